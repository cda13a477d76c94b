import { setTimeout as sleep } from 'node:timers/promises';
import { type Backend, StoreError } from './backend.ts';

/** How long a store may be down before work is given up. */
export const STORE_RETRY_MS = 5 * 60_000;
const LONGEST_PAUSE_MS = 5000;

export interface RetryOptions {
  /** What ends the caller's waiting. A caller with none does not wait. */
  signal(): AbortSignal | undefined;
  /** Called once for each call that has to wait. */
  onOutage(error: StoreError): void;
}

/** Waits out a store that is down, so that work which is done need not be done again for want of a place to put it. */
export function retrying(backend: Backend, options: RetryOptions): Backend {
  async function retry<T>(action: (again: boolean) => Promise<T>): Promise<T> {
    const deadline = Date.now() + STORE_RETRY_MS;
    for (let tries = 0; ; tries++) {
      try {
        return await action(tries > 0);
      } catch (error) {
        if (!(error instanceof StoreError && error.transient)) throw error;
        const signal = options.signal();
        if (!signal || signal.aborted || Date.now() > deadline) throw error;
        if (tries === 0) options.onOutage(error);
        await sleep(Math.min(100 * 2 ** tries, LONGEST_PAUSE_MS), undefined, { signal }).catch(() => {});
      }
    }
  }

  return {
    location: backend.location,
    read: (...args) => retry(() => backend.read(...args)),
    write: (key, data, how) =>
      retry(async (again) => {
        if (await backend.write(key, data, how)) return true;
        // The try that seemed to fail may be the one that wrote it.
        return again && Buffer.from(data).equals((await backend.read(key)) ?? Buffer.alloc(0));
      }),
    upload: (...args) => retry(() => backend.upload(...args)),
    download: (...args) => retry(() => backend.download(...args)),
    hash: (...args) => retry(() => backend.hash(...args)),
    touch: (...args) => retry(() => backend.touch(...args)),
    modifiedMs: (...args) => retry(() => backend.modifiedMs(...args)),
    names: (...args) => retry(() => backend.names(...args)),
    entries: (...args) => retry(() => backend.entries(...args)),
    remove: (...args) => retry(() => backend.remove(...args)),
    removeFolder: (...args) => retry(() => backend.removeFolder(...args)),
    append: (...args) => retry(() => backend.append(...args)),
    readStream: (...args) => retry(() => backend.readStream(...args)),
  };
}
