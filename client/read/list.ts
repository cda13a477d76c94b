import { mapLimited } from '../../common/concurrency.ts';
import { Lru } from '../../common/lru.ts';
import { statusOf, type StoredRun } from '../../runs/status.ts';
import type { Temporal } from '../../worker/temporal.ts';
import type { Engine } from '../engine.ts';
import type { ListOptions, RunListing } from '../types.ts';
import { reconciled } from './reconcile.ts';
import { listingOf } from './views.ts';

const READS_AT_ONCE = 32;

/** Lists runs, reading no more of them than the page needs. A closed run never changes, and is read once. */
export class RunList {
  readonly #closed = new Lru<StoredRun>(50_000);

  constructor(private readonly engine: Engine) {}

  async page({ status, search, waitingFirst, offset = 0, limit = Infinity }: ListOptions): Promise<RunListing[]> {
    const { engine } = this;
    let temporal: Promise<Temporal | null> | undefined;
    const read = (id: string): Promise<StoredRun | undefined> =>
      this.#read(id, () => (temporal ??= engine.temporalIfUp()));
    const text = search?.toLowerCase() ?? '';
    const fits = (run: StoredRun | undefined): run is StoredRun =>
      run !== undefined &&
      (!status || statusOf(engine, run) === status) &&
      [run.id, run.header.name, run.header.repository].some((field) => field?.toLowerCase().includes(text));

    const ids = await this.#order(
      waitingFirst ?? false,
      status === 'running' || status === 'waiting' || status === 'interrupted',
    );
    const isFiltered = Boolean(status || text);
    let skip = isFiltered ? offset : 0;
    const found: StoredRun[] = [];
    for (let start = isFiltered ? 0 : offset; start < ids.length && found.length < limit; start += READS_AT_ONCE) {
      const runs = await Promise.all(ids.slice(start, start + READS_AT_ONCE).map(read));
      for (const run of runs.filter(fits)) if (skip-- <= 0) found.push(run);
    }
    return mapLimited(found.slice(0, limit), READS_AT_ONCE, (run) => listingOf(engine, run));
  }

  async #order(waitingFirst: boolean, openOnly: boolean): Promise<string[]> {
    const { runs } = this.engine.store;
    const all = await runs.ids();
    if (!waitingFirst && !openOnly) return all;
    const open = new Set(await runs.openIds());
    const ids = openOnly ? all.filter((id) => open.has(id)) : all;
    if (!waitingFirst) return ids;
    const waiting = new Set(
      await mapLimited([...open], READS_AT_ONCE, async (id) =>
        (await runs.record(id)).waiting.length > 0 ? id : null,
      ),
    );
    return [...ids.filter((id) => waiting.has(id)), ...ids.filter((id) => !waiting.has(id))];
  }

  async #read(id: string, temporalIfUp: () => Promise<Temporal | null>): Promise<StoredRun | undefined> {
    const known = this.#closed.get(id);
    if (known) return known;
    const { runs } = this.engine.store;
    const [header, record] = await Promise.all([runs.header(id), runs.record(id)]);
    if (!header) return undefined;
    const run = await reconciled(this.engine, { id, header, record }, temporalIfUp);
    if (run.record.ending) this.#closed.set(id, run);
    return run;
  }
}
