// Which snapshots a lost blob takes with it.
import { mapLimited } from '../../common/concurrency.ts';
import { CapstanError } from '../../common/errors.ts';
import { readOrigin, type RunOrigin } from '../../runs/origin.ts';
import type { StoredRun } from '../../runs/status.ts';
import { DamagedBlobError, type Hash, type Value } from '../../store/index.ts';
import type { Engine } from '../engine.ts';

const blobIn = (value: Value | null): Hash[] => (value && 'blob' in value ? [value.blob] : []);

/** For a `catch`: gives a lost blob's error as a value, and throws any other. */
export function damageIn(error: unknown): DamagedBlobError {
  if (error instanceof DamagedBlobError) return error;
  throw error;
}

export async function originOf({ store }: Engine, { id, record }: StoredRun): Promise<RunOrigin> {
  if (record.origin) return readOrigin(store, record.origin);
  throw new CapstanError(
    `Run ${id} has no workspace ${record.ending ? 'and so no files' : 'yet'}. "capstan status ${id}" shows where it stands.`,
  );
}

/** Checks blobs against their hashes, each once. */
export class Inspector {
  readonly #checks = new Map<Hash, Promise<void>>();

  constructor(
    private readonly engine: Engine,
    private readonly run: StoredRun,
  ) {}

  /** The first lost blob of those that going on from snapshot `head` needs. Null stands for the very start. */
  async faultAt(head: Hash | null): Promise<DamagedBlobError | null> {
    const { store } = this.engine;
    try {
      const origin = await originOf(this.engine, this.run);
      const history = (await this.engine.workspaces()).history(this.run.id, origin.repositories);
      const chain = await store.snapshots.chain(head);
      const [primary, ...secondary] = origin.repositories.map(({ files }) => files);
      const files = await Promise.all(
        [chain.at(-1)?.files ?? primary!, ...secondary].map((state) => history.blobsOf(state)),
      );
      const values = [origin.inputs, ...chain.flatMap(({ output, errors }) => [output, errors])].flatMap(blobIn);
      // Snapshots may have come from this process's memory, which a worker does not share.
      const needed = [origin.manifest, ...chain.map(({ hash }) => hash), ...values, ...files.flat()];
      await mapLimited(needed, 8, (hash) => this.#verify(hash));
      return null;
    } catch (error) {
      return damageIn(error);
    }
  }

  /** The first lost blob of those that only reading a snapshot needs: its patch and its items' results. */
  async faultInRecordOf(hash: Hash): Promise<DamagedBlobError | null> {
    const { store } = this.engine;
    try {
      const { patch, items } = await store.snapshots.get(hash);
      if (patch) await this.#verify(patch);
      if (items) await store.items.readUncached(items);
      return null;
    } catch (error) {
      return damageIn(error);
    }
  }

  /** The fault in words, with the snapshots that it affects. */
  async explain(fault: DamagedBlobError): Promise<string> {
    const { store } = this.engine;
    const { id, record } = this.run;
    const affected: number[] = [];
    for (const [place, hash] of (await store.snapshots.ofRun(id, record).catch(() => [])).entries()) {
      const faults = [await this.faultAt(hash), await this.faultInRecordOf(hash)];
      if (faults.some((found) => found?.hash === fault.hash)) affected.push(place + 1);
    }
    return affected.length === 0
      ? fault.message
      : `${fault.message} It affects snapshot${affected.length > 1 ? 's' : ''} ${affected.join(', ')} of run ${id}.`;
  }

  #verify(hash: Hash): Promise<void> {
    if (!this.#checks.has(hash)) this.#checks.set(hash, this.engine.store.blobs.verify(hash));
    return this.#checks.get(hash)!;
  }
}

/** Does `work`, and if it meets a lost blob, says which snapshots that affects. */
export async function explainingDamage<T>(engine: Engine, run: StoredRun, work: () => Promise<T>): Promise<T> {
  try {
    return await work();
  } catch (error) {
    if (!(error instanceof DamagedBlobError)) throw error;
    throw new CapstanError(await new Inspector(engine, run).explain(error), { cause: error });
  }
}
