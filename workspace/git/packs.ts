import { createHash } from 'node:crypto';
import fs from 'node:fs';
import path from 'node:path';
import { buffer } from 'node:stream/consumers';
import { pipeline } from 'node:stream/promises';
import zlib from 'node:zlib';
import { mapLimited, Mutex } from '../../common/concurrency.ts';
import type { Blobs, Hash } from '../../store/blobs.ts';
import { lstat, withScratch } from './disk.ts';
import { finished, type Git } from './git.ts';
import type { Objects, Oid } from './objects.ts';
import { EMPTY_TREE, FOLDER, serializeTree, type Trees } from './trees.ts';

const HEADER_BYTES = 12;
const TRAILER_BYTES = 20;
/** A pack this large is indexed by itself and shared between runs; smaller ones are joined. */
const LARGE_BYTES = 1 << 20;

const PACK_OBJECTS = ['pack-objects', '--stdout', '--quiet', '--delta-base-offset'];

const countObjects = async (file: string): Promise<number> =>
  (await buffer(fs.createReadStream(file, { end: HEADER_BYTES }))).readUInt32BE(8);

interface PackSource {
  git: Git;
  /** In `git rev-list`'s notation. */
  revisions: string[];
  /** Pass over objects that the repository lacks, as a partial clone's history needs. */
  gaps?: boolean;
  signal?: AbortSignal;
}

/** Adds a pack's objects to a repository. */
export async function readPack(git: Git, file: string, command = ['index-pack', '--stdin']): Promise<void> {
  const child = git.start(command);
  child.stdout.resume();
  // Whichever end breaks, git fails: on a pack that it refuses, or on one that stops short.
  pipeline(fs.createReadStream(file), child.stdin).catch(() => {});
  await finished(child);
}

/** Lends a file with the objects that `revisions` select, and their number. */
export function withPack<T>(
  { gitDir }: Objects,
  { git, revisions, gaps, signal }: PackSource,
  work: (file: string, count: number) => Promise<T>,
): Promise<T> {
  return withScratch(gitDir, async (scratch) => {
    const file = path.join(scratch, 'new.pack');
    // Left to select by itself, pack-objects stops at a missing tree.
    const lister = gaps ? git.start(['rev-list', '--objects', '--missing=allow-any', '--stdin']) : undefined;
    const packer = git.start(lister ? PACK_OBJECTS : [...PACK_OBJECTS, '--revs']);
    (lister ?? packer).stdin.end(revisions.map((line) => `${line}\n`).join(''));
    // If either breaks off, its status tells why.
    if (lister) pipeline(lister.stdout, packer.stdin).catch(() => {});
    const written = pipeline(packer.stdout, fs.createWriteStream(file));
    await Promise.all([written, finished(packer, { signal }), lister && finished(lister, { signal })]);
    return work(file, await countObjects(file));
  });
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

  /** Stores a pack that was made elsewhere, and takes its objects in. */
  async add(file: string): Promise<Hash> {
    const hash = await this.blobs.putFile(file);
    if (!this.#link(hash)) await this.#install(hash, file);
    return hash;
  }

  /** Makes sure that these packs' objects are here. However many small ones are missing, they cost one process. */
  fetch(packs: Hash[]): Promise<void> {
    return this.#fetching.run(async () => {
      const missing = [...new Set(packs)].filter((hash) => !this.#present.has(hash) && !this.#link(hash));
      if (missing.length > 0) await withScratch(this.objects.gitDir, (scratch) => this.#download(missing, scratch));
    });
  }

  async #download(packs: Hash[], scratch: string): Promise<void> {
    const fileOf = (name: string): string => path.join(scratch, `${name}.pack`);
    await mapLimited(packs, 16, (hash) => this.blobs.download(hash, fileOf(hash)));
    const small: Hash[] = [];
    for (const hash of packs) {
      if (fs.statSync(fileOf(hash)).size < LARGE_BYTES) small.push(hash);
      else await this.#install(hash, fileOf(hash));
    }
    if (small.length === 0) return;
    await joinPacks(small.map(fileOf), fileOf('joined'));
    await readPack(this.objects.git, fileOf('joined'));
    for (const hash of small) this.#present.add(hash);
  }

  async #install(hash: Hash, file: string): Promise<void> {
    await this.objects.git.run(['index-pack', file]);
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
