import type { BatchOptions, BatchSummary, Capstan, RunProgress, RunStatus } from '../../client/index.ts';
import { dollars } from '../../common/money.ts';
import { BATCH_PREFIX } from '../../common/protocol.ts';
import { withoutCredentials } from '../../common/url.ts';
import { withClient } from '../client.ts';
import { exitStatusOf } from '../exit.ts';
import type { JsonFlag } from '../options.ts';
import { cancelOnCtrlC } from '../signals.ts';
import { report } from '../terminal/output.ts';
import { screen } from '../terminal/screen.ts';
import { errorStyle, type Style } from '../terminal/style.ts';
import { table } from '../terminal/table.ts';
import { oneLine } from '../terminal/text.ts';
import { clock, statusCell } from '../views/format.ts';
import { offersView } from '../views/next.ts';
import { spinner } from '../views/steps.ts';
import { resultCell } from '../views/summary.ts';
import type { FollowFlags } from './index.ts';

/** A URL may carry a token, which is not to be shown. */
const nameOf = (repo: string): string => oneLine(withoutCredentials(repo));

/** A line for each run that starts or stops and, on a terminal, a live row for each one in flight. */
class Board {
  readonly #runs = new Map<string, { repo: string; progress: RunProgress }>();

  update(repo: string, progress: RunProgress): void {
    const before = this.#runs.get(progress.id)?.progress;
    this.#runs.set(progress.id, { repo, progress });
    for (const warning of progress.warnings.filter((each) => !before?.warnings.includes(each)))
      screen.note(`${nameOf(repo)}: ${errorStyle.yellow('warning:')} ${oneLine(warning)}`);
    if (progress.status === before?.status || (progress.status === 'running' && errorStyle.terminal)) return;
    const { text, paint } = statusCell(progress.status, errorStyle);
    screen.note(`${nameOf(repo)}: ${paint(text)} ${errorStyle.dim(`(run ${oneLine(progress.id)})`)}`);
  }

  lines(): string[] {
    const now = Date.now();
    const running = [...this.#runs.values()].filter(({ progress }) => progress.status === 'running');
    const rows = running.map(({ repo, progress: { current } }) => [
      { text: spinner(now), paint: errorStyle.cyan },
      nameOf(repo),
      current ? `${current.step} ${clock(now - Date.parse(current.since))}` : '',
    ]);
    const done = this.#runs.size - running.length;
    return [...table(errorStyle, rows), errorStyle.dim(`${done} done`)];
  }
}

function nextSteps({ id, runs, not_started: left }: BatchSummary): [command: string, what: string][] {
  const any = (...statuses: RunStatus[]): boolean => runs.some(({ status }) => statuses.includes(status));
  const offers: [boolean, string, string][] = [
    [any('running', 'queued', 'interrupted'), `capstan attach ${id}`, 'follow the runs that are left'],
    [any('waiting'), `capstan approve ${id}`, 'approve all that wait'],
    [any('failed', 'cancelled', 'paused') || left.length > 0, `capstan resume ${id}`, 'run what has not succeeded'],
    [true, 'capstan status RUN', 'one run, and what to do with it'],
  ];
  return offers.filter(([isDue]) => isDue).map(([, command, what]) => [command, what]);
}

/** Cost and pull request have a column only where some run has one. */
function batchView(batch: BatchSummary, style: Style): string[] {
  const { runs, pull_requests: pulls } = batch;
  const hasCost = runs.some(({ lineage_usage: usage }) => usage.model_calls > 0);
  const isShown = [true, true, true, hasCost, Object.keys(pulls).length > 0, true];
  const shown = <T>(row: T[]): T[] => row.filter((_, column) => isShown[column]);
  const rows = runs.map((run) =>
    shown([
      nameOf(run.repository ?? ''),
      run.id,
      statusCell(run.status, style),
      dollars(run.lineage_usage.cost_usd),
      oneLine(pulls[run.id]?.url ?? ''),
      resultCell(run),
    ]),
  );
  const costs = runs.map(({ lineage_usage: usage }) => usage.cost_usd);
  const total = dollars(costs.reduce((sum, cost) => (sum === null || cost === null ? null : sum + cost), 0));
  const counts = [...new Set(runs.map(({ status }) => status))].map(
    (status) => `${runs.filter((run) => run.status === status).length} ${status}`,
  );
  if (batch.not_started.length > 0) counts.push(`${batch.not_started.length} not started`);
  return [
    ...table(style, rows, { header: shown(['REPOSITORY', 'RUN', 'STATUS', 'COST', 'PULL REQUEST', 'RESULT']) }),
    '',
    `${batch.id}: ${counts.join(', ')}${hasCost ? `; cost ${total}` : ''}`,
    ...offersView(nextSteps(batch), style),
  ];
}

/** Prints one table, or with `--json` the array of summaries. */
export const reportBatch = (flags: JsonFlag, batch: BatchSummary): Promise<void> =>
  report(flags, batch.runs, (_, style) => batchView(batch, style));

/** The batch that a command's argument names, if it names one. */
export async function batchNamed(name: string): Promise<string | undefined> {
  return name.startsWith(BATCH_PREFIX) ? withClient((capstan) => capstan.findBatch(name)) : undefined;
}

const NAMED_AT_MOST = 10;

/** Shows the batch that `begin` sets going, prints its table and sets the exit status. */
export async function followMany(
  flags: FollowFlags,
  begin: (capstan: Capstan, options: BatchOptions) => Promise<BatchSummary>,
): Promise<void> {
  const signal = cancelOnCtrlC();
  const { wait, detach } = flags;
  await withClient(async (capstan) => {
    const board = new Board();
    screen.animate(() => board.lines());
    const onProgress = (repo: string, progress: RunProgress): void => board.update(repo, progress);
    const batch = await begin(capstan, { wait, detach, signal, onProgress }).finally(() => screen.settle());
    if (!detach) process.exitCode ??= exitStatusOf(batch.runs);
    const left = batch.not_started.map(nameOf);
    const more = left.length > NAMED_AT_MOST ? ` and ${left.length - NAMED_AT_MOST} more` : '';
    if (left.length > 0) screen.note(`Not started: ${left.slice(0, NAMED_AT_MOST).join(', ')}${more}`);
    if (errorStyle.terminal) screen.note('');
    await reportBatch(flags, batch);
  });
}
