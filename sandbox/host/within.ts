import { setImmediate as nextTurn } from 'node:timers/promises';

/** Waits for `event`, but no longer than `ms`; says whether it came. */
export async function within(ms: number, event: Promise<unknown>): Promise<boolean> {
  let timer: NodeJS.Timeout | undefined;
  // On a busy worker the timer can fire before waiting input has been read: give that a turn first.
  const late = new Promise<void>((resolve) => (timer = setTimeout(resolve, ms))).then(() => nextTurn(false));
  return Promise.race([event.then(() => true), late]).finally(() => clearTimeout(timer));
}
