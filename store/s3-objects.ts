import { randomUUID } from 'node:crypto';
import fs from 'node:fs';
import type { Readable } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import * as s3 from '@aws-sdk/client-s3';
import { mapLimited } from '../common/concurrency.ts';
import type { Entry } from './backend.ts';
import { type Bucket, statusOf } from './s3-bucket.ts';

const PART_BYTES = 8 * 1024 * 1024;
const MAX_PARTS = 10_000;
const PARTS_AT_ONCE = 4;
const DELETES_AT_ONCE = 16;

/** Only a missing key: a missing bucket is a fault. */
const isMissing = (error: unknown): boolean => (error as Error).name === 'NoSuchKey';

/** The SDK takes an empty string for a stream of unknown length. */
const bytesOf = (data: Uint8Array | string): Uint8Array => (typeof data === 'string' ? Buffer.from(data) : data);

/** The S3 calls that the store needs, on keys below the bucket's prefix. Faults are the SDK's own. */
export class S3Objects {
  readonly #client: s3.S3Client;

  constructor(private readonly bucket: Bucket) {
    this.#client = bucket.client;
  }

  /** An object's content, or that of its bytes from `start` up to `end`. */
  async open(key: string, range?: { start: number; end: number }): Promise<Readable | undefined> {
    try {
      const Range = range && `bytes=${range.start}-${range.end - 1}`;
      const { Body } = await this.#client.send(new s3.GetObjectCommand({ ...this.#at(key), Range }));
      return Body as Readable;
    } catch (error) {
      if (isMissing(error)) return undefined;
      throw error;
    }
  }

  async get(key: string, range?: { start: number; end: number }): Promise<Buffer | undefined> {
    const body = await this.open(key, range);
    return body && buffer(body);
  }

  async put(key: string, data: Uint8Array | string): Promise<void> {
    await this.#client.send(new s3.PutObjectCommand({ ...this.#at(key), Body: bytesOf(data) }));
  }

  /** False if the key was taken. A retry after a lost answer meets its own object, which it knows by a mark. */
  async create(key: string, data: Uint8Array | string): Promise<boolean> {
    const mark = randomUUID();
    try {
      await this.#client.send(
        new s3.PutObjectCommand({ ...this.#at(key), Body: bytesOf(data), IfNoneMatch: '*', Metadata: { mark } }),
      );
      return true;
    } catch (error) {
      if (statusOf(error) !== 412) throw error;
      const { Metadata } = await this.#client.send(new s3.HeadObjectCommand(this.#at(key)));
      return Metadata?.mark === mark;
    }
  }

  /** Holds only a few parts of the file in memory at a time. */
  async putFile(key: string, file: string): Promise<void> {
    const { size } = await fs.promises.stat(file);
    if (size <= PART_BYTES) return this.put(key, await fs.promises.readFile(file));
    const partBytes = Math.max(PART_BYTES, Math.ceil(size / MAX_PARTS));
    const starts = Array.from({ length: Math.ceil(size / partBytes) }, (_, index) => index * partBytes);
    const { UploadId } = await this.#client.send(new s3.CreateMultipartUploadCommand(this.#at(key)));
    const upload = { ...this.#at(key), UploadId };
    try {
      const Parts = await mapLimited(starts, PARTS_AT_ONCE, async (start, index) => {
        const Body = await buffer(fs.createReadStream(file, { start, end: start + partBytes - 1 }));
        const { ETag } = await this.#client.send(new s3.UploadPartCommand({ ...upload, PartNumber: index + 1, Body }));
        return { ETag, PartNumber: index + 1 };
      });
      await this.#client.send(new s3.CompleteMultipartUploadCommand({ ...upload, MultipartUpload: { Parts } }));
    } catch (error) {
      // Abandoned parts are billed. If this fails too, the first fault is the one to report.
      await this.#client.send(new s3.AbortMultipartUploadCommand(upload)).catch(() => {});
      throw error;
    }
  }

  /** Copies an object onto itself, which is how S3 renews a date. False if there is none. */
  async renew(key: string): Promise<boolean> {
    const at = this.#at(key);
    const CopySource = `${at.Bucket}/${at.Key}`.split('/').map(encodeURIComponent).join('/');
    try {
      await this.#client.send(new s3.CopyObjectCommand({ ...at, CopySource, MetadataDirective: 'REPLACE' }));
      return true;
    } catch (error) {
      // S3 copies nothing above 5 GB. Told that it is not there, the caller stores it again, to the same effect.
      // SeaweedFS calls a missing source an invalid argument.
      if (isMissing(error) || ['InvalidRequest', 'InvalidArgument'].includes((error as Error).name)) return false;
      throw error;
    }
  }

  async modifiedMs(key: string): Promise<number | undefined> {
    try {
      return (await this.#client.send(new s3.HeadObjectCommand(this.#at(key)))).LastModified!.getTime();
    } catch (error) {
      if (statusOf(error) === 404) return undefined;
      throw error;
    }
  }

  /** The objects below a folder, in order of key. If `shallow`, only those directly in it, and its folders. */
  async list(folder: string, shallow = false): Promise<{ objects: Entry[]; folders: string[] }> {
    const { name, prefix } = this.bucket;
    const request = { Bucket: name, Prefix: prefix + (folder && `${folder}/`), Delimiter: shallow ? '/' : undefined };
    const objects: Entry[] = [];
    const folders: string[] = [];
    for await (const page of s3.paginateListObjectsV2({ client: this.#client }, request)) {
      for (const { Key, Size, LastModified } of page.Contents ?? []) {
        objects.push({ key: Key!.slice(prefix.length), bytes: Size!, modifiedMs: LastModified!.getTime() });
      }
      for (const { Prefix } of page.CommonPrefixes ?? []) folders.push(Prefix!.slice(prefix.length, -1));
    }
    return { objects, folders };
  }

  /** One call for each key, since the call for many needs a checksum on which S3-compatible stores disagree. */
  async delete(keys: string[]): Promise<void> {
    await mapLimited(keys, DELETES_AT_ONCE, (key) => this.#client.send(new s3.DeleteObjectCommand(this.#at(key))));
  }

  #at(key: string): { Bucket: string; Key: string } {
    return { Bucket: this.bucket.name, Key: this.bucket.prefix + key };
  }
}
