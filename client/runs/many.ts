import { mapLimited } from '../../common/concurrency.ts';
import { CapstanError } from '../../common/errors.ts';
import { ManifestError } from '../../manifest/index.ts';
import type { StoredRun } from '../../runs/status.ts';
import { Engine } from '../engine.ts';
import { summaryOf } from '../read/views.ts';
import type { RunProgress, RunSummary, StartOptions } from '../types.ts';
import { cancel, detach } from './control.ts';
import { follow } from './follow.ts';
import { launch, type Launch, prepareLaunch, sourceOf } from './start.ts';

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

/** Reports every repository that is at fault, and each warning once. */
async function prepareAll(engine: Engine, options: RunManyOptions): Promise<Launch[]> {
  const manifest = await sourceOf(engine, options.manifest);
  const faults = new Set<string>();
  const notices = new Set<string>();
  const quiet = new Engine(engine.env, engine.store, { ...engine.options, onNotice: (line) => notices.add(line) });
  const prepared = await mapLimited(options.repos, 8, (repo) =>
    prepareLaunch(quiet, { ...options, manifest, repo }).catch((error: unknown) => {
      if (!(error instanceof CapstanError) || error instanceof ManifestError) throw error;
      return error;
    }),
  );
  const launches: Launch[] = [];
  const seen = new Set<string>();
  for (const each of prepared) {
    if (each instanceof CapstanError) faults.add(each.message);
    else launches.push(each);
  }
  for (const { repo } of launches.map(({ request }) => request)) {
    if (repo !== undefined) seen.add(repo);
    else if (options.repos.length > 1)
      faults.add(
        'The manifest names its own primary repository, so every run would work on that. Remove its "provider".',
      );
  }
  if (faults.size > 0) throw new CapstanError([...faults].join('\n'));
  notices.forEach((line) => engine.notice(line));
  if (seen.size > 0 && seen.size < launches.length)
    engine.notice('A repository is given twice, and gets a run each time.');
  return launches;
}

/** One manifest over many repositories. All of them are checked before the first run starts. */
export async function runMany(engine: Engine, options: RunManyOptions): Promise<RunSummary[]> {
  const { repos, concurrency = 4, signal } = options;
  if (!(concurrency >= 1)) throw new CapstanError('The concurrency must be 1 or more.');
  if (options.sample !== undefined && repos.length > 1)
    throw new CapstanError('--sample takes one repository. To try a few of many, name only those.');
  if (options.detach && options.concurrency !== undefined)
    engine.notice('Detached runs all start at once, so --concurrency has no effect.');
  const faults: unknown[] = [];
  const runs = await mapLimited(await prepareAll(engine, options), concurrency, async (prepared, place) => {
    if (signal?.aborted || faults.length > 0) return null;
    // The runs under way are seen to their end, since this process may be their worker.
    return runOne(engine, repos[place]!, prepared, options).catch((error: unknown) => void faults.push(error));
  });
  if (faults.length > 0) throw faults[0];
  return Promise.all(runs.flatMap((run) => (run ? [summaryOf(engine, run)] : [])));
}
