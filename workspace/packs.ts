import { createHash } from 'node:crypto';
import fs from 'node:fs';
import path from 'node:path';
import { pipeline } from 'node:stream/promises';
import { mapLimited } from '../common/concurrency.ts';
import type { Blobs, Hash } from '../store/blobs.ts';
import { lstat, withScratch } from './disk.ts';
import { finished, type Git } from './git.ts';
import type { Objects } from './objects.ts';
import { packHeader } from './small-pack.ts';

const HEADER_BYTES = 12;
const TRAILER_BYTES = 20;
/** A pack this large is indexed by itself and shared between runs; smaller ones are joined. */
const LARGE_BYTES = 1 << 20;

const PACK_OBJECTS = ['pack-objects', '--stdout', '--quiet', '--delta-base-offset'];

/**
 * Writes the objects that `revisions` select, in `git rev-list`'s notation, to a file. Gives how many they are.
 * @param options With `gaps`, objects that the repository lacks are passed over, as a partial clone's history needs.
 */
export async function writePack(
  git: Git,
  revisions: string[],
  file: string,
  options: { gaps?: boolean; signal?: AbortSignal } = {},
): Promise<number> {
  // Left to select by itself, pack-objects stops at a missing tree.
  const lister = options.gaps ? git.start(['rev-list', '--objects', '--missing=allow-any', '--stdin']) : undefined;
  const packer = git.start(lister ? PACK_OBJECTS : [...PACK_OBJECTS, '--revs']);
  (lister ?? packer).stdin.end(revisions.map((line) => `${line}\n`).join(''));
  // If either breaks off, its status tells why.
  if (lister) pipeline(lister.stdout, packer.stdin).catch(() => {});
  const written = pipeline(packer.stdout, fs.createWriteStream(file));
  await Promise.all([written, finished(packer, options), lister && finished(lister, options)]);
  const header = Buffer.alloc(HEADER_BYTES);
  const descriptor = fs.openSync(file, 'r');
  fs.readSync(descriptor, header);
  fs.closeSync(descriptor);
  return header.readUInt32BE(8);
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
  for (const file of files) count += (await fs.promises.readFile(file)).readUInt32BE(8);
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
  /** The packs whose objects are known to be here. Not kept on disk, where a power cut could make it a lie. */
  readonly #present = new Set<Hash>();
  #fetching: Promise<unknown> = Promise.resolve();

  /** @param cache Holds indexed packs for all runs. A run links to the files, so emptying it breaks nothing. */
  constructor(
    private readonly objects: Objects,
    private readonly blobs: Blobs,
    private readonly cache: string,
  ) {}

  /** Stores the objects that `revisions` select; undefined if there are none. */
  store(revisions: string[]): Promise<Hash | undefined> {
    return withScratch(this.objects.gitDir, async (scratch) => {
      const file = path.join(scratch, 'new.pack');
      if ((await writePack(this.objects.git, revisions, file)) === 0) return undefined;
      const hash = await this.blobs.putFile(file);
      this.#present.add(hash);
      return hash;
    });
  }

  /** Stores a pack of objects that are here. */
  async put(pack: Buffer): Promise<Hash> {
    const hash = await this.blobs.put(pack);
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
    const turn = this.#fetching.then(async () => {
      const missing = [...new Set(packs)].filter((hash) => !this.#present.has(hash) && !this.#link(hash));
      if (missing.length > 0) await withScratch(this.objects.gitDir, (scratch) => this.#download(missing, scratch));
    });
    this.#fetching = turn.catch(() => {});
    return turn;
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
