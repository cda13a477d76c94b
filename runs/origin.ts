import type { JsonObject } from '../common/json.ts';
import { Lru } from '../common/lru.ts';
import { parentKey } from '../common/step-key.ts';
import type { ManifestSource, Plan } from '../manifest/plan.ts';
import {
  getValue,
  type Hash,
  type LoopRecord,
  readable,
  type Snapshot,
  type StepRecord,
  type Store,
  type Value,
} from '../store/index.ts';
import type { Usage } from '../store/usage.ts';
import type { PinnedRepository } from '../workspace/index.ts';

/** What a run starts from: snapshot 0. */
export interface RunOrigin {
  format: 1;
  id: string;
  startedAt: string;
  /** A `ManifestSource`. */
  manifest: Hash;
  inputs: Value;
  /** The primary comes first. */
  repositories: PinnedRepository[];
  files: Hash;
  /** The snapshot that it was resumed from. */
  head: Hash | null;
  /** The first run in its line of resumes, which names what they all share, such as the pull request's branch. */
  lineage: string;
  /** The run whose workspace has the ignored files. */
  donor: string | null;
  /** The items that the `for_each` under way at the resume had, which it gets again. */
  list: { step: string; items: Hash } | null;
  /** A resumed run's `Carried`. */
  carried?: Hash;
  selection?: Selection;
  /** The batch that it is a part of. */
  batch?: string;
}

/** Which items the first top-level loop runs, of those that it would. */
export interface Selection {
  /** This many, spread evenly. */
  sample?: number;
  /** Each an index, or a glob over the items' values. */
  only?: string[];
}

export interface CarriedLoop extends Pick<LoopRecord, 'key' | 'identity' | 'signature' | 'list' | 'merges'> {
  /** The last page of its results. */
  page: Hash;
  /** Whether it is an inner loop whose items are still on the base that the run has been moved from. */
  isToMove?: boolean;
}

/** What a resumed run has of the top-level step that it begins with. Keys are `stableKey`s, and items go by `itemNames`. */
export interface Carried {
  format: 1;
  step: string | null;
  /** The step itself if it is a loop, and those inside it. */
  loops: CarriedLoop[];
  steps: StepRecord[];
  /** Whether an inner loop keeps its items even if its body has changed. */
  isLenient: boolean;
  /** The only items that may run. With null, all that have not succeeded. */
  named: string[] | null;
  notes: { text: string; items: string[] }[];
  /** What has been spent on each item that goes on where it stopped. */
  spent?: { item: string; usage: Usage }[];
  /** Of every top-level loop, by this run and those before it. */
  dropped: { step: string; items: string[] }[];
}

export const NOTHING_CARRIED: Carried = {
  format: 1,
  step: null,
  loops: [],
  steps: [],
  isLenient: false,
  named: null,
  notes: [],
  dropped: [],
};

const carriedByHash = new Lru<Carried>(16);

export async function readCarried({ blobs }: Store, { carried }: RunOrigin): Promise<Carried> {
  if (!carried) return NOTHING_CARRIED;
  return carriedByHash.load(carried, async () => readable(await blobs.getJson<Carried>(carried), 1, 'run'));
}

/** The step itself, if it is a loop. */
export const carriedLoop = ({ loops }: Carried): CarriedLoop | undefined => loops.find(({ key }) => !parentKey(key));

/** Whether what a run inherited for a step is still to be used: neither that step nor an inherited one has run since. */
export function stillHolds(runId: string, chain: Snapshot[], step: string | null | undefined): boolean {
  const spent = new Set([step, ...chain.filter(({ run }) => run !== runId).map(({ step }) => step)]);
  return Boolean(step) && !chain.some(({ run, step }) => run === runId && spent.has(step));
}

export interface LoadedRun {
  id: string;
  origin: RunOrigin;
  plan: Plan;
  inputs: JsonObject;
}

const loaded = new Lru<LoadedRun>(200);

export async function readOrigin(store: Store, hash: Hash): Promise<RunOrigin> {
  return readable(await store.blobs.getJson<RunOrigin>(hash), 1, 'run');
}

/** Spares the worker that opened a run from compiling its manifest a second time. */
export function rememberRun(hash: Hash, run: LoadedRun): void {
  loaded.set(hash, run);
}

/** Loads a run by the hash of its origin. */
export type LoadRun = (origin: Hash) => Promise<LoadedRun>;

export function runLoader(
  store: Store,
  compile: (source: ManifestSource, options: { isStored: boolean }) => Plan,
): LoadRun {
  return (hash) =>
    loaded.load(hash, async () => {
      const origin = await readOrigin(store, hash);
      const plan = compile(await store.blobs.getJson<ManifestSource>(origin.manifest), { isStored: true });
      return { id: origin.id, origin, plan, inputs: await getValue<JsonObject>(store.blobs, origin.inputs) };
    });
}
