import type { RunProgress, RunSummary, StartOptions } from '../../client/index.ts';
import { withoutCredentials } from '../../common/url.ts';
import { withClient } from '../client.ts';
import { exitStatusOf } from '../exit.ts';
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

  constructor(private readonly total: number) {}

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
    return [...table(errorStyle, rows), errorStyle.dim(`${done}/${this.total} repositories done`)];
  }
}

function resultsView(repos: string[], runs: RunSummary[], style: Style): string[] {
  const rows = runs.map((run, index) => [
    nameOf(repos[index]!),
    run.id,
    statusCell(run.status, style),
    resultCell(run),
  ]);
  return [
    ...table(style, rows, { header: ['REPOSITORY', 'RUN', 'STATUS', 'RESULT'] }),
    ...offersView([['capstan status RUN', 'one run, and what to do with it']], style),
  ];
}

/** Runs one manifest on several repositories, and prints one table. */
export async function followMany(
  flags: FollowFlags & { concurrency?: number },
  repos: string[],
  start: StartOptions,
): Promise<void> {
  const signal = cancelOnCtrlC();
  const { concurrency, wait, detach } = flags;
  await withClient(async (capstan) => {
    const board = new Board(repos.length);
    screen.animate(() => board.lines());
    const onProgress = (repo: string, progress: RunProgress): void => board.update(repo, progress);
    const runs = await capstan
      .runMany({ ...start, repos, concurrency, wait, detach, signal, onProgress })
      .finally(() => screen.settle());
    if (!detach) process.exitCode ??= exitStatusOf(runs);
    if (runs.length < repos.length) screen.note(`Not started: ${repos.slice(runs.length).map(nameOf).join(', ')}`);
    if (errorStyle.terminal) screen.note('');
    await report(flags, runs, (_, style) => resultsView(repos, runs, style));
  });
}
