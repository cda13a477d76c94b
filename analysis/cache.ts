import path from 'node:path';
import { DiskBackend } from '../store/disk.ts';
import type { Facts } from './ecosystem.ts';
import type { Skipped } from './parse.ts';

/** Raise this whenever the same text would give other facts. */
const CACHE_VERSION = 3;
const FOLDER = 'analysis';

export type Reading = Facts | Skipped;

/** Facts by blob id. It only saves time, so an entry that cannot be read or written is a miss. */
export class FactsCache {
  readonly #disk: DiskBackend;

  constructor(folder: string) {
    this.#disk = new DiskBackend(path.join(folder, FOLDER, `v${CACHE_VERSION}`));
  }

  async get(blob: string, grammar: string): Promise<Reading | undefined> {
    try {
      const stored = await this.#disk.read(this.#key(blob, grammar));
      if (stored) await this.#disk.touch(this.#key(blob, grammar)).catch(() => {});
      return stored && (JSON.parse(stored.toString()) as Reading);
    } catch {
      return undefined;
    }
  }

  async set(blob: string, grammar: string, reading: Reading): Promise<void> {
    await this.#disk.write(this.#key(blob, grammar), JSON.stringify(reading)).catch(() => {});
  }

  #key(blob: string, grammar: string): string {
    return `${blob.slice(0, 2)}/${blob.slice(2)}.${grammar}.json`;
  }
}

/** Removes the entries, of any version, that were last used before a time. Gives the bytes freed. */
export async function pruneFacts(cacheFolder: string, beforeMs: number): Promise<number> {
  const disk = new DiskBackend(cacheFolder);
  const old = (await disk.entries(FOLDER)).filter(({ modifiedMs }) => modifiedMs < beforeMs);
  for (const { key } of old) await disk.remove(key);
  return old.reduce((sum, { bytes }) => sum + bytes, 0);
}
