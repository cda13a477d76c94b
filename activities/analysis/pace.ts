import { setImmediate } from 'node:timers/promises';

const SLICE_MS = 20;

/** Await it between pieces of a long computation: it lets timers run, a worker's heartbeats among them. */
export type Pace = () => Promise<void>;

export function pacer(signal?: AbortSignal): Pace {
  let since = performance.now();
  let pause: Promise<void> | undefined;
  return async () => {
    if (performance.now() - since > SLICE_MS) {
      pause ??= setImmediate().then(() => {
        [since, pause] = [performance.now(), undefined];
      });
      await pause;
    }
    signal?.throwIfAborted();
  };
}
