import { createHash } from 'node:crypto';
import fs from 'node:fs';
import { CapstanError } from '../common/errors.ts';
import { isHash } from '../common/protocol.ts';
import { type Backend, StoreError } from './backend.ts';

/** A blob's SHA-256, in hexadecimal. */
export type Hash = string;

export class DamagedBlobError extends StoreError {
  override name = 'DamagedBlobError';

  constructor(
    readonly hash: Hash,
    readonly fault: 'missing' | 'damaged',
    location: string,
  ) {
    super(
      `Blob ${hash} in the store at ${location} is ${fault}. Put it back from a backup, or use a snapshot that does not need it.`,
      false,
    );
  }
}

/** For a `catch`: gives undefined for a blob that is missing or damaged, and throws any other error. */
export function unlessLost(error: unknown): undefined {
  if (!(error instanceof DamagedBlobError)) throw error;
  return undefined;
}

export function hashOf(data: Uint8Array | string): Hash {
  return createHash('sha256').update(data).digest('hex');
}

export async function hashOfStream(chunks: AsyncIterable<Uint8Array>): Promise<Hash> {
  const hash = createHash('sha256');
  for await (const chunk of chunks) hash.update(chunk);
  return hash.digest('hex');
}

const hashOfFile = (file: string): Promise<Hash> => hashOfStream(fs.createReadStream(file));

export function blobKey(hash: Hash): string {
  if (!isHash(hash))
    throw new CapstanError(`${JSON.stringify(hash)} is not a blob's hash, which is 64 hexadecimal digits.`);
  return `blobs/${hash.slice(0, 2)}/${hash.slice(2)}`;
}

/**
 * Immutable content, named by its hash and checked against it on every read.
 * A blob lives as long as its hash stands in a kept record, or in a JSON blob that lives.
 */
export class Blobs {
  constructor(private readonly backend: Backend) {}

  async put(data: Uint8Array | string): Promise<Hash> {
    const hash = hashOf(data);
    if (!(await this.backend.touch(blobKey(hash)))) await this.backend.write(blobKey(hash), data, { durable: true });
    return hash;
  }

  putJson(value: unknown): Promise<Hash> {
    return this.put(JSON.stringify(value));
  }

  async putFile(file: string): Promise<Hash> {
    const hash = await hashOfFile(file);
    if (!(await this.backend.touch(blobKey(hash)))) await this.backend.upload(blobKey(hash), file);
    return hash;
  }

  async get(hash: Hash): Promise<Buffer> {
    const data = await this.backend.read(blobKey(hash));
    if (!data || hashOf(data) !== hash) throw await this.#fault(hash, data !== undefined);
    return data;
  }

  async getText(hash: Hash): Promise<string> {
    return (await this.get(hash)).toString();
  }

  async getJson<T>(hash: Hash): Promise<T> {
    return JSON.parse(await this.getText(hash)) as T;
  }

  async download(hash: Hash, file: string): Promise<void> {
    const found = await this.backend.download(blobKey(hash), file);
    if (!found || (await hashOfFile(file)) !== hash) throw await this.#fault(hash, found);
  }

  /** Throws if a blob, of any size, is missing or damaged. */
  async verify(hash: Hash): Promise<void> {
    const found = await this.backend.hash(blobKey(hash));
    if (found !== hash) throw await this.#fault(hash, found !== undefined);
  }

  /** Sets a damaged blob aside, so that the next `put` of its content stores a good copy rather than trusting this one. */
  async #fault(hash: Hash, found: boolean): Promise<DamagedBlobError> {
    const aside = `damaged/${hash}`;
    if (found) {
      await this.backend.write(aside, (await this.backend.read(blobKey(hash))) ?? '');
      await this.backend.remove(blobKey(hash));
    }
    const damaged = found || (await this.backend.touch(aside));
    return new DamagedBlobError(hash, damaged ? 'damaged' : 'missing', this.backend.location);
  }
}
