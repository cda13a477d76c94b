import { CancellationScope, condition } from '@temporalio/workflow';

export interface Reporter {
  /** A report goes out whenever this changes. */
  fingerprint: () => string;
  report: () => Promise<unknown>;
  /** The least time between two reports. */
  pauseMs?: number;
}

/** Does `work` with reports going out beside it, one at a time. If one fails, so does the work. */
export async function whileReporting<T>(
  { fingerprint, report, pauseMs }: Reporter,
  work: () => Promise<T>,
): Promise<T> {
  const working = new CancellationScope();
  let isDone = false;
  let reported = fingerprint();
  const reports = CancellationScope.nonCancellable(async () => {
    for (;;) {
      await condition(() => isDone || fingerprint() !== reported);
      if (isDone) return;
      reported = fingerprint();
      await report();
      if (pauseMs && !isDone) await condition(() => isDone, pauseMs, { summary: 'Pause between progress reports' });
    }
  });
  reports.catch(() => working.cancel());
  try {
    return await working.run(work);
  } finally {
    isDone = true;
    await reports;
  }
}
