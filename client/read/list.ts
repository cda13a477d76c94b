import { mapLimited } from '../../common/concurrency.ts';
import { Lru } from '../../common/lru.ts';
import { statusOf, type StoredRun } from '../../runs/status.ts';
import type { Engine } from '../engine.ts';
import type { ListOptions, RunListing } from '../types.ts';
import { openInTemporal, reconciled } from './reconcile.ts';
import { listingOf } from './views.ts';

const READS_AT_ONCE = 32;
const CLOSED_MS = 60_000;

/** Lists runs, reading no more of them than the page needs. A closed run changes only if it is reset, and is read once a minute. */
export class RunList {
  readonly #closed = new Lru<{ run: StoredRun; at: number }>(50_000);

  constructor(private readonly engine: Engine) {}

  async page({ status, search, waitingFirst, offset = 0, limit = Infinity }: ListOptions): Promise<RunListing[]> {
    const { engine } = this;
    const open = await openInTemporal(engine);
    const read = (id: string): Promise<StoredRun | undefined> => this.#read(id, open.has(id));
    const text = search?.toLowerCase() ?? '';
    const fits = (run: StoredRun | undefined): run is StoredRun =>
      run !== undefined &&
      (!status || statusOf(engine, run) === status) &&
      [run.id, run.header.name, run.header.repository].some((field) => field?.toLowerCase().includes(text));

    const ids = await this.#order(
      open,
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

  async #order(inTemporal: Set<string>, waitingFirst: boolean, openOnly: boolean): Promise<string[]> {
    const { runs } = this.engine.store;
    const all = await runs.ids();
    if (!waitingFirst && !openOnly) return all;
    const open = new Set([...(await runs.openIds()), ...inTemporal]);
    const ids = openOnly ? all.filter((id) => open.has(id)) : all;
    if (!waitingFirst) return ids;
    const waiting = new Set(
      await mapLimited([...open], READS_AT_ONCE, async (id) =>
        (await runs.record(id)).waiting.length > 0 ? id : null,
      ),
    );
    return [...ids.filter((id) => waiting.has(id)), ...ids.filter((id) => !waiting.has(id))];
  }

  async #read(id: string, isOpen: boolean): Promise<StoredRun | undefined> {
    const known = this.#closed.get(id);
    if (known && !isOpen && Date.now() - known.at < CLOSED_MS) return known.run;
    const { runs } = this.engine.store;
    const [header, record] = await Promise.all([runs.header(id), runs.record(id)]);
    if (!header) return undefined;
    const stored = { id, header, record };
    const run = record.ending && !isOpen ? stored : await reconciled(this.engine, stored);
    if (run.record.ending) this.#closed.set(id, { run, at: Date.now() });
    return run;
  }
}
