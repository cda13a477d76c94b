import { yieldToEventLoop } from '../common/concurrency.ts';

/** Await it between pieces of a long computation: it lets timers run, and throws once the work is aborted. */
export type Pace = () => Promise<void>;

export function pacer(signal?: AbortSignal): Pace {
  return async () => {
    await yieldToEventLoop();
    signal?.throwIfAborted();
  };
}
