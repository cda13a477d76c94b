import { createHash, randomUUID } from 'node:crypto';
import fs from 'node:fs';
import path from 'node:path';
import { pipeline } from 'node:stream/promises';
import zlib from 'node:zlib';
import { CapstanError } from '../../common/errors.ts';
import { Lru } from '../../common/lru.ts';
import { draftFor, placeDraft, writeAtomic } from '../../system/atomic-write.ts';
import { BatchProcess } from './batch.ts';
import { lstat, namesIn, readRegular } from './disk.ts';
import type { Git } from './git.ts';

/** A git object's id. */
export type Oid = string;

const STREAM_ABOVE_BYTES = 1 << 20;
const CACHE_BELOW_BYTES = 32 << 10;
const FASTEST = { level: 1 };

/** For a repository, at a path or URL, in git's newer object format. */
export const usesSha256 = (location: string): CapstanError =>
  new CapstanError(`${location} names its objects by SHA-256, which Capstan cannot read. Use a SHA-1 repository.`);

/** Makes an empty bare repository, or completes one. */
export function initBare(folder: string): void {
  for (const name of ['objects/pack', 'refs']) fs.mkdirSync(path.join(folder, name), { recursive: true });
  // A power cut can leave it empty.
  if (lstat(path.join(folder, 'HEAD'))?.size === 0) fs.rmSync(path.join(folder, 'HEAD'));
  if (lstat(path.join(folder, 'HEAD'))) return;
  writeAtomic(path.join(folder, 'config'), '[core]\n\trepositoryformatversion = 0\n\tbare = true\n');
  // The branch's name is unique, and serves as the repository's identity.
  writeAtomic(path.join(folder, 'HEAD'), `ref: refs/heads/${randomUUID()}\n`, { ifAbsent: true });
}

/** The git objects of one run, in a bare repository that no step can write. Checkouts borrow from it. */
export class Objects {
  readonly git: Git;
  readonly folder: string;
  readonly #reader: BatchProcess;
  readonly #differ: BatchProcess;
  readonly #small = new Lru<Buffer>(256);
  readonly #written = new Lru<true>(20_000);

  constructor(
    git: Git,
    readonly gitDir: string,
  ) {
    initBare(gitDir);
    this.folder = path.join(gitDir, 'objects');
    this.git = git.isolated().with({ GIT_DIR: gitDir });
    this.#reader = new BatchProcess(this.git, ['cat-file', '--batch']);
    this.#differ = new BatchProcess(this.git, ['diff-tree', '--stdin', '-r', '-M', '--shortstat', '-p', '--binary']);
  }

  async has(oid: Oid): Promise<boolean> {
    return this.#small.get(oid) !== undefined || this.#request(oid, () => {});
  }

  /** An object's content, if it is small and was read or written lately. */
  cached(oid: Oid): Buffer | undefined {
    return this.#small.get(oid);
  }

  async read(oid: Oid): Promise<Buffer> {
    const cached = this.#small.get(oid);
    if (cached) return cached;
    const chunks: Buffer[] = [];
    await this.stream(oid, (chunk) => chunks.push(chunk));
    const data = Buffer.concat(chunks);
    if (data.length < CACHE_BELOW_BYTES) this.#small.set(oid, data);
    return data;
  }

  async stream(oid: Oid, sink: (chunk: Buffer) => void): Promise<void> {
    if (await this.#request(oid, sink)) return;
    const fix = 'If the source is a partial clone, use a full one. Otherwise check it with "git fsck".';
    throw new CapstanError(`The git object ${oid} is missing from the run's repository. ${fix}`);
  }

  /** The shortstat line and the patch between two trees. One process serves all, as starting git costs more. */
  async diff(before: Oid, after: Oid): Promise<Buffer> {
    // Git echoes a line that names no object, and no line of a patch starts like this one.
    const [heading, lastLine] = [`${before} ${after}\n`, '#end\n'];
    const chunks: Buffer[] = [];
    let tail = Buffer.from('\n');
    await this.#differ.request(heading + lastLine, (chunk) => {
      chunks.push(chunk);
      const seen = Buffer.concat([tail, chunk]);
      const end = seen.indexOf(`\n${lastLine}`);
      tail = seen.subarray(-lastLine.length);
      return end < 0 ? undefined : seen.subarray(end + 1 + lastLine.length);
    });
    const output = Buffer.concat(chunks);
    if (output.toString('latin1', 0, heading.length) === heading) {
      return output.subarray(heading.length, output.indexOf(`\n${lastLine}`) + 1);
    }
    throw new CapstanError(`Git cannot read the tree ${before} or ${after}. Resume the run to rebuild its workspace.`);
  }

  /** Adds an object. `present` is an id known to be here already, which saves writing it again. */
  write(type: 'blob' | 'tree' | 'commit', data: Buffer, present?: Oid): Oid {
    const header = Buffer.from(`${type} ${data.length}\0`);
    const oid = createHash('sha1').update(header).update(data).digest('hex');
    if (data.length < CACHE_BELOW_BYTES) this.#small.set(oid, data);
    if (oid === present || this.#written.get(oid)) return oid;
    writeAtomic(this.#looseFile(oid), zlib.deflateSync(Buffer.concat([header, data]), FASTEST));
    this.#written.set(oid, true);
    return oid;
  }

  /** Adds a file of any size, byte for byte. */
  async writeFile(file: fs.PathLike, size: number, present?: Oid): Promise<Oid> {
    if (size <= STREAM_ABOVE_BYTES) return this.write('blob', fs.readFileSync(file), present);
    async function* content(): AsyncGenerator<Buffer> {
      yield Buffer.from(`blob ${size}\0`);
      yield* fs.createReadStream(file, { end: size - 1, highWaterMark: STREAM_ABOVE_BYTES });
    }
    const hash = createHash('sha1');
    for await (const chunk of content()) hash.update(chunk);
    const oid = hash.digest('hex');
    if (oid === present) return oid;
    const deflate = (draft: string): Promise<void> =>
      pipeline(content(), zlib.createDeflate(FASTEST), fs.createWriteStream(draft));
    await this.#place(this.#looseFile(oid), deflate);
    return oid;
  }

  /**
   * Takes in the objects that steps made in a checkout. They are copied, and only from regular files, so that git never
   * follows a link or an `alternates` entry that a step planted. `seen` remembers what was taken.
   */
  async adopt(objects: string, seen: Set<string>): Promise<void> {
    if (!lstat(objects)?.isDirectory()) return;
    for (const folder of namesIn(objects).filter((name) => /^([0-9a-f]{2}|pack)$/.test(name))) {
      if (!lstat(path.join(objects, folder))?.isDirectory()) continue;
      // In reverse, a pack arrives before its index announces it.
      for (const name of namesIn(path.join(objects, folder)).sort().reverse()) {
        const key = `${folder}/${name}`;
        if (seen.has(key) || !/^([0-9a-f]{38}|pack-\w+\.(pack|idx))$/.test(name)) continue;
        const [from, to] = [path.join(objects, key), path.join(this.folder, key)];
        if (lstat(from)?.isFile() && !lstat(to)?.size) {
          await this.#place(to, (draft) => fs.promises.copyFile(from, draft, fs.constants.COPYFILE_FICLONE));
        }
        seen.add(key);
      }
    }
  }

  /** Tells this repository from one made at the same path after it was deleted. */
  identity(): string | undefined {
    return readRegular(path.join(this.gitDir, 'HEAD'))?.toString().trim().split('/').at(-1);
  }

  /** Passes an object's content to `sink` piece by piece. False if there is no such object. */
  async #request(oid: Oid, sink: (chunk: Buffer) => void): Promise<boolean> {
    let [header, remaining, failure] = ['', -1, undefined as Error | undefined];
    await this.#reader.request(`${oid}\n`, (chunk) => {
      if (remaining < 0) {
        const end = chunk.indexOf(10);
        header += chunk.toString('latin1', 0, end < 0 ? chunk.length : end);
        if (end < 0) return undefined;
        chunk = chunk.subarray(end + 1);
        if (header.endsWith(' missing')) return chunk;
        remaining = Number(header.split(' ')[2]);
      }
      try {
        if (!failure) sink(chunk.subarray(0, remaining));
      } catch (error) {
        failure = error as Error;
      }
      // A newline follows the content.
      if (chunk.length > remaining) return chunk.subarray(remaining + 1);
      remaining -= chunk.length;
      return undefined;
    });
    if (failure) throw failure;
    return remaining >= 0;
  }

  async #place(file: string, write: (draft: string) => Promise<void>): Promise<void> {
    const draft = draftFor(file);
    fs.mkdirSync(path.dirname(file), { recursive: true });
    await write(draft)
      .then(() => placeDraft(draft, file))
      .finally(() => fs.rmSync(draft, { force: true }));
  }

  #looseFile(oid: Oid): string {
    return `${this.folder}/${oid.slice(0, 2)}/${oid.slice(2)}`;
  }
}
