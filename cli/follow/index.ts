import { Option, type Command } from 'commander';
import type { Capstan } from '../../client/index.ts';
import type { RunProgress, RunSummary } from '../../client/types.ts';
import { withClient } from '../client.ts';
import { exitStatusOf } from '../exit.ts';
import { jsonOption, type JsonFlag } from '../options.ts';
import { whenAborted } from '../signals.ts';
import { canAsk } from '../terminal/ask.ts';
import { report } from '../terminal/output.ts';
import { screen } from '../terminal/screen.ts';
import { errorStyle } from '../terminal/style.ts';
import { shellWord } from '../terminal/text.ts';
import { summaryView } from '../views/summary.ts';
import { Interview } from './interview.ts';
import { Reporter } from './reporter.ts';
import { cancelOnCtrlC, leaveOnTermination } from './stops.ts';

export interface FollowFlags extends JsonFlag {
  wait?: boolean;
  detach?: boolean;
}

export function addFollowOptions(command: Command): Command {
  return command
    .option('--wait', 'at a feedback step, keep going until someone answers')
    .addOption(new Option('--detach', 'leave the run going in the background').conflicts('wait'))
    .addOption(jsonOption());
}

interface Following {
  capstan: Capstan;
  run: string;
  wait: boolean;
  reporter: Reporter;
  ctrlC: AbortSignal;
}

/** Follows until the run ends or waits. Gives nothing when this process is told to terminate. */
async function watch({ capstan, run, wait, reporter, ctrlC }: Following): Promise<RunSummary | undefined> {
  const terminated = leaveOnTermination();
  const cancelled = new AbortController();
  const interview = canAsk() ? new Interview(capstan, run, wait) : undefined;
  const signal = AbortSignal.any([terminated, cancelled.signal, ...(interview ? [interview.postponed] : [])]);
  const onProgress = (progress: RunProgress): void => {
    reporter.update(progress);
    interview?.update(progress);
  };
  const following = capstan.follow(run, { wait: wait || interview !== undefined, onProgress, signal });
  let cancelling: Promise<RunSummary> | undefined;
  whenAborted(ctrlC, () => {
    interview?.stop();
    cancelling = capstan.cancel(run);
    cancelling.catch(() => cancelled.abort());
  });
  const summary = await following
    .catch((error: unknown) => {
      if (!signal.aborted) throw error;
    })
    .finally(() => interview?.close());
  if (terminated.aborted) return undefined;
  return cancelling ?? summary ?? capstan.status(run);
}

/**
 * All that `run`, `approve`, `refuse`, `attach` and `resume` share: shows the run that `begin` sets going,
 * prints its summary and sets the exit status.
 */
export async function followRun(flags: FollowFlags, begin: (capstan: Capstan) => Promise<string>): Promise<void> {
  const ctrlC = cancelOnCtrlC();
  await withClient(async (capstan) => {
    const reporter = new Reporter(capstan);
    const proceed = async (): Promise<RunSummary | undefined> => {
      const run = await begin(capstan);
      if (ctrlC.aborted) return capstan.cancel(run);
      if (flags.detach) return capstan.detach(run).then((summary) => (ctrlC.aborted ? capstan.cancel(run) : summary));
      const summary = await watch({ capstan, run, wait: flags.wait === true, reporter, ctrlC });
      if (!summary) screen.note(`Stopped following. To carry on: capstan attach ${shellWord(run)}`);
      return summary;
    };
    const summary = await proceed().finally(() => reporter.close());
    if (!summary) return;
    if (!flags.detach) process.exitCode ??= exitStatusOf([summary]);
    if (errorStyle.terminal && !flags.detach) screen.note('');
    await report(flags, summary, summaryView);
  });
}
