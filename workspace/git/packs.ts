import { createHash } from 'node:crypto';
import fs from 'node:fs';
import path from 'node:path';
import { PassThrough, type Writable } from 'node:stream';
import { buffer, text } from 'node:stream/consumers';
import { pipeline } from 'node:stream/promises';
import zlib from 'node:zlib';
import { mapLimited, Mutex } from '../../common/concurrency.ts';
import { type Blobs, DamagedBlobError, type Hash } from '../../store/blobs.ts';
import { writeAtomic } from '../../system/atomic-write.ts';
import type { Environment } from '../../system/paths.ts';
import { lstat, withScratch } from './disk.ts';
import { finished, type Git, type Setting } from './git.ts';
import type { Objects, Oid } from './objects.ts';
import type { Announce, OnProgress } from './progress.ts';
import { EMPTY_TREE, FOLDER, serializeTree, type Trees } from './trees.ts';

const HEADER_BYTES = 12;
const TRAILER_BYTES = 20;
/** A pack this large is indexed by itself and shared between runs; smaller ones are joined. */
const LARGE_BYTES = 1 << 20;

const PACK_OBJECTS = ['pack-objects', '--delta-base-offset'];
/** One pack, made without mapping all of a large repository into memory. */
const PACK_SETTINGS: Setting[] = [
  ['pack.packSizeLimit', '0'],
  ['core.packedGitLimit', '96m'],
  ['core.packedGitWindowSize', '16m'],
  ['core.deltaBaseCacheLimit', '48m'],
];
/** The share of the time that has passed when each of its phases begins and ends, roughly. */
const PACK_PHASES: Record<string, [number, number]> = {
  'Counting objects': [0.4, 0.6],
  'Compressing objects': [0.6, 0.7],
  'Writing objects': [0.7, 1],
};

/** The blob that holds a pack's index, by the pack's hash. */
export type PackIndexes = Record<Hash, Hash>;

export interface PackSet {
  packs: Hash[];
  indexes?: PackIndexes;
}

const indexOf = (pack: string): string => pack.replace(/pack$/, 'idx');

const countObjects = async (file: string): Promise<number> =>
  (await buffer(fs.createReadStream(file, { end: HEADER_BYTES }))).readUInt32BE(8);

interface PackSource {
  git: Git;
  /** In `git rev-list`'s notation. */
  revisions: string[];
  /** Pass over objects that the repository lacks, as a partial clone's history needs. */
  gaps?: boolean;
  signal?: AbortSignal;
  onProgress?: OnProgress;
}

async function runPackObjects(source: PackSource, args: string[], output: Writable, env?: Environment): Promise<void> {
  const { git, revisions, gaps, signal, onProgress } = source;
  const onPercent = (percent: number, phase: string): void => {
    const [from, to] = PACK_PHASES[phase] ?? [0, 0];
    onProgress?.(from + ((to - from) * percent) / 100);
  };
  // Left to select by itself, pack-objects stops at a missing tree.
  const lister = gaps ? git.start(['rev-list', '--objects', '--missing=allow-any', '--stdin']) : undefined;
  const flags = [onProgress ? '--all-progress' : '--quiet', ...(lister ? [] : ['--revs'])];
  const packer = git.start([...PACK_OBJECTS, ...flags, ...args], { env, config: PACK_SETTINGS, onPercent });
  (lister ?? packer).stdin.end(revisions.map((line) => `${line}\n`).join(''));
  // If either breaks off, its status tells why.
  if (lister) pipeline(lister.stdout, packer.stdin).catch(() => {});
  const ended = [finished(packer, { signal, onPercent }), lister && finished(lister, { signal })];
  await Promise.all([pipeline(packer.stdout, output), ...ended]);
}

/** Writes a pack and its index, which would take far longer to make afterwards. Returns the pack's file. */
export async function writeIndexedPack(source: PackSource, folder: string, env?: Environment): Promise<string> {
  const output = new PassThrough();
  const [id] = await Promise.all([text(output), runPackObjects(source, [path.join(folder, 'pack')], output, env)]);
  return path.join(folder, `pack-${id.trim()}.pack`);
}

/** Lends a file with the objects that `revisions` select, and their number. */
export function withPack<T>(
  { gitDir }: Objects,
  source: PackSource,
  work: (file: string, count: number) => Promise<T>,
): Promise<T> {
  return withScratch(gitDir, async (scratch) => {
    const file = path.join(scratch, 'new.pack');
    await runPackObjects(source, ['--stdout'], fs.createWriteStream(file));
    return work(file, await countObjects(file));
  });
}

/** Adds a pack's objects to a repository. */
export async function readPack(git: Git, file: string, command = ['index-pack', '--stdin']): Promise<void> {
  const child = git.start(command);
  child.stdout.resume();
  // Whichever end breaks, git fails: on a pack that it refuses, or on one that stops short.
  pipeline(fs.createReadStream(file), child.stdin).catch(() => {});
  await finished(child);
}

/** Many packs as one. A delta names its base by distance, so entries can be moved as long as they stay together. */
async function joinPacks(files: string[], joined: string): Promise<void> {
  let count = 0;
  for (const file of files) count += await countObjects(file);
  const header = packHeader(count);
  const checksum = createHash('sha1').update(header);
  await pipeline(async function* () {
    yield header;
    for (const file of files) {
      const entries = (await fs.promises.readFile(file)).subarray(HEADER_BYTES, -TRAILER_BYTES);
      checksum.update(entries);
      yield entries;
    }
    yield checksum.digest();
  }, fs.createWriteStream(joined));
}

/** Moves packs between the store and a run's objects. */
export class Packs {
  /** The packs whose objects are known to be here. Not kept on disk, where it could outlive them in a power cut. */
  readonly #present = new Set<Hash>();
  readonly #fetching = new Mutex();

  /** @param cache Holds indexed packs for all runs. A run links to the files, so emptying it breaks nothing. */
  constructor(
    private readonly objects: Objects,
    private readonly blobs: Blobs,
    private readonly cache: string,
    private readonly announce: Announce,
  ) {}

  /** Stores the objects that `revisions` select; undefined if there are none. */
  store(revisions: string[]): Promise<Hash | undefined> {
    const source = { git: this.objects.git, revisions };
    return withPack(this.objects, source, async (file, count) => (count > 0 ? this.put(file) : undefined));
  }

  /** Stores a pack, or a pack's file, of objects that are here. */
  async put(pack: Buffer | string): Promise<Hash> {
    const hash = await (typeof pack === 'string' ? this.blobs.putFile(pack) : this.blobs.put(pack));
    this.#present.add(hash);
    return hash;
  }

  /**
   * Stores objects of another repository, and takes them in. Only those that `revisions` reach are taken: that
   * repository's own packs also hold its owner's stashes and dropped commits.
   * @param objectFolder That repository's.
   */
  add(source: PackSource, objectFolder: string): Promise<PackSet> {
    return withScratch(this.objects.gitDir, async (scratch) => {
      // Git's drafts go in the object folder, so it gets one that only borrows from the other repository.
      writeAtomic(path.join(scratch, 'info/alternates'), `${objectFolder}\n`);
      const file = await writeIndexedPack(source, scratch, { GIT_OBJECT_DIRECTORY: scratch });
      if ((await countObjects(file)) === 0) return { packs: [] };
      const isLarge = fs.statSync(file).size >= LARGE_BYTES;
      const [hash, index] = await Promise.all([this.blobs.putFile(file), isLarge && this.blobs.putFile(indexOf(file))]);
      if (!this.#link(hash)) await this.#install(hash, file);
      return { packs: [hash], indexes: index ? { [hash]: index } : undefined };
    });
  }

  /** Makes sure that these packs' objects are here. However many small ones are missing, they cost one process. */
  fetch(sets: PackSet[]): Promise<void> {
    return this.#fetching.run(async () => {
      const wanted = new Set(sets.flatMap(({ packs }) => packs));
      const missing = [...wanted].filter((hash) => !this.#present.has(hash) && !this.#link(hash));
      if (missing.length === 0) return;
      const indexes = new Map(sets.flatMap((set) => Object.entries(set.indexes ?? {})));
      await this.announce('Reading the history from the store', () =>
        withScratch(this.objects.gitDir, (scratch) => this.#download(missing, indexes, scratch)),
      );
    });
  }

  async #download(packs: Hash[], indexes: Map<Hash, Hash>, scratch: string): Promise<void> {
    const fileOf = (name: string): string => path.join(scratch, `${name}.pack`);
    await mapLimited(packs, 16, (hash) => this.blobs.download(hash, fileOf(hash)));
    const small: Hash[] = [];
    for (const hash of packs) {
      if (fs.statSync(fileOf(hash)).size < LARGE_BYTES) small.push(hash);
      else await this.#index(fileOf(hash), indexes.get(hash)).then(() => this.#install(hash, fileOf(hash)));
    }
    if (small.length === 0) return;
    await joinPacks(small.map(fileOf), fileOf('joined'));
    await readPack(this.objects.git, fileOf('joined'));
    for (const hash of small) this.#present.add(hash);
  }

  /** Puts a pack's index beside it: the stored one, unless that is absent or damaged. */
  async #index(file: string, stored: Hash | undefined): Promise<void> {
    try {
      if (stored) return await this.blobs.download(stored, indexOf(file));
    } catch (error) {
      if (!(error instanceof DamagedBlobError)) throw error;
      fs.rmSync(indexOf(file), { force: true });
    }
    await this.objects.git.run(['index-pack', file]);
  }

  async #install(hash: Hash, file: string): Promise<void> {
    fs.mkdirSync(this.cache, { recursive: true });
    for (const suffix of ['pack', 'idx']) {
      fs.renameSync(file.replace(/pack$/, suffix), this.#ownFile(hash, suffix));
      // The cache is a convenience: another run may have filled it first, or links may not work here.
      await fs.promises.link(this.#ownFile(hash, suffix), path.join(this.cache, `${hash}.${suffix}`)).catch(() => {});
    }
    this.#present.add(hash);
  }

  /** Takes a pack from the cache, unless it is here already. False if it is in neither place. */
  #link(hash: Hash): boolean {
    try {
      for (const suffix of ['pack', 'idx']) {
        if (lstat(this.#ownFile(hash, suffix))) continue;
        const cached = path.join(this.cache, `${hash}.${suffix}`);
        fs.linkSync(cached, this.#ownFile(hash, suffix));
        fs.utimesSync(cached, new Date(), new Date());
      }
    } catch {
      return false;
    }
    this.#present.add(hash);
    return true;
  }

  #ownFile(hash: Hash, suffix: string): string {
    return path.join(this.objects.folder, 'pack', `pack-${hash}.${suffix}`);
  }
}

const TREE = 2;
const BLOB = 3;
const MOST_OBJECTS = 64;

function packHeader(count: number): Buffer {
  const header = Buffer.from('PACK\0\0\0\x02\0\0\0\0', 'latin1');
  header.writeUInt32BE(count, 8);
  return header;
}

/** An object as a pack holds it (see gitformat-pack): its type, its size in groups of bits, and its deflated content. */
function packEntry(type: number, data: Buffer): Buffer {
  const header = [(type << 4) | (data.length & 15)];
  for (let size = data.length >> 4; size > 0; size >>= 7) header.push(header.pop()! | 128, size & 127);
  return Buffer.concat([Buffer.from(header), zlib.deflateSync(data, { level: 1 })]);
}

/** Packs what one tree adds to another, which for a few small files is quicker than git. Otherwise undefined. */
export async function smallPack(objects: Objects, trees: Trees, before: Oid, after: Oid): Promise<Buffer | undefined> {
  const entries = new Map<Oid, Buffer>();
  const add = async (oldOid: Oid, oid: Oid): Promise<boolean> => {
    const [old, tree] = [await trees.read(oldOid), await trees.read(oid)];
    entries.set(oid, packEntry(TREE, serializeTree(tree)));
    for (const [name, entry] of tree) {
      const was = old.get(name);
      if (was?.oid === entry.oid) continue;
      if (entries.size >= MOST_OBJECTS) return false;
      if (entry.mode === FOLDER) {
        if (!(await add(was?.mode === FOLDER ? was.oid : EMPTY_TREE, entry.oid))) return false;
        continue;
      }
      const data = objects.cached(entry.oid);
      if (!data) return false;
      entries.set(entry.oid, packEntry(BLOB, data));
    }
    return true;
  };
  if (!(await add(before, after))) return undefined;
  const body = Buffer.concat([packHeader(entries.size), ...entries.values()]);
  return Buffer.concat([body, createHash('sha1').update(body).digest()]);
}
