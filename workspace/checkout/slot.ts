import path from 'node:path';
import { randomUUID } from 'node:crypto';
import fs from 'node:fs';
import { Mutex } from '../../common/concurrency.ts';
import type { Hash } from '../../store/blobs.ts';
import { writeAtomic } from '../../system/atomic-write.ts';
import { type Lock, tryLock } from '../../system/lock.ts';
import { pathSegment } from '../../system/paths.ts';
import type { Archive } from '../git/archive.ts';
import { type BytePath, lstat, namesIn, readRegular, remove } from '../git/disk.ts';
import type { BaselinePlace } from './baseline.ts';
import { Checkout } from './checkout.ts';
import type { CopyTimes } from './ignored-files.ts';
import { discard, keepSpare } from './spares.ts';

/** Where one run's things are. Steps are given only what is below `slots` and `context`. */
export interface RunLayout {
  folder: string;
  /** The run's own bare repository. */
  gitDir: string;
  /** The primary repository's checkouts. */
  slots: string;
  /** The secondary repositories. */
  context: string;
  /** Locks, and what is known of each checkout. */
  notes: string;
  /** Checkouts that wait to be used again. */
  spares: string;
}

/** The record on disk of a checkout that is ready for steps. */
export interface ReadyRecord {
  /** Tells the checkout from one made at the same path after it was deleted. */
  id: string;
  root: string;
  ignored: BytePath[];
  /** Where `setup` changed files at the start of the run: the state that stands for the first one. */
  prepared?: { from: Hash; to: Hash };
  /** Where its ignored files came from, if they are a copy. */
  copied?: CopyTimes;
}

const slotNotes = (layout: RunLayout, slot: string): string => path.join(layout.notes, 'slots', pathSegment(slot));
const generationOf = (notes: string): number => Number(readRegular(path.join(notes, 'generation')) ?? 1);

export type ReadyCheckout = ReadyRecord & Required<BaselinePlace>;

const baselineIn = (folder: string): string => path.join(folder, 'baseline');

function readRecord(folder: string): ReadyRecord | undefined {
  try {
    const notes = JSON.parse(fs.readFileSync(path.join(folder, 'ready.json'), 'utf8')) as ReadyRecord;
    return lstat(notes.root)?.isDirectory() ? notes : undefined;
  } catch {
    return undefined;
  }
}

/** The newest checkout of a slot that is ready, if this machine has one. */
export function findReady(layout: RunLayout, slot: string): ReadyCheckout | undefined {
  const notes = slotNotes(layout, slot);
  for (let generation = generationOf(notes); generation > 0; generation--) {
    const folder = path.join(notes, String(generation));
    const found = readRecord(folder);
    if (found) return { ...found, file: baselineIn(folder) };
  }
  return undefined;
}

/**
 * A named place for a run's checkout, held by one caller at a time. Its folder stays the same from process to process,
 * unless a living one still holds it: then the slot moves on to a new generation, where that process cannot write.
 */
export class Slot {
  checkout!: Checkout;
  /** Undefined until the checkout has been prepared. */
  notes: ReadyRecord | undefined;
  /** Orders the callers in this process. */
  readonly mutex = new Mutex();
  /** How many hold the mutex or wait for it. */
  users = 0;
  #folder = '';
  #owner = '';

  constructor(
    readonly layout: RunLayout,
    readonly name: string,
  ) {}

  /** Locks a folder against other processes, and forgets what it knew if anyone else has been there. */
  claim(archive: Archive, repository: string): Lock {
    const notes = slotNotes(this.layout, this.name);
    const first = generationOf(notes);
    let generation = first;
    let lock: Lock | undefined;
    while (!(lock = tryLock(path.join(notes, String(generation), 'lock')))) generation++;
    try {
      if (generation !== first) writeAtomic(path.join(notes, 'generation'), String(generation));
      this.#folder = path.join(notes, String(generation));
      const parent = pathSegment(this.name) + (generation === 1 ? '' : `~${generation}`);
      const root = path.join(this.layout.slots, parent, pathSegment(repository));
      const known = this.notes && this.checkout.archive === archive && this.checkout.root === root && !this.lost;
      if (!known) this.#takeOver(archive, root);
      return lock;
    } catch (error) {
      lock.release();
      throw error;
    }
  }

  /** Whether the checkout was deleted, or used by another process, since this one took it over. */
  get lost(): boolean {
    const owner = readRegular(path.join(this.#folder, 'owner'))?.toString();
    return owner !== this.#owner || !this.checkout.archive.intact || !lstat(this.checkout.root)?.isDirectory();
  }

  /** Marks the checkout as ready, and keeps its ignored paths for checkouts that will copy them. */
  markReady(prepared = this.notes?.prepared, copied = this.notes?.copied): void {
    const id = this.notes?.id ?? randomUUID();
    const notes: ReadyRecord = { id, root: this.checkout.root, ignored: this.checkout.ignored, prepared, copied };
    const text = JSON.stringify(notes);
    if (text !== JSON.stringify(this.notes)) writeAtomic(path.join(this.#folder, 'ready.json'), text);
    this.notes = notes;
  }

  /** Gives up the slot's folders. Its checkout becomes a spare, unless another process holds it. */
  async remove(trash: string): Promise<void> {
    const { layout, name } = this;
    const ready = findReady(layout, name);
    const lock = ready && tryLock(path.join(path.dirname(ready.file), 'lock'));
    // The record goes first, so that the checkout never counts as ready while only a part of it is left.
    if (ready) fs.rmSync(path.join(path.dirname(ready.file), 'ready.json'), { force: true });
    if (lock) keepSpare(layout.spares, ready, ready.copied);
    lock?.release();
    // This lets go of what was known of its files.
    if (this.notes) [this.checkout, this.notes] = [new Checkout(this.checkout.archive, this.checkout.root), undefined];
    await remove(slotNotes(layout, name));
    const folders = namesIn(layout.slots).filter((folder) => folder.split('~')[0] === pathSegment(name));
    for (const folder of folders.map((folder) => path.join(layout.slots, folder))) {
      await (namesIn(folder).length > 0 ? discard(trash, [folder]) : remove(folder));
    }
  }

  /** Makes the checkout count as new. */
  startOver(): void {
    fs.rmSync(path.join(this.#folder, 'ready.json'));
    this.#takeOver(this.checkout.archive, this.checkout.root);
  }

  #takeOver(archive: Archive, root: string): void {
    this.notes = readRecord(this.#folder);
    if (!this.notes) fs.rmSync(path.join(this.#folder, 'ready.json'), { force: true });
    fs.mkdirSync(path.dirname(root), { recursive: true });
    [this.checkout, this.#owner] = [new Checkout(archive, root, baselineIn(this.#folder)), randomUUID()];
    writeAtomic(path.join(this.#folder, 'owner'), this.#owner);
  }
}
