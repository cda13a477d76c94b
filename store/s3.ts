import { createHash } from 'node:crypto';
import fs from 'node:fs';
import path from 'node:path';
import { pipeline } from 'node:stream/promises';
import { mapLimited } from '../common/concurrency.ts';
import { Lru } from '../common/lru.ts';
import type { Environment } from '../system/paths.ts';
import type { Backend, Entry, WriteOptions } from './backend.ts';
import { type Bucket, openBucket, storeFault } from './s3-bucket.ts';
import { S3Objects } from './s3-objects.ts';

/** A store in S3, or in anything that speaks its protocol and honours `If-None-Match`. Every write is durable. */
export class S3Backend implements Backend {
  readonly #bucket: Bucket;
  readonly #objects: S3Objects;
  readonly #streams: S3Streams;

  /** @param location `s3://bucket/prefix` */
  constructor(
    readonly location: string,
    env: Environment,
  ) {
    this.#bucket = openBucket(location, env);
    this.#objects = new S3Objects(this.#bucket);
    this.#streams = new S3Streams(this.#objects);
  }

  read(key: string): Promise<Buffer | undefined> {
    return this.#guard(async () => {
      const parts = await this.#streams.parts(key);
      return parts.length > 0 ? (await this.#streams.read(parts, 0, Infinity)).data : this.#objects.get(key);
    });
  }

  write(key: string, data: Uint8Array | string, options: WriteOptions = {}): Promise<boolean> {
    return this.#guard(async () => {
      if (options.ifAbsent) return this.#objects.create(key, data);
      await this.#objects.put(key, data);
      return true;
    });
  }

  upload(key: string, file: string): Promise<void> {
    return this.#guard(() => this.#objects.putFile(key, file));
  }

  download(key: string, file: string): Promise<boolean> {
    return this.#guard(async () => {
      for (const [index, piece] of (await this.#piecesOf(key)).entries()) {
        const body = await this.#objects.open(piece);
        if (!body) return false;
        await pipeline(body, fs.createWriteStream(file, { flags: index === 0 ? 'w' : 'a' }));
      }
      return true;
    });
  }

  hash(key: string): Promise<string | undefined> {
    return this.#guard(async () => {
      const hash = createHash('sha256');
      for (const piece of await this.#piecesOf(key)) {
        const body = await this.#objects.open(piece);
        if (!body) return undefined;
        for await (const chunk of body) hash.update(chunk as Buffer);
      }
      return hash.digest('hex');
    });
  }

  touch(key: string): Promise<boolean> {
    return this.#guard(async () => this.#objects.renew((await this.#piecesOf(key)).at(-1)!));
  }

  modifiedMs(key: string): Promise<number | undefined> {
    return this.#guard(() => this.#objects.modifiedMs(key));
  }

  names(folder: string): Promise<string[]> {
    return this.#guard(async () => {
      const { objects, folders } = await this.#objects.list(folder, true);
      // A key that ends in a slash is how consoles mark a folder.
      const keys = [...objects.map(({ key }) => key).filter((key) => !key.endsWith('/')), ...folders];
      return [...new Set(keys.map((key) => path.posix.basename(key)))].filter((name) => /^[^.]/.test(name)).sort();
    });
  }

  entries(folder: string): Promise<Entry[]> {
    return this.#guard(async () =>
      joinParts((await this.#objects.list(folder)).objects).filter(({ key }) => !key.endsWith('/')),
    );
  }

  remove(key: string): Promise<void> {
    return this.#guard(async () => this.#objects.delete(await this.#piecesOf(key)));
  }

  removeFolder(folder: string): Promise<void> {
    return this.#guard(async () => {
      const keys = (await this.#objects.list(folder)).objects.map(({ key }) => key);
      await this.#objects.delete(keys);
      // SeaweedFS has real folders, and goes on listing an empty one.
      for (const level of foldersOf(keys, folder)) await this.#objects.delete(level);
    });
  }

  append(key: string, data: Uint8Array): Promise<void> {
    // Copied, since the caller may fill its buffer again before this append has its turn.
    return this.#guard(() => this.#streams.append(key, Buffer.from(data)));
  }

  readStream(key: string, offset: number, length: number): Promise<{ data: Buffer; size: number }> {
    return this.#guard(async () => this.#streams.read(await this.#streams.parts(key), offset, length));
  }

  /** The S3 keys that hold an object: a stream's parts, or else its own. */
  async #piecesOf(key: string): Promise<string[]> {
    const parts = await this.#streams.parts(key);
    return parts.length > 0 ? parts.map((part) => part.key) : [key];
  }

  async #guard<T>(action: () => Promise<T>): Promise<T> {
    try {
      return await action();
    } catch (cause) {
      throw storeFault(cause, this.#bucket, this.location);
    }
  }
}

/** The folders that hold these keys, down from `root` and each with its slash: a list for each depth, deepest first. */
function foldersOf(keys: string[], root: string): string[][] {
  const levels: Set<string>[] = [];
  for (const key of keys)
    for (const [depth, { index }] of [...key.matchAll(/\//g)].filter(({ index }) => index >= root.length).entries())
      (levels[depth] ??= new Set()).add(key.slice(0, index + 1));
  return levels.map((level) => [...level]).reverse();
}

const DIGITS = 10;
/** No name in the store starts with a dot, so a part is never mistaken for an object in a folder. */
const PART_SUFFIX = /\/\.\d{10}$/;
const READS_AT_ONCE = 16;

const partKey = (key: string, number: number): string => `${key}/.${String(number).padStart(DIGITS, '0')}`;

/** Turns the parts of each stream in a listing into one entry. */
function joinParts(objects: Entry[]): Entry[] {
  const joined = new Map<string, Entry>();
  for (const object of objects) {
    const key = object.key.replace(PART_SUFFIX, '');
    const { bytes = 0, modifiedMs = 0 } = joined.get(key) ?? {};
    joined.set(key, { key, bytes: bytes + object.bytes, modifiedMs: Math.max(modifiedMs, object.modifiedMs) });
  }
  return [...joined.values()];
}

/** S3 objects cannot grow, so a stream is a folder of numbered parts, one for each append. */
class S3Streams {
  readonly #nextPart = new Lru<number>(1000);
  readonly #lastAppend = new Map<string, Promise<void>>();

  constructor(private readonly objects: S3Objects) {}

  /** In order. None for a key that is not a stream's. */
  async parts(key: string): Promise<Entry[]> {
    if (!key.endsWith('.log')) return [];
    return (await this.objects.list(key, true)).objects.filter((object) => PART_SUFFIX.test(object.key));
  }

  /** Appends land in the order of the calls, even if the caller does not wait for each. */
  async append(key: string, data: Uint8Array): Promise<void> {
    const add = (): Promise<void> => this.#addPart(key, data);
    const append = this.#lastAppend.get(key)?.then(add, add) ?? add();
    this.#lastAppend.set(key, append);
    try {
      await append;
    } finally {
      if (this.#lastAppend.get(key) === append) this.#lastAppend.delete(key);
    }
  }

  async read(parts: Entry[], offset: number, length: number): Promise<{ data: Buffer; size: number }> {
    const size = parts.reduce((sum, part) => sum + part.bytes, 0);
    const from = offset < 0 ? Math.max(0, size + offset) : offset;
    const pieces: { key: string; start: number; end: number }[] = [];
    let position = 0;
    for (const { key, bytes } of parts) {
      const piece = { key, start: Math.max(0, from - position), end: Math.min(bytes, from + length - position) };
      if (piece.start < piece.end) pieces.push(piece);
      position += bytes;
    }
    const chunks = await mapLimited(pieces, READS_AT_ONCE, (piece) => this.objects.get(piece.key, piece));
    // A part goes only when its stream is removed.
    if (!chunks.every((chunk) => chunk !== undefined)) return { data: Buffer.alloc(0), size: 0 };
    return { data: Buffer.concat(chunks), size };
  }

  /** Never replaces a part: if another worker has had the stream meanwhile, this goes on after its parts. */
  async #addPart(key: string, data: Uint8Array): Promise<void> {
    let number = this.#nextPart.get(key) ?? (await this.#numberAfterLast(key));
    while (!(await this.objects.create(partKey(key, number), data))) {
      number = Math.max(number + 1, await this.#numberAfterLast(key));
    }
    this.#nextPart.set(key, number + 1);
  }

  async #numberAfterLast(key: string): Promise<number> {
    const last = (await this.parts(key)).at(-1);
    return last ? Number(last.key.slice(-DIGITS)) + 1 : 0;
  }
}
