// What became of the items of a for_each.
import type { StepKey } from '../common/step-key.ts';
import type { Backend } from './backend.ts';
import { type Blobs, type Hash, hashOf } from './blobs.ts';
import { readable, readLatestVersion, runFolder, writeVersion } from './documents.ts';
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
}

/** Results are stored a batch at a time, each page naming the one before. */
export interface ItemPage {
  format: 1;
  previous: Hash | null;
  items: ItemResult[];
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
}

const progressFolder = (runId: string, key: StepKey): string =>
  `${runFolder(runId)}/progress/${hashOf(key).slice(0, 16)}`;

export class Items {
  constructor(
    private readonly backend: Backend,
    private readonly blobs: Blobs,
  ) {}

  addPage(previous: Hash | null, items: ItemResult[]): Promise<Hash> {
    return this.blobs.putJson({ format: 1, previous, items } satisfies ItemPage);
  }

  /** In input order. Items that never finished are absent. */
  async results(lastPage: Hash | null): Promise<ItemResult[]> {
    const pages: ItemResult[][] = [];
    for (let hash = lastPage; hash;) {
      const page: ItemPage = readable(await this.blobs.getJson<ItemPage>(hash), 1, 'page of items');
      pages.push(page.items);
      hash = page.previous;
    }
    return pages.reverse().flat();
  }

  report(runId: string, key: StepKey, progress: ItemProgress): Promise<void> {
    return writeVersion(this.backend, progressFolder(runId, key), progress.version, progress);
  }

  progress(runId: string, key: StepKey): Promise<ItemProgress | undefined> {
    return readLatestVersion(this.backend, progressFolder(runId, key));
  }
}
