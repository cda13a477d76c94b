import type { ChildProcessWithoutNullStreams } from 'node:child_process';
import type { Socket } from 'node:net';
import { finished, type Git } from './git.ts';

interface Request {
  /** Takes the content piece by piece. */
  sink(chunk: Buffer): void;
  resolve(found: boolean): void;
  reject(error: unknown): void;
}

const IDLE_MS = 2000;

/** Reads objects through one `git cat-file`, started when needed and ended when idle. */
export class ObjectReader {
  #child: ChildProcessWithoutNullStreams | undefined;
  #idle: NodeJS.Timeout | undefined;
  #waiting: Request[] = [];
  #header = '';
  /** Bytes still to come of the current answer, with its closing newline; 0 between answers. */
  #remaining = 0;

  constructor(private readonly git: Git) {}

  /** False if there is no such object. */
  read(oid: string, sink: Request['sink']): Promise<boolean> {
    const child = (this.#child ??= this.#start());
    if (this.#waiting.length === 0) this.#setBusy(child, true);
    child.stdin.write(`${oid}\n`);
    return new Promise((resolve, reject) => this.#waiting.push({ sink, resolve, reject }));
  }

  #start(): ChildProcessWithoutNullStreams {
    const child = this.git.start(['cat-file', '--batch']);
    child.stdout.on('data', (chunk: Buffer) => this.#take(child, chunk));
    finished(child).catch((error: unknown) => {
      if (this.#child !== child) return;
      [this.#child, this.#header, this.#remaining] = [undefined, '', 0];
      for (const request of this.#waiting.splice(0)) request.reject(error);
    });
    return child;
  }

  #take(child: ChildProcessWithoutNullStreams, chunk: Buffer): void {
    for (let at = 0; at < chunk.length;) {
      if (this.#remaining > 0) {
        const length = Math.min(this.#remaining, chunk.length - at);
        this.#remaining -= length;
        this.#deliver(chunk.subarray(at, at + length - (this.#remaining === 0 ? 1 : 0)));
        if (this.#remaining === 0) this.#waiting.shift()!.resolve(true);
        at += length;
        continue;
      }
      const end = chunk.indexOf(10, at);
      this.#header += chunk.toString('latin1', at, end < 0 ? chunk.length : end);
      if (end < 0) break;
      const size = this.#header.split(' ')[2];
      if (size === undefined) this.#waiting.shift()!.resolve(false);
      else this.#remaining = Number(size) + 1;
      [this.#header, at] = ['', end + 1];
    }
    if (this.#waiting.length === 0) this.#setBusy(child, false);
  }

  #deliver(chunk: Buffer): void {
    const request = this.#waiting[0]!;
    try {
      request.sink(chunk);
    } catch (error) {
      request.sink = () => {};
      request.reject(error);
    }
  }

  /** An idle reader does not keep this process alive. */
  #setBusy(child: ChildProcessWithoutNullStreams, busy: boolean): void {
    for (const handle of [child, ...([child.stdin, child.stdout, child.stderr] as Socket[])]) {
      handle[busy ? 'ref' : 'unref']();
    }
    clearTimeout(this.#idle);
    if (busy) return;
    this.#idle = setTimeout(() => {
      if (this.#child === child) this.#child = undefined;
      child.stdin.end();
    }, IDLE_MS).unref();
  }
}
