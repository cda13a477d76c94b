import { type Command, Option } from 'commander';
import type { Capstan, RunProgress, RunSummary } from '../../client/index.ts';
import { shellWord } from '../../common/shell-word.ts';
import { withClient } from '../client.ts';
import { exitStatusOf } from '../exit.ts';
import type { JsonFlag } from '../options.ts';
import { cancelOnCtrlC, leaveOnTermination, whenAborted } from '../signals.ts';
import { canAsk, report } from '../terminal/output.ts';
import { screen } from '../terminal/screen.ts';
import { errorStyle } from '../terminal/style.ts';
import { visible } from '../terminal/text.ts';
import { summaryView } from '../views/summary.ts';
import { Interview } from './question.ts';
import { Reporter } from './reporter.ts';

export interface FollowFlags extends JsonFlag {
  wait?: boolean;
  detach?: boolean;
}

export function addFollowOptions(command: Command): Command {
  return command
    .option('--wait', 'at a feedback step, keep going until someone answers')
    .addOption(new Option('--detach', 'leave the run going in the background').conflicts('wait'));
}

/** The run that a command has set going, and the request that it answered to do so. */
export interface Begun {
  run: string;
  answered?: string;
}

interface Following {
  capstan: Capstan;
  run: string;
  wait: boolean;
  /** The requests that this process has answered. The run lists them as open until it has heard. */
  answered: Set<string>;
  reporter: Reporter;
  ctrlC: AbortSignal;
}

/** Follows until the run ends or waits. Gives nothing when this process is told to terminate. */
async function watch({ capstan, run, wait, answered, reporter, ctrlC }: Following): Promise<RunSummary | undefined> {
  const terminated = leaveOnTermination();
  const cancelled = new AbortController();
  const interview = canAsk() ? new Interview(capstan, run, answered, wait) : undefined;
  const stops = [terminated, cancelled.signal];
  const onProgress = (progress: RunProgress): void => {
    reporter.update(progress);
    interview?.update(progress);
  };
  const followUntil = (signal: AbortSignal, wait: boolean): Promise<RunSummary | undefined> =>
    capstan.follow(run, { wait, onProgress, signal }).catch((error: unknown) => {
      if (!signal.aborted) throw error;
      return undefined;
    });

  let cancelling: Promise<RunSummary> | undefined;
  whenAborted(ctrlC, () => {
    interview?.stop();
    cancelling = capstan.cancel(run);
    void Promise.allSettled([cancelling]).then(() => cancelled.abort());
  });
  // While a person is asked the run stays followed, so that a time-out or an answer from elsewhere is seen.
  let summary: RunSummary | undefined;
  if (interview) {
    const signal = AbortSignal.any([...stops, interview.postponed]);
    summary = await followUntil(signal, true).finally(() => interview.close());
  }
  if (!stops.some(({ aborted }) => aborted)) summary ??= await followUntil(AbortSignal.any(stops), wait);
  return terminated.aborted ? undefined : (cancelling ?? summary);
}

/**
 * All that `run`, `approve`, `refuse`, `attach` and `resume` share: shows the run that `begin` sets going,
 * prints its summary and sets the exit status.
 */
export async function followRun(flags: FollowFlags, begin: (capstan: Capstan) => Promise<Begun>): Promise<void> {
  const ctrlC = cancelOnCtrlC();
  const showRun = async (capstan: Capstan): Promise<void> => {
    const answered = new Set<string>();
    const reporter = new Reporter(capstan, answered);
    const proceed = async (): Promise<RunSummary | undefined> => {
      const { run, answered: request } = await begin(capstan);
      if (request !== undefined) answered.add(request);
      if (ctrlC.aborted) return capstan.cancel(run);
      if (flags.detach) return capstan.detach(run).then((summary) => (ctrlC.aborted ? capstan.cancel(run) : summary));
      const summary = await watch({ capstan, run, wait: flags.wait === true, answered, reporter, ctrlC });
      if (!summary) screen.note(`Stopped following. To carry on: capstan attach ${visible(shellWord(run))}`);
      return summary;
    };
    const summary = await proceed().finally(() => reporter.close());
    if (!summary) return;
    if (!flags.detach) process.exitCode ??= exitStatusOf([summary]);
    if (errorStyle.terminal && !flags.detach) screen.note('');
    await report(flags, summary, summaryView);
  };
  await withClient(showRun, { followsAtOnce: !flags.detach });
}
