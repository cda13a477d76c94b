import { setImmediate } from 'node:timers/promises';

let lastBreakMs = 0;

/** Lets timers run now and then during a long walk: heartbeats depend on them. */
export async function breathe(): Promise<void> {
  if (Date.now() - lastBreakMs < 100) return;
  await setImmediate();
  lastBreakMs = Date.now();
}
