// A new checkout is written by git, and remembered as a table of file stamps rather than as an object for each file.
import fs from 'node:fs';
import path from 'node:path';
import { yieldToEventLoop } from '../../common/concurrency.ts';
import { writeAtomic } from '../../system/atomic-write.ts';
import type { Archive } from '../git/archive.ts';
import { makeFolders, onDisk, readRegular, type Stamp, unchanged, withScratch } from '../git/disk.ts';
import { GitError, type Setting } from '../git/git.ts';
import { entryOffsets, sealIndex, setStat, stampAt, STAT_BYTES, statData } from '../git/index-file.ts';
import { type Listing, OID_BYTES } from '../git/listing.ts';
import { initBare, type Oid } from '../git/objects.ts';
import { describeFiles } from '../git/progress.ts';
import { FOLDER, isRegular } from '../git/trees.ts';

/** This overrides every `.gitattributes`, as a state holds the very bytes to write. */
const NO_CONVERSION = '* -text -eol -ident -filter !working-tree-encoding\n';
const CHECKOUT_SETTINGS: Setting[] = [
  ['index.version', '2'],
  ['checkout.workers', '0'],
  // It refuses names that are harmless except on Windows.
  ['core.protectNTFS', 'false'],
];

/** A saved baseline has the time of its stamps, then each entry's `statData`, and then each entry's object id. */
const HEADER_BYTES = 8;
const ENTRIES_PER_BREAK = 1024;
const QUIETLY = { throwIfNoEntry: false } as const;

/** The folder of a checkout, and the file that its baseline is saved in. */
export interface BaselinePlace {
  root: string;
  file?: string;
}

interface Saved {
  checkedMs: number;
  stats: Buffer;
  oids: Buffer;
}

function readSaved(file: string | undefined): Saved | undefined {
  const data = file === undefined ? undefined : readRegular(file);
  const length = ((data?.length ?? 0) - HEADER_BYTES) / (STAT_BYTES + OID_BYTES);
  if (!data || !Number.isInteger(length) || length < 1) return undefined;
  const oidsAt = HEADER_BYTES + length * STAT_BYTES;
  return { checkedMs: data.readDoubleBE(), stats: data.subarray(HEADER_BYTES, oidsAt), oids: data.subarray(oidsAt) };
}

/** For a path that a step may have removed, or put out of reach. */
function tryLstat(file: fs.PathLike): fs.Stats | undefined {
  try {
    return fs.lstatSync(file, QUIETLY);
  } catch {
    return undefined;
  }
}

/** Has git write a tree's files to an empty folder, from a git folder of Capstan's own. Returns the index. */
function writeFiles(
  archive: Archive,
  root: string,
  tree: Oid,
  listing: Promise<Listing>,
  signal?: AbortSignal,
): Promise<Buffer> {
  const { git, gitDir, folder } = archive.objects;
  const text = async (): Promise<string> => {
    const { modes } = await listing;
    return `Checking out ${describeFiles(modes.reduce((count, mode) => count + Number(mode !== FOLDER), 0))}`;
  };
  return withScratch(gitDir, async (scratch): Promise<Buffer> => {
    initBare(scratch);
    writeAtomic(path.join(scratch, 'info/attributes'), NO_CONVERSION);
    const own = git.with({ GIT_DIR: scratch, GIT_OBJECT_DIRECTORY: folder, GIT_WORK_TREE: root }, root);
    await archive.announce(text, (onProgress) => {
      const onPercent = (percent: number): void => onProgress(percent / 100);
      return own.run(['read-tree', '--reset', '-u', '-v', tree], { config: CHECKOUT_SETTINGS, onPercent, signal });
    });
    return fs.readFileSync(path.join(scratch, 'index'));
  });
}

/** What a checkout's files were when it was made, and which of its folders are still exactly so. */
export class Baseline {
  /** Set for an entry that is no longer watched here: it or something below it has changed, or has a node. */
  readonly #released: Uint8Array;

  private constructor(
    readonly root: string,
    readonly listing: Listing,
    private readonly stats: Buffer,
    /** When the stamps were known to be right. */
    readonly checkedMs: number,
  ) {
    this.#released = new Uint8Array(listing.length);
  }

  /**
   * Writes a tree to an empty folder. Also returns an index of that tree, with the files' stamps.
   * @param timesFrom A checkout whose files lend their modification times to those with the same content.
   */
  static async create(
    archive: Archive,
    { root, file }: BaselinePlace,
    tree: Oid,
    { timesFrom, signal }: { timesFrom?: BaselinePlace; signal?: AbortSignal },
  ): Promise<{ baseline: Baseline; index: Buffer }> {
    const listed = archive.list(tree);
    // A failure of the listing is thrown below, once git has stopped writing.
    listed.catch(() => {});
    const index = await writeFiles(archive, root, tree, listed, signal);
    const listing = await listed;
    for (const folder of listing.select((at) => listing.isEmptyFolder(at)).keys()) makeFolders(root, folder);
    const copyTime = timesFrom && timeCopier(listing, timesFrom, root);
    const saved = Buffer.alloc(HEADER_BYTES + listing.length * STAT_BYTES + listing.oids.length);
    const [stats, offsets] = [saved.subarray(HEADER_BYTES, -listing.oids.length), entryOffsets(index)];
    for (let position = 0; position < listing.length; position++) {
      const at = listing.modes[position] === FOLDER ? undefined : offsets.next().value;
      if (at === undefined || copyTime?.(position)) {
        const stat = statData(fs.lstatSync(onDisk(root, listing.path(position)), { bigint: true }));
        stat.copy(stats, position * STAT_BYTES);
        if (at !== undefined) setStat(index, at, stat);
      } else index.copy(stats, position * STAT_BYTES, at, at + STAT_BYTES);
      if (position % ENTRIES_PER_BREAK === 0) await yieldToEventLoop();
    }
    if (copyTime) sealIndex(index);
    saved.writeDoubleBE(Date.now());
    listing.oids.copy(saved, HEADER_BYTES + stats.length);
    if (file) writeAtomic(file, saved);
    return { baseline: new Baseline(root, listing, stats, saved.readDoubleBE()), index };
  }

  /** The saved baseline of a checkout, if there is one. However old it is, `check` finds what has changed since. */
  static async load(archive: Archive, { root, file }: BaselinePlace): Promise<Baseline | undefined> {
    const saved = readSaved(file);
    if (!saved) return undefined;
    try {
      const listing = await archive.list(saved.oids.toString('hex', 0, OID_BYTES));
      return listing.oids.equals(saved.oids) ? new Baseline(root, listing, saved.stats, saved.checkedMs) : undefined;
    } catch (error) {
      if (error instanceof GitError) return undefined;
      throw error;
    }
  }

  stamp(position: number): Stamp {
    return stampAt(this.stats, position * STAT_BYTES);
  }

  statData(position: number): Buffer {
    return this.stats.subarray(position * STAT_BYTES, (position + 1) * STAT_BYTES);
  }

  /** Whether all of a folder was as it was made at the last `check`, and has no nodes. */
  isIntact(folder: number): boolean {
    return !this.#released[folder];
  }

  /** Stops watching a folder's own files, and with that the folders around it. */
  release(folder: number): void {
    for (let at = folder; !this.#released[at]; at = this.listing.parents[at]!) this.#released[at] = 1;
  }

  /** Looks at every watched entry, and releases the folders that have changed. */
  async check(): Promise<void> {
    const { listing } = this;
    for (let position = 0; position < listing.length; position++) {
      if (position % ENTRIES_PER_BREAK === 0) await yieldToEventLoop();
      const isFolder = listing.modes[position] === FOLDER;
      const folder = isFolder ? position : listing.parents[position]!;
      if (!isFolder && this.#released[folder]) continue;
      const stat = tryLstat(onDisk(this.root, listing.path(position)));
      if (!unchanged(this.stamp(position), stat, this.checkedMs)) this.release(folder);
      if (!isFolder || stat?.isDirectory()) continue;
      // What a link in its place leads to may look unchanged, but is not in the checkout.
      this.#released.fill(1, position, listing.ends[position]);
      position = listing.ends[position]! - 1;
    }
  }
}

/**
 * Build tools rebuild what is older than its sources. The function that this returns gives one file of a new checkout
 * the time that it has in another, if the content is the same, and says whether it did.
 */
function timeCopier(listing: Listing, from: BaselinePlace, to: string): (position: number) => boolean {
  const saved = readSaved(from.file);
  const byInode = new Map<number, number>();
  for (let at = 0; saved && at * STAT_BYTES < saved.stats.length; at++) {
    byInode.set(stampAt(saved.stats, at * STAT_BYTES).ino, at);
  }
  const hasContent = (file: string | Buffer, stat: fs.Stats, own: string | Buffer, oid: Oid): boolean => {
    const at = byInode.get(stat.ino >>> 0);
    if (saved && at !== undefined && unchanged(stampAt(saved.stats, at * STAT_BYTES), stat, saved.checkedMs)) {
      return saved.oids.toString('hex', at * OID_BYTES, (at + 1) * OID_BYTES) === oid;
    }
    return stat.size === fs.lstatSync(own).size && fs.readFileSync(file).equals(fs.readFileSync(own));
  };
  return (position) => {
    const [entry, name] = [listing.entry(position), listing.path(position)];
    const [file, own] = [onDisk(from.root, name), onDisk(to, name)];
    const stat = isRegular(entry) ? tryLstat(file) : undefined;
    try {
      if (!stat?.isFile() || !hasContent(file, stat, own, entry.oid)) return false;
    } catch {
      // A file that cannot be compared keeps its new time, which at worst costs a build.
      return false;
    }
    fs.lutimesSync(own, stat.atimeMs / 1000, stat.mtimeMs / 1000);
    return true;
  };
}
