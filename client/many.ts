import { mapLimited } from '../common/concurrency.ts';
import { cancel, detach } from './control.ts';
import type { Engine, StoredRun } from './engine.ts';
import { follow } from './follow.ts';
import { launch, prepareLaunch, sourceOf, type Launch } from './start.ts';
import type { RunProgress, RunSummary, StartOptions } from './types.ts';
import { summaryOf } from './views.ts';

export interface RunManyOptions extends Omit<StartOptions, 'repo'> {
  repos: string[];
  /** How many runs go at once. Default: 4. A run that waits for feedback makes room, unless `wait` is set. */
  concurrency?: number;
  wait?: boolean;
  /** Start them all and leave them to the background. */
  detach?: boolean;
  /** Cancels those in progress and starts no more. */
  signal?: AbortSignal;
  onStart?: (repo: string, id: string) => void;
  onProgress?: (repo: string, progress: RunProgress) => void;
}

async function runOne(engine: Engine, repo: string, prepared: Launch, options: RunManyOptions): Promise<StoredRun> {
  const { signal, wait, onProgress } = options;
  const run = await engine.load(await launch(engine, prepared));
  options.onStart?.(repo, run.id);
  if (options.detach) return detach(engine, run).then(() => engine.load(run.id));

  let cancelling: Promise<StoredRun> | undefined;
  const stop = (): void => void (cancelling = cancel(engine, run)).catch(() => {});
  if (signal?.aborted) stop();
  signal?.addEventListener('abort', stop, { once: true });
  try {
    const rested = await follow(engine, run, {
      wait,
      onProgress: onProgress && ((progress) => onProgress(repo, progress)),
    });
    return await (cancelling ?? rested);
  } finally {
    signal?.removeEventListener('abort', stop);
  }
}

/** One manifest over many repositories. All of them are checked before the first run starts. */
export async function runMany(engine: Engine, options: RunManyOptions): Promise<RunSummary[]> {
  const { repos, concurrency = 4, signal } = options;
  const manifest = await sourceOf(engine, options.manifest);
  const launches = await mapLimited(repos, 8, (repo) => prepareLaunch(engine, { ...options, manifest, repo }));
  const runs = await mapLimited(launches, concurrency, async (prepared, place) =>
    signal?.aborted ? null : runOne(engine, repos[place]!, prepared, options),
  );
  return Promise.all(runs.flatMap((run) => (run ? [summaryOf(engine, run)] : [])));
}
