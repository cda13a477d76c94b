import { createHash } from 'node:crypto';
import fs from 'node:fs';
import path from 'node:path';
import { pipeline } from 'node:stream/promises';
import type { Environment } from '../system/paths.ts';
import type { Backend, Entry, WriteOptions } from './backend.ts';
import { type Bucket, openBucket, storeFault } from './s3-bucket.ts';
import { S3Objects } from './s3-objects.ts';
import { joinParts, S3Streams } from './s3-streams.ts';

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
    return this.#guard(async () =>
      this.#objects.delete((await this.#objects.list(folder)).objects.map(({ key }) => key)),
    );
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
