import { yieldToEventLoop } from '../common/concurrency.ts';

export function unique<T>(items: Iterable<T>): T[] {
  return [...new Set(items)];
}

/** Lists each item under every key that it gives. */
export function indexBy<T>(items: Iterable<T>, keysOf: (item: T) => Iterable<string>): Map<string, T[]> {
  const index = new Map<string, T[]>();
  for (const item of items) {
    for (const key of keysOf(item)) {
      if (index.has(key)) index.get(key)!.push(item);
      else index.set(key, [item]);
    }
  }
  return index;
}

/** Each word with its count, the most frequent first. */
export function tally(words: Iterable<string>): [string, number][] {
  const counts = new Map<string, number>();
  for (const word of words) counts.set(word, (counts.get(word) ?? 0) + 1);
  return [...counts].sort(([a, first], [b, second]) => second - first || (a < b ? -1 : 1));
}

/** Remembers a function's results by its argument. */
export function memoize<R>(compute: (key: string) => R): (key: string) => R {
  const results = new Map<string, R>();
  return (key) => {
    if (!results.has(key)) results.set(key, compute(key));
    return results.get(key)!;
  };
}

/** Await it between pieces of a long computation: it lets timers run, and throws once the work is aborted. */
export type Pace = () => Promise<void>;

export function pacer(signal?: AbortSignal): Pace {
  return async () => {
    await yieldToEventLoop();
    signal?.throwIfAborted();
  };
}
