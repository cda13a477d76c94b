// What became of the items of a for_each.
import type { Json } from '../common/json.ts';
import { Lru } from '../common/lru.ts';
import type { StepKey } from '../common/step-key.ts';
import type { Backend } from './backend.ts';
import { type Blobs, type Hash, hashOf } from './blobs.ts';
import { readable, readLatestVersion, runFolder, writeVersion } from './documents.ts';
import type { Usage } from './usage.ts';
import type { Value } from './values.ts';

export interface ItemResult {
  index: number;
  ok: boolean;
  reason: string | null;
  output: Value;
  /** An array of what failed in it. */
  errors: Value | null;
  /** The files that it started from, and those that it left, whether or not they landed. */
  base: Hash;
  files: Hash;
  /** The run that did the work, and the item's key there. Release 0.1 stored neither, nor any that follow. */
  run?: string;
  key?: StepKey;
  /** What that run spent on it. It is filled in when a top-level loop ends, or another run takes the result. */
  usage?: Usage;
  /** In a sequential loop: what the next item sees as `for_each.outputs`. */
  outputs?: Record<string, Value>;
  /** The paths on which it overlapped an earlier item, if it was run again for that or if it could not be. */
  ranAgainFor?: string[];
  unlanded?: string[];
  dropped?: boolean;
}

/** A loop's results are stored in pages, each naming the one before. */
export interface ItemPage {
  format: 1;
  previous: Hash | null;
  items: ItemResult[];
  list?: Hash;
}

export interface ItemCounts {
  total: number;
  /** With the kept ones. */
  succeeded: number;
  failed: number;
  pending: number;
  dropped: number;
  /** Taken from an earlier run. */
  kept: number;
}

/** A loop in brief, at a size that does not grow with it. */
export interface LoopSummary {
  step: string;
  counts: ItemCounts;
  /** The commonest causes, each with the first of its items. */
  failures: { cause: string; count: number; values: string[] }[];
  /** The items that ran twice as they overlapped another, and the first of the files on which they did. */
  reruns: { items: number; files: string[] };
}

export interface ItemProgress {
  format: 1;
  version: number;
  /** The array of inputs. */
  list: Hash;
  total: number;
  /** Items start in order: those from this index on have not. */
  started: number;
  running: number[];
  succeeded: number;
  failed: number;
  /** The first thousand. */
  failedItems: number[];
  since: string;
  /** How many items this attempt runs, and how many had succeeded before it. The counts above leave those out. */
  toRun?: number;
  kept?: number;
}

const progressFolder = (runId: string, key: StepKey): string =>
  `${runFolder(runId)}/progress/${hashOf(key).slice(0, 16)}`;

const PAGE_ITEMS = 1000;

interface Results {
  list?: Hash;
  /** By index. Items that never finished are absent. */
  results: ReadonlyMap<number, ItemResult>;
}

export class Items {
  readonly #lists = new Lru<Json[]>(16);
  readonly #results = new Lru<Results>(16);

  constructor(
    private readonly backend: Backend,
    private readonly blobs: Blobs,
  ) {}

  /** The values of a loop's items. */
  list(hash: Hash): Promise<Json[]> {
    return this.#lists.load(hash, () => this.blobs.getJson<Json[]>(hash));
  }

  addPage(previous: Hash | null, items: ItemResult[], list?: Hash): Promise<Hash> {
    return this.blobs.putJson({ format: 1, previous, items, list } satisfies ItemPage);
  }

  /** Stores results in input order, and gives the last page. */
  async write(list: Hash, results: Iterable<ItemResult>): Promise<Hash> {
    const all = [...results].sort((a, b) => a.index - b.index);
    let page: Hash | null = null;
    do page = await this.addPage(page, all.splice(0, PAGE_ITEMS), list);
    while (all.length > 0);
    return page;
  }

  async read(lastPage: Hash | null): Promise<Results> {
    return lastPage ? this.#results.load(lastPage, () => this.readUncached(lastPage)) : { results: new Map() };
  }

  async readUncached(lastPage: Hash): Promise<Results> {
    const pages: ItemPage[] = [];
    for (let hash: Hash | null = lastPage; hash; hash = pages.at(-1)!.previous)
      pages.push(readable(await this.blobs.getJson<ItemPage>(hash), 1, 'page of items'));
    const results = pages.toReversed().flatMap(({ items }) => items);
    return { list: pages[0]!.list, results: new Map(results.map((result) => [result.index, result])) };
  }

  report(runId: string, key: StepKey, progress: ItemProgress): Promise<void> {
    return writeVersion(this.backend, progressFolder(runId, key), progress.version, progress);
  }

  progress(runId: string, key: StepKey): Promise<ItemProgress | undefined> {
    return readLatestVersion(this.backend, progressFolder(runId, key));
  }
}
