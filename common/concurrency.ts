/**
 * Maps with at most `limit` calls in flight, keeping the order. After a failure no more are begun, and it is thrown
 * only once those in flight have ended, so that whoever clears up has nothing going on behind them.
 */
export async function mapLimited<T, R>(
  items: readonly T[],
  limit: number,
  map: (item: T, index: number) => Promise<R>,
): Promise<R[]> {
  const results = new Array<R>(items.length);
  const failures: unknown[] = [];
  let next = 0;
  const lane = async (): Promise<void> => {
    try {
      while (next < items.length && failures.length === 0) {
        const index = next++;
        results[index] = await map(items[index]!, index);
      }
    } catch (error) {
      failures.push(error);
    }
  };
  await Promise.all(Array.from({ length: Math.min(limit, items.length) }, lane));
  if (failures.length > 0) throw failures[0];
  return results;
}

/** Lets a limited number of callers in at once, in the order they came. */
export class Semaphore {
  readonly #waiters = new Set<() => void>();

  constructor(private free: number) {}

  /** Waits for a permit, and gives the function that returns it. A caller whose signal fires leaves the queue. */
  async acquire(signal?: AbortSignal): Promise<() => void> {
    signal?.throwIfAborted();
    if (this.free > 0) this.free--;
    else await this.#wait(signal);
    let isHeld = true;
    return () => {
      if (!isHeld) return;
      isHeld = false;
      const [next] = this.#waiters;
      if (next) next();
      else this.free++;
    };
  }

  async run<T>(task: () => T | Promise<T>, signal?: AbortSignal): Promise<T> {
    const release = await this.acquire(signal);
    try {
      return await task();
    } finally {
      release();
    }
  }

  #wait(signal?: AbortSignal): Promise<void> {
    return new Promise((resolve, reject) => {
      const leave = (): void => {
        this.#waiters.delete(enter);
        reject(signal!.reason as Error);
      };
      const enter = (): void => {
        this.#waiters.delete(enter);
        signal?.removeEventListener('abort', leave);
        resolve();
      };
      this.#waiters.add(enter);
      signal?.addEventListener('abort', leave, { once: true });
    });
  }
}

export class Mutex extends Semaphore {
  constructor() {
    super(1);
  }
}

let lastBreakMs = 0;

/** Lets timers run now and then during a long walk: heartbeats depend on them. */
export async function yieldToEventLoop(): Promise<void> {
  if (Date.now() - lastBreakMs < 100) return;
  await new Promise((resolve) => setImmediate(resolve));
  lastBreakMs = Date.now();
}
