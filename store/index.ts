import { randomUUID } from 'node:crypto';
import { CapstanError } from '../common/errors.ts';
import { topKey } from '../common/step-key.ts';
import { type Environment, privateFolder, resolveFolder } from '../system/paths.ts';
import { Artifacts } from './artifacts.ts';
import { type Backend, StoreError } from './backend.ts';
import { Blobs } from './blobs.ts';
import { DiskBackend } from './disk.ts';
import { Items } from './items.ts';
import { Kept } from './kept.ts';
import { Logs } from './logs.ts';
import { type RunRecord, Runs } from './runs.ts';
import { Snapshots } from './snapshots.ts';
import { type Charge, UsageLedger } from './usage.ts';

export { type Backend, StoreError } from './backend.ts';
export { type Blobs, DamagedBlobError, type Hash, hashOf, unlessLost } from './blobs.ts';
export { readable, readDocument, resultsFolder, runFolder } from './documents.ts';
export type { ItemCounts, ItemProgress, ItemResult, LoopSummary } from './items.ts';
export type { LoopRecord, StepRecord } from './kept.ts';
export {
  type ClosedStatus,
  type FeedbackRequest,
  type GivenAnswer,
  type ResumePoint,
  type RunEnding,
  type RunHeader,
  type RunRecord,
} from './runs.ts';
export { contextOf, loadErrors, loadOutputs, type Snapshot } from './snapshots.ts';
export { getValue, putValue, type Value } from './values.ts';

/** All that runs leave behind, apart from their workflow histories. */
export class Store {
  readonly blobs: Blobs;
  readonly runs: Runs;
  readonly snapshots: Snapshots;
  readonly items: Items;
  readonly kept: Kept;
  readonly artifacts: Artifacts;
  readonly logs: Logs;
  readonly usage: UsageLedger;

  constructor(
    readonly backend: Backend,
    onCharge?: (charge: Charge) => void,
  ) {
    this.blobs = new Blobs(backend);
    this.runs = new Runs(backend);
    this.snapshots = new Snapshots(this.blobs);
    this.items = new Items(backend, this.blobs);
    this.kept = new Kept(backend, this.items);
    this.artifacts = new Artifacts(backend, this.blobs, async (run) =>
      this.notUndone(run, await this.runs.record(run)),
    );
    this.logs = new Logs(backend);
    this.usage = new UsageLedger(backend, onCharge);
  }

  /** Tells, of a key of the run, whether its step still counts: a reset in Temporal undoes those that came after it. */
  async notUndone(id: string, { reset, head, current }: RunRecord): Promise<(key: string) => boolean> {
    if (!reset) return () => true;
    const own = await this.snapshots.madeBy(id, head);
    const visits = new Set([...own, ...(current ? [current] : [])].map(({ key }) => topKey(key)));
    return (key) => visits.has(topKey(key));
  }

  /** Throws unless the store can be written, listed and cleared, and lets only the first writer have a key. */
  async probe(): Promise<void> {
    const { backend } = this;
    const key = `probes/${randomUUID()}`;
    await backend.write(key, '', { ifAbsent: true });
    const wasReplaced = await backend.write(key, '', { ifAbsent: true });
    await backend.remove(key);
    await backend.names('probes');
    if (!wasReplaced) return;
    throw new StoreError(
      `The store at ${backend.location} ignores If-None-Match, so workers could overwrite each other's results. Upgrade its server, or set CAPSTAN_STORE to another.`,
      false,
    );
  }
}

/** The store that `CAPSTAN_STORE` names, or the one inside the home. */
export async function openStore(env: Environment): Promise<Store> {
  const location = env.CAPSTAN_STORE || privateFolder(env, 'store');
  if (location.startsWith('s3://')) {
    const { S3Backend } = await import('./s3.ts');
    return new Store(new S3Backend(location, env));
  }
  if (/^(\w+:\/|s3:)/i.test(location)) {
    throw new CapstanError(`CAPSTAN_STORE is "${location}". Set it to a folder or to s3://bucket/prefix.`);
  }
  return new Store(new DiskBackend(resolveFolder(location, env)));
}
