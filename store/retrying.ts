import { setTimeout as sleep } from 'node:timers/promises';
import { type Backend, type Entry, StoreError, type WriteOptions } from './backend.ts';

/** How long a store may be down before work is given up. */
export const STORE_RETRY_MS = 5 * 60_000;
const LONGEST_PAUSE_MS = 5000;

export interface RetryOptions {
  /** What ends the caller's waiting. A caller with none does not wait. */
  signal(): AbortSignal | undefined;
  /** Called once for each call that has to wait. */
  onOutage(error: StoreError): void;
}

/** Waits out a store that is down, so that work which is done need not be done again for want of a place to put it. */
export class RetryingBackend implements Backend {
  readonly location: string;

  constructor(
    private readonly backend: Backend,
    private readonly options: RetryOptions,
  ) {
    this.location = backend.location;
  }

  read(key: string): Promise<Buffer | undefined> {
    return this.#retry(() => this.backend.read(key));
  }

  write(key: string, data: Uint8Array | string, options?: WriteOptions): Promise<boolean> {
    return this.#retry(async (again) => {
      if (await this.backend.write(key, data, options)) return true;
      // The try that seemed to fail may be the one that wrote it.
      return again && Buffer.from(data).equals((await this.backend.read(key)) ?? Buffer.alloc(0));
    });
  }

  upload(key: string, file: string): Promise<void> {
    return this.#retry(() => this.backend.upload(key, file));
  }

  download(key: string, file: string): Promise<boolean> {
    return this.#retry(() => this.backend.download(key, file));
  }

  hash(key: string): Promise<string | undefined> {
    return this.#retry(() => this.backend.hash(key));
  }

  touch(key: string): Promise<boolean> {
    return this.#retry(() => this.backend.touch(key));
  }

  modifiedMs(key: string): Promise<number | undefined> {
    return this.#retry(() => this.backend.modifiedMs(key));
  }

  names(folder: string): Promise<string[]> {
    return this.#retry(() => this.backend.names(folder));
  }

  entries(folder: string): Promise<Entry[]> {
    return this.#retry(() => this.backend.entries(folder));
  }

  remove(key: string): Promise<void> {
    return this.#retry(() => this.backend.remove(key));
  }

  removeFolder(folder: string): Promise<void> {
    return this.#retry(() => this.backend.removeFolder(folder));
  }

  append(key: string, data: Uint8Array): Promise<void> {
    return this.#retry(() => this.backend.append(key, data));
  }

  readStream(key: string, offset: number, length: number): Promise<{ data: Buffer; size: number }> {
    return this.#retry(() => this.backend.readStream(key, offset, length));
  }

  async #retry<T>(action: (again: boolean) => Promise<T>): Promise<T> {
    const deadline = Date.now() + STORE_RETRY_MS;
    for (let tries = 0; ; tries++) {
      try {
        return await action(tries > 0);
      } catch (error) {
        if (!(error instanceof StoreError && error.transient)) throw error;
        const signal = this.options.signal();
        if (!signal || signal.aborted || Date.now() > deadline) throw error;
        if (tries === 0) this.options.onOutage(error);
        await sleep(Math.min(100 * 2 ** tries, LONGEST_PAUSE_MS), undefined, { signal }).catch(() => {});
      }
    }
  }
}
