import { mapLimited } from '../common/concurrency.ts';
import type { Json, JsonObject } from '../common/json.ts';
import { Lru } from '../common/lru.ts';
import type { StepKey } from '../common/step-key.ts';
import type { Blobs, Hash } from './blobs.ts';
import { readable } from './documents.ts';
import type { RunRecord } from './runs.ts';
import { getValue, type Value } from './values.ts';

export interface Shortstat {
  files: number;
  insertions: number;
  deletions: number;
}

/**
 * One visit of a step. It names the snapshot before it, across resumes too, and holds only its own share of
 * the context: one hash thus stands for a run's whole past, and storage grows linearly.
 */
export interface Snapshot {
  format: 1;
  parent: Hash | null;
  run: string;
  number: number;
  step: string;
  /** Names this visit's logs. */
  key: StepKey;
  outcome: 'success' | 'failure';
  reason: string | null;
  startedAt: string;
  endedAt: string;
  files: Hash;
  baseRef: string | null;
  sourceCommit: string | null;
  targetCommit: string | null;
  patch: Hash | null;
  shortstat: Shortstat;
  output: Value;
  /** The array that this visit appends to `errors.ID`. */
  errors: Value | null;
  /** The last `ItemPage` of a `for_each`. */
  items: Hash | null;
  /** Whether that loop left items pending on purpose, which ends the run. */
  paused?: boolean;
  /** The last snapshot inside a `task`. */
  inner?: Hash | null;
  signatures: { step: string; edges: string };
}

/** What templates know of the steps so far, by step id. */
export interface Context {
  outputs: Map<string, Value>;
  errors: Map<string, Value[]>;
  statuses: Map<string, boolean>;
}

export function contextOf(chain: readonly Snapshot[]): Context {
  const context: Context = { outputs: new Map(), errors: new Map(), statuses: new Map() };
  for (const { step, outcome, output, errors } of chain) {
    context.outputs.set(step, output);
    context.statuses.set(step, outcome === 'success');
    if (errors) context.errors.set(step, [...(context.errors.get(step) ?? []), errors]);
  }
  return context;
}

/** Each step's whole output, by id. */
export async function loadOutputs(blobs: Blobs, { outputs }: Context): Promise<JsonObject> {
  return Object.fromEntries(
    await mapLimited([...outputs], 8, async ([step, value]): Promise<[string, Json]> => [
      step,
      await getValue(blobs, value),
    ]),
  );
}

export async function loadErrors(blobs: Blobs, { errors }: Context, step: string): Promise<Json[]> {
  return (await mapLimited(errors.get(step) ?? [], 8, (batch) => getValue<Json[]>(blobs, batch))).flat();
}

export class Snapshots {
  readonly #cache = new Lru<Snapshot>(20_000);

  constructor(private readonly blobs: Blobs) {}

  async put(snapshot: Snapshot): Promise<Hash> {
    const hash = await this.blobs.putJson(snapshot);
    this.#cache.set(hash, snapshot);
    return hash;
  }

  get(hash: Hash): Promise<Snapshot> {
    return this.#cache.load(hash, async () => readable(await this.blobs.getJson<Snapshot>(hash), 1, 'snapshot'));
  }

  /** The snapshots up to `head`, oldest first, inherited ones included. */
  async chain(head: Hash | null): Promise<(Snapshot & { hash: Hash })[]> {
    const chain: (Snapshot & { hash: Hash })[] = [];
    for (let hash = head; hash; hash = chain.at(-1)!.parent) chain.push({ ...(await this.get(hash)), hash });
    return chain.reverse();
  }

  /** The chain without what the run has inherited. */
  async madeBy(runId: string, head: Hash | null): ReturnType<Snapshots['chain']> {
    return (await this.chain(head)).filter(({ run }) => run === runId);
  }

  /** The hashes of a run's own snapshots: that of snapshot 1 comes first. */
  async ofRun(runId: string, { head, ending }: RunRecord): Promise<Hash[]> {
    return ending?.snapshots ?? (await this.madeBy(runId, head)).map(({ hash }) => hash);
  }
}
