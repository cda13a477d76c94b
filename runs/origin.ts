import type { JsonObject } from '../common/json.ts';
import { Lru } from '../common/lru.ts';
import type { ManifestSource, Plan } from '../manifest/plan.ts';
import { getValue, type Hash, readable, type Store, type Value } from '../store/index.ts';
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

export function runLoader(store: Store, compile: (source: ManifestSource) => Plan): LoadRun {
  return (hash) =>
    loaded.load(hash, async () => {
      const origin = await readOrigin(store, hash);
      const plan = compile(await store.blobs.getJson<ManifestSource>(origin.manifest));
      return { id: origin.id, origin, plan, inputs: await getValue<JsonObject>(store.blobs, origin.inputs) };
    });
}
