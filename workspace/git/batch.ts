import type { Socket } from 'node:net';
import { finished, type Git, type GitOptions, type GitProcess } from './git.ts';

const IDLE_MS = 2000;

/** Takes a piece of git's output. Once the answer is complete, returns the bytes that belong to the next one. */
type AnswerReader = (chunk: Buffer) => Buffer | undefined;

/** One git process that answers requests in order. It starts with the first request and ends when idle. */
export class BatchProcess {
  readonly #waiting: { read: AnswerReader; resolve(): void; reject(error: unknown): void }[] = [];
  #child: GitProcess | undefined;
  #idle: NodeJS.Timeout | undefined;

  constructor(
    private readonly git: Git,
    private readonly args: string[],
    private readonly options?: GitOptions,
  ) {}

  /** @param input One character to a byte. */
  request(input: string, read: AnswerReader): Promise<void> {
    return new Promise((resolve, reject) => {
      const child = (this.#child ??= this.#start());
      if (this.#waiting.push({ read, resolve, reject }) === 1) this.#setBusy(child, true);
      child.stdin.write(input, 'latin1');
    });
  }

  close(): void {
    this.#child?.stdin.end();
    this.#child = undefined;
  }

  #start(): GitProcess {
    const child = this.git.start(this.args, this.options);
    child.stdout.on('data', (chunk: Buffer | undefined) => {
      while (chunk?.length && (chunk = this.#waiting[0]?.read(chunk))) this.#waiting.shift()!.resolve();
      if (this.#waiting.length === 0) this.#setBusy(child, false);
    });
    finished(child).catch((error: unknown) => {
      if (this.#child !== child) return;
      this.#child = undefined;
      for (const request of this.#waiting.splice(0)) request.reject(error);
    });
    return child;
  }

  /** An idle git does not keep this process alive. */
  #setBusy(child: GitProcess, busy: boolean): void {
    const pipes = [child.stdin, child.stdout, child.stderr] as Socket[];
    for (const handle of [child, ...pipes]) handle[busy ? 'ref' : 'unref']();
    clearTimeout(this.#idle);
    if (!busy) this.#idle = setTimeout(() => this.close(), IDLE_MS).unref();
  }
}
