import type { Git } from './git.ts';
import { StandingGit } from './standing-git.ts';

interface Request {
  /** Takes the content piece by piece. */
  sink(chunk: Buffer): void;
  resolve(found: boolean): void;
  reject(error: unknown): void;
}

/** Reads objects through one `git cat-file`. */
export class ObjectReader extends StandingGit<Request> {
  #header = '';
  /** Bytes still to come of the current answer, with its closing newline; 0 between answers. */
  #remaining = 0;

  constructor(git: Git) {
    super(git, ['cat-file', '--batch']);
  }

  /** False if there is no such object. */
  read(oid: string, sink: Request['sink']): Promise<boolean> {
    return new Promise((resolve, reject) => this.send(`${oid}\n`, { sink, resolve, reject }));
  }

  protected take(chunk: Buffer): void {
    for (let at = 0; at < chunk.length;) {
      if (this.#remaining > 0) {
        const length = Math.min(this.#remaining, chunk.length - at);
        this.#remaining -= length;
        this.#deliver(chunk.subarray(at, at + length - (this.#remaining === 0 ? 1 : 0)));
        if (this.#remaining === 0) this.waiting.shift()!.resolve(true);
        at += length;
        continue;
      }
      const end = chunk.indexOf(10, at);
      this.#header += chunk.toString('latin1', at, end < 0 ? chunk.length : end);
      if (end < 0) break;
      const size = / (\d+)$/.exec(this.#header)?.[1];
      if (size === undefined) this.waiting.shift()!.resolve(false);
      else this.#remaining = Number(size) + 1;
      [this.#header, at] = ['', end + 1];
    }
  }

  protected reset(): void {
    [this.#header, this.#remaining] = ['', 0];
  }

  #deliver(chunk: Buffer): void {
    const request = this.waiting[0]!;
    try {
      request.sink(chunk);
    } catch (error) {
      request.sink = () => {};
      request.reject(error);
    }
  }
}
