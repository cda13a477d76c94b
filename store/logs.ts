import { setTimeout as sleep } from 'node:timers/promises';
import { compareKeys, isStepKey, type StepKey, stepsInKey } from '../common/step-key.ts';
import type { Backend } from './backend.ts';
import { runFolder } from './documents.ts';

const FLUSH_INTERVAL_MS = 200;

/** One stream of text. A step has one for each time that it was taken up, so no two workers share one. */
export interface LogEntry {
  id: string;
  /** The try at a step that wrote it. */
  key: string;
  /** Step ids, outermost first. */
  steps: string[];
  bytes: number;
}

/** Sends text to the store in order, and in few writes. */
export class LogWriter {
  #pending = '';
  #flushing: Promise<void> | undefined;
  readonly #closed = new AbortController();

  constructor(private readonly append: (data: Buffer) => Promise<void>) {}

  write(text: string): void {
    this.#pending += text;
    if (this.#pending) this.#flushing ??= this.#flush();
  }

  async close(): Promise<void> {
    if (!this.#flushing) return;
    this.#closed.abort();
    await this.#flushing;
  }

  async #flush(): Promise<void> {
    while (this.#pending) {
      const text = this.#pending;
      this.#pending = '';
      try {
        await this.append(Buffer.from(text));
      } catch {
        // A step is not failed for its log: the text is offered again until the step ends.
        if (!this.#closed.signal.aborted) this.#pending = text + this.#pending;
      }
      await sleep(FLUSH_INTERVAL_MS, undefined, { signal: this.#closed.signal }).catch(() => {});
    }
    this.#flushing = undefined;
  }
}

export class Logs {
  constructor(private readonly backend: Backend) {}

  writer(runId: string, key: StepKey, epoch: number): LogWriter {
    return new LogWriter((data) => this.backend.append(`${runFolder(runId)}/logs/${key}/${epoch}.log`, data));
  }

  /** A run's logs in the order of their steps, or only those at and below one key. */
  async list(runId: string, key?: string): Promise<LogEntry[]> {
    const root = `${runFolder(runId)}/logs`;
    if (key !== undefined && !isStepKey(key)) return [];
    const entries = await this.backend.entries(key ? `${root}/${key}` : root);
    return entries
      .map((entry) => {
        const id = entry.key.slice(root.length + 1, -'.log'.length);
        const key = id.slice(0, id.lastIndexOf('/'));
        return { id, key, steps: stepsInKey(key), bytes: entry.bytes };
      })
      .sort((a, b) => compareKeys(a.id, b.id));
  }

  /** A range of bytes; a negative `offset` counts from the end. */
  async read(runId: string, id: string, offset: number, length: number): Promise<{ data: Buffer; size: number }> {
    if (!isPlainPath(id)) return { data: Buffer.alloc(0), size: 0 };
    return this.backend.readStream(`${runFolder(runId)}/logs/${id}.log`, offset, length);
  }
}

/** Ids and keys come back from callers, so they must not be able to name anything outside the run's logs. */
const isPlainPath = (text: string): boolean => /^[\w+~-]+(\/[\w+~-]+)*$/.test(text);
