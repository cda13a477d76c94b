import fs from 'node:fs';
import path from 'node:path';
import { promisify } from 'node:util';
import { codeOf, messageOf } from '../common/errors.ts';
import { draftFor, placeDraft } from '../system/atomic-write.ts';
import { type Backend, type Entry, StoreError, type WriteOptions } from './backend.ts';
import { hashOfStream } from './blobs.ts';

const fsync = promisify(fs.fsync);

async function flush(file: string): Promise<void> {
  const descriptor = fs.openSync(file, 'r');
  try {
    await fsync(descriptor);
  } finally {
    fs.closeSync(descriptor);
  }
}

/** Most objects are a few hundred bytes, where a trip through the thread pool costs more than the call it saves. */
export class DiskBackend implements Backend {
  #wasThere = false;

  constructor(readonly location: string) {}

  read(key: string): Promise<Buffer | undefined> {
    return this.#orIfMissing(undefined, () => fs.readFileSync(this.#file(key)));
  }

  write(key: string, data: Uint8Array | string, options: WriteOptions = {}): Promise<boolean> {
    return this.#place(key, options, (draft) => fs.writeFileSync(draft, data));
  }

  async upload(key: string, file: string): Promise<void> {
    // Outside the guard: a file that is gone is no outage of the store, and waiting would not bring it back.
    fs.accessSync(file);
    await this.#place(key, { durable: true }, (draft) =>
      fs.promises.copyFile(file, draft, fs.constants.COPYFILE_FICLONE),
    );
  }

  async download(key: string, file: string): Promise<boolean> {
    // A folder that is missing at the other end says nothing about the object.
    fs.accessSync(path.dirname(file));
    return this.#orIfMissing(false, async () => {
      await fs.promises.copyFile(this.#file(key), file, fs.constants.COPYFILE_FICLONE);
      return true;
    });
  }

  hash(key: string): Promise<string | undefined> {
    return this.#orIfMissing(undefined, () => hashOfStream(fs.createReadStream(this.#file(key))));
  }

  touch(key: string): Promise<boolean> {
    return this.#orIfMissing(false, () => {
      if (!fs.existsSync(this.#file(key))) return false;
      try {
        fs.utimesSync(this.#file(key), new Date(), new Date());
        return true;
      } catch (error) {
        // Only its owner may set a file's date, but in a folder that users share any of them may replace it.
        if (codeOf(error) === 'EPERM') return false;
        throw error;
      }
    });
  }

  modifiedMs(key: string): Promise<number | undefined> {
    return this.#orIfMissing(undefined, () => fs.statSync(this.#file(key)).mtimeMs);
  }

  names(folder: string): Promise<string[]> {
    return this.#orIfMissing([], () =>
      fs
        .readdirSync(this.#file(folder))
        .filter((name) => !name.startsWith('.'))
        .sort(),
    );
  }

  async entries(folder: string): Promise<Entry[]> {
    const found: Entry[] = [];
    for (const name of await this.names(folder)) {
      const key = `${folder}/${name}`;
      const stat = await this.#orIfMissing(undefined, () => fs.statSync(this.#file(key)));
      if (stat?.isDirectory()) for (const entry of await this.entries(key)) found.push(entry);
      else if (stat) found.push({ key, bytes: stat.size, modifiedMs: stat.mtimeMs });
    }
    return found;
  }

  remove(key: string): Promise<void> {
    return this.#orIfMissing(undefined, () => fs.unlinkSync(this.#file(key)));
  }

  removeFolder(folder: string): Promise<void> {
    return this.#guard(() => fs.promises.rm(this.#file(folder), { recursive: true, force: true }));
  }

  append(key: string, data: Uint8Array): Promise<void> {
    return this.#guard(() => {
      this.#makeFolderFor(key);
      fs.appendFileSync(this.#file(key), data);
    });
  }

  readStream(key: string, offset: number, length: number): Promise<{ data: Buffer; size: number }> {
    return this.#orIfMissing({ data: Buffer.alloc(0), size: 0 }, () => {
      const descriptor = fs.openSync(this.#file(key), 'r');
      try {
        const { size } = fs.fstatSync(descriptor);
        const start = offset < 0 ? Math.max(0, size + offset) : offset;
        const data = Buffer.alloc(Math.max(0, Math.min(length, size - start)));
        return { data: data.subarray(0, fs.readSync(descriptor, data, 0, data.length, start)), size };
      } finally {
        fs.closeSync(descriptor);
      }
    });
  }

  /** A folder that has gone, as a network share does, is an outage: it is neither read as empty nor made anew. */
  #checkFolder(): void {
    if (fs.existsSync(this.location)) this.#wasThere = true;
    else if (this.#wasThere) throw new Error('the folder is no longer there');
  }

  #file(key: string): string {
    if (key.split('/').includes('..')) throw new StoreError(`"${key}" names nothing in the store.`, false);
    return path.join(this.location, key);
  }

  #makeFolderFor(key: string): string {
    const folder = path.dirname(this.#file(key));
    fs.mkdirSync(folder, { recursive: true });
    this.#wasThere = true;
    return folder;
  }

  /** Fills a hidden draft and then gives it its name, so that a crash or a full disk leaves no half object. */
  #place(
    key: string,
    { ifAbsent, durable }: WriteOptions,
    fill: (draft: string) => void | Promise<void>,
  ): Promise<boolean> {
    return this.#guard(async () => {
      const folder = this.#makeFolderFor(key);
      const draft = draftFor(this.#file(key));
      try {
        await fill(draft);
        if (durable) await flush(draft);
        const isPlaced = placeDraft(draft, this.#file(key), { ifAbsent });
        if (durable) await flush(folder);
        return isPlaced;
      } finally {
        fs.rmSync(draft, { force: true });
      }
    });
  }

  #orIfMissing<T>(fallback: T, action: () => T | Promise<T>): Promise<T> {
    return this.#guard(async () => {
      try {
        return await action();
      } catch (error) {
        if (codeOf(error) !== 'ENOENT') throw error;
        this.#checkFolder();
        return fallback;
      }
    });
  }

  async #guard<T>(action: () => T | Promise<T>): Promise<T> {
    try {
      this.#checkFolder();
      return await action();
    } catch (cause) {
      if (cause instanceof StoreError) throw cause;
      if (codeOf(cause) === 'ENAMETOOLONG')
        throw new StoreError(`An id is too long for the store at ${this.location}. Use a shorter one.`, false, {
          cause,
        });
      if (codeOf(cause) === 'ENOSPC' || codeOf(cause) === 'EDQUOT') {
        const fix = 'Free some space ("capstan prune" helps), then resume the run.';
        throw new StoreError(`The disk that holds the store at ${this.location} is full. ${fix}`, false, { cause });
      }
      const fix = 'Check the folder, or set CAPSTAN_STORE to another.';
      throw new StoreError(`The store at ${this.location} cannot be used (${messageOf(cause)}). ${fix}`, true, {
        cause,
      });
    }
  }
}
