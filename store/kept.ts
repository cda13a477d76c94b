// The work that a run has finished within a step: each item as it ends, each inner step, each turn of an agent.
// A snapshot comes only at the end of a top-level step, so these are what a run that stops before then is resumed from.
import { mapLimited } from '../common/concurrency.ts';
import type { ItemSet } from '../common/items.ts';
import { Lru } from '../common/lru.ts';
import { compareKeys, isStepKey, itemKey, type StepKey, topKey } from '../common/step-key.ts';
import type { Backend } from './backend.ts';
import type { Hash } from './blobs.ts';
import { readable, readDocument, runFolder } from './documents.ts';
import type { ItemResult, Items } from './items.ts';
import type { Usage } from './usage.ts';
import type { Value } from './values.ts';

/** One attempt at a `for_each`, as it began. */
export interface LoopRecord {
  format: 1;
  key: StepKey;
  /** Of what the loop started from, and of its body. */
  identity: string;
  signature: string;
  list: Hash;
  /** As a `Value` has it. */
  exact?: Hash;
  /** Whether files that two items changed are merged. */
  merges: boolean;
  /** The last page of the results that it took from an earlier run or attempt. */
  inherited: Hash | null;
  /** The items that it is to run. */
  todo: ItemSet;
  notes: { text: string; items: ItemSet }[];
  /** By index, what earlier runs spent on the items that go on where they stopped. */
  spent?: Record<number, Usage>;
}

/** A step that has ended, or with no `result` one that was interrupted. */
export interface StepRecord {
  format: 1;
  key: StepKey;
  /** Of the step and all that it started from. */
  identity: string;
  base: Hash;
  result?: {
    ok: boolean;
    reason: string | null;
    output: Value | null;
    errors: Value | null;
    files: Hash;
    items?: Hash | null;
    inner?: Hash | null;
  };
  /** What an agent was about to do, and the manifest's `model` then. */
  next?: { move: unknown; model: string | null };
}

/** Why a finished item could not land. */
export interface Overlap {
  format: 1;
  paths: string[];
  /** The lines that conflict, if merging was tried. */
  conflict?: string;
  /** Whether it is failed for that, and not run again. */
  fails?: boolean;
}

interface KeptEntry {
  key: StepKey;
  type: 'loop' | 'step';
  epochs: number[];
}

const fileOf = (runId: string, name: string): string => `${runFolder(runId)}/kept/${name}.json`;
const stepFile = (runId: string, key: StepKey, epoch: number): string =>
  fileOf(runId, `${key}/step${epoch > 0 ? `.${epoch}` : ''}`);

export class Kept {
  /** All but step records never change. */
  readonly #cache = new Lru<unknown>(50_000);

  constructor(
    private readonly backend: Backend,
    private readonly items: Items,
  ) {}

  addLoop(runId: string, loop: LoopRecord): Promise<LoopRecord> {
    return this.#add(fileOf(runId, `${loop.key}/loop`), loop);
  }

  loop(runId: string, key: string): Promise<LoopRecord | undefined> {
    return this.#get(fileOf(runId, `${key}/loop`));
  }

  /** Gives the result that stands, which is the first that was stored for this run of the item. */
  addItem(runId: string, key: StepKey, result: ItemResult): Promise<ItemResult> {
    return this.#add(fileOf(runId, key), { format: 1, ...result, run: runId, key });
  }

  item(runId: string, key: StepKey): Promise<ItemResult | undefined> {
    return this.#get<ItemResult & { format: 1 }>(fileOf(runId, key));
  }

  async addOverlap(runId: string, loop: string, index: number, overlap: Overlap): Promise<void> {
    await this.#add(fileOf(runId, `${itemKey(loop, index)}.overlap`), overlap);
  }

  overlap(runId: string, loop: string, index: number): Promise<Overlap | undefined> {
    return this.#get(fileOf(runId, `${itemKey(loop, index)}.overlap`));
  }

  /**
   * @param epoch The attempt's. Each has a record of its own, so that a worker which was given up on, and wakes late,
   * cannot put an old move in the place of its successor's.
   */
  async putStep(runId: string, step: StepRecord, { epoch = 0, ifAbsent = false } = {}): Promise<void> {
    await this.backend.write(stepFile(runId, step.key, epoch), JSON.stringify(step), { ifAbsent });
  }

  /** Of the records of these epochs: the latest result, or else the latest move. */
  async step(runId: string, { key, epochs }: KeptEntry): Promise<StepRecord | undefined> {
    const records: StepRecord[] = [];
    for (const epoch of epochs.toSorted((a, b) => b - a)) {
      const step = await readDocument<StepRecord>(this.backend, stepFile(runId, key, epoch));
      if (step) records.push(readable(step, 1, 'step'));
    }
    return records.find(({ result }) => result) ?? records.find(({ next }) => next) ?? records[0];
  }

  /** An item's result before any overlap: its own, or the one that the loop inherited. */
  async firstResult(runId: string, loop: LoopRecord, index: number): Promise<ItemResult | undefined> {
    const inherited = (await this.items.read(loop.inherited)).results.get(index);
    return inherited ?? this.item(runId, itemKey(loop.key, index));
  }

  /** Where each of a loop's items stands now. Those that have not ended are absent. */
  async results(runId: string, loop: LoopRecord): Promise<Map<number, ItemResult>> {
    const results = new Map((await this.items.read(loop.inherited)).results);
    const names = new Set(await this.backend.names(`${runFolder(runId)}/kept/${loop.key}`));
    const indexes = new Set(
      [...names].flatMap((name) => /^(\d+)(\.overlap)?\.json$/.exec(name)?.[1] ?? []).map(Number),
    );
    await mapLimited([...indexes], 16, async (index) => {
      const first = await this.firstResult(runId, loop, index);
      const overlap = names.has(`${index}.overlap.json`) && (await this.overlap(runId, loop.key, index));
      const again = overlap && (await this.item(runId, itemKey(loop.key, index, true)));
      if (again)
        results.set(
          index,
          overlap.fails ? { ...again, run: first?.run, key: first?.key } : { ...again, ranAgainFor: overlap.paths },
        );
      else if (first) results.set(index, overlap ? { ...first, unlanded: overlap.paths } : first);
    });
    return results;
  }

  /** The loops and steps that have a record in a visit, over all its attempts, in the order that they began. */
  async within(runId: string, visit: StepKey): Promise<KeptEntry[]> {
    const root = `${runFolder(runId)}/kept`;
    const attempts = (await this.backend.names(root)).filter((name) => topKey(name) === topKey(visit));
    const entries = (await mapLimited(attempts, 4, (name) => this.backend.entries(`${root}/${name}`))).flat();
    const found = new Map<string, KeptEntry>();
    for (const entry of entries) {
      const [, key = '', type, epoch = 0] =
        /^(.*)\/(loop|step)(?:\.(\d+))?\.json$/.exec(entry.key.slice(root.length + 1)) ?? [];
      if (!isStepKey(key)) continue;
      const epochs = [...(found.get(`${key} ${type}`)?.epochs ?? []), Number(epoch)];
      found.set(`${key} ${type}`, { key, type: type as KeptEntry['type'], epochs });
    }
    return [...found.values()].sort((a, b) => compareKeys(a.key, b.key));
  }

  async #add<T extends { format: 1 }>(file: string, document: T): Promise<T> {
    const isFirst = await this.backend.write(file, JSON.stringify(document), { ifAbsent: true, durable: true });
    return isFirst ? document : ((await this.#get<T>(file)) ?? document);
  }

  #get<T extends { format: 1 }>(file: string): Promise<T | undefined> {
    return this.#cache.load(file, async () => {
      const document = await readDocument<T>(this.backend, file);
      return document && readable(document, 1, 'record of finished work');
    }) as Promise<T | undefined>;
  }
}
