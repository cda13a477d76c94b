/** Thrown in place of starting a task on a worker that is draining. */
export class Draining extends Error {}

interface Waiter {
  proceed(): void;
  giveUp(reason: Error): void;
}

/** Lets a limited number of tasks run at once, in the order they came. */
export class Slots {
  readonly #queue = new Set<Waiter>();

  /** @param draining From then on no task starts, so that those in line go to other workers at once. */
  constructor(
    private free: number,
    private readonly draining: AbortSignal,
  ) {
    draining.addEventListener('abort', () => this.#queue.forEach((waiter) => waiter.giveUp(new Draining())));
  }

  async use<T>(signal: AbortSignal, task: () => Promise<T>): Promise<T> {
    await this.#take(signal);
    try {
      return await task();
    } finally {
      const [next] = this.#queue;
      if (next) next.proceed();
      else this.free++;
    }
  }

  async #take(signal: AbortSignal): Promise<void> {
    signal.throwIfAborted();
    if (this.draining.aborted) throw new Draining();
    if (this.free > 0) return void this.free--;
    await new Promise<void>((resolve, reject) => {
      const waiter: Waiter = {
        proceed: () => this.#queue.delete(waiter) && resolve(),
        giveUp: (reason: Error) => this.#queue.delete(waiter) && reject(reason),
      };
      this.#queue.add(waiter);
      signal.addEventListener('abort', () => waiter.giveUp(signal.reason as Error));
    });
  }
}
