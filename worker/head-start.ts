import { openRun, type OpenRunInput } from '../activities/open-run.ts';
import type { ActivityContext, Services } from '../steps/session/context.ts';

export interface HeadStart {
  /** Stands in for the activity, and hands over the work that was begun for it. */
  openRun: typeof openRun;
  /** For when the workflow never asked, as after an early cancel. */
  stop(): Promise<void>;
}

/**
 * Begins a new run's first activity while the worker is still starting, which leaves this thread idle for about as long.
 * The caller has held the run's host lock since before the workflow began, so no other attempt can be under way.
 */
export function headStart(services: Services, input: OpenRunInput): HeadStart {
  const stopped = new AbortController();
  const confirm = (): Promise<void> => Promise.resolve().then(() => stopped.signal.throwIfAborted());
  const opening = openRun({ services, signal: stopped.signal, confirm, epoch: 0, again: false }, input);
  const settled = Promise.allSettled([opening]);
  const stop = async (): Promise<void> => {
    stopped.abort();
    await settled;
  };
  const handOver = async (context: ActivityContext, sent: OpenRunInput): ReturnType<typeof openRun> => {
    if (context.again) return stop().then(() => openRun(context, sent));
    if (context.signal.aborted) stopped.abort();
    context.signal.addEventListener('abort', () => stopped.abort());
    return opening;
  };
  return { openRun: handOver, stop };
}
