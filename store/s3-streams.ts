import { mapLimited } from '../common/concurrency.ts';
import { Lru } from '../common/lru.ts';
import type { Entry } from './backend.ts';
import type { S3Objects } from './s3-objects.ts';

const DIGITS = 10;
/** No name in the store starts with a dot, so a part is never mistaken for an object in a folder. */
const PART_SUFFIX = /\/\.\d{10}$/;
const READS_AT_ONCE = 16;

const partKey = (key: string, number: number): string => `${key}/.${String(number).padStart(DIGITS, '0')}`;

/** Turns the parts of each stream in a listing into one entry. */
export function joinParts(objects: Entry[]): Entry[] {
  const joined = new Map<string, Entry>();
  for (const object of objects) {
    const key = object.key.replace(PART_SUFFIX, '');
    const { bytes = 0, modifiedMs = 0 } = joined.get(key) ?? {};
    joined.set(key, { key, bytes: bytes + object.bytes, modifiedMs: Math.max(modifiedMs, object.modifiedMs) });
  }
  return [...joined.values()];
}

/** S3 objects cannot grow, so a stream is a folder of numbered parts, one for each append. */
export class S3Streams {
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
