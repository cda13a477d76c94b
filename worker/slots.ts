import { EventEmitter, once } from 'node:events';
import type { ActivitySlotInfo, CustomSlotSupplier, SlotPermit } from '@temporalio/worker';
import { Semaphore } from '../common/concurrency.ts';

export type Admit = <T>(signal: AbortSignal, work: () => Promise<T>) => Promise<T>;

/** Thrown in place of starting a task on a worker that is draining. */
export class Draining extends Error {}

/** Lets a limited number of activities work at once. Once the worker drains none starts, and those in line go to other workers. */
export function admission(limit: number, draining: AbortSignal): Admit {
  const permits = new Semaphore(limit);
  const closed = new AbortController();
  draining.addEventListener('abort', () => closed.abort(new Draining()));
  return (signal, work) => permits.run(work, AbortSignal.any([signal, closed.signal]));
}

/** Lets a worker ask the shared queue for work only while it has room, which leaves a backlog for workers that do. */
export class SlotSupplier implements CustomSlotSupplier<ActivitySlotInfo> {
  readonly type = 'custom';
  readonly #events = new EventEmitter();
  /** What it has taken from either queue, and the poll that is out. */
  #load = 0;

  constructor(private readonly capacity: number) {}

  /** Counts work from the worker's own queue, which is never left waiting there. */
  async counting<T>(work: () => Promise<T>): Promise<T> {
    this.#load++;
    try {
      return await work();
    } finally {
      this.releaseSlot();
    }
  }

  async reserveSlot(_: unknown, signal: AbortSignal): Promise<SlotPermit> {
    for (;;) {
      const permit = this.tryReserveSlot();
      if (permit) return permit;
      await once(this.#events, 'room', { signal });
    }
  }

  tryReserveSlot(): SlotPermit | null {
    if (this.#load >= this.capacity) return null;
    this.#load++;
    return {};
  }

  markSlotUsed(): void {}

  releaseSlot(): void {
    this.#load--;
    this.#events.emit('room');
  }
}
