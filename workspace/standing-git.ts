import type { ChildProcessWithoutNullStreams } from 'node:child_process';
import type { Socket } from 'node:net';
import { finished, type Git } from './git.ts';

const IDLE_MS = 2000;

/** One git process that answers requests in order, started when needed and ended when idle. */
export abstract class StandingGit<Request extends { reject(error: unknown): void }> {
  /** Oldest first. `take` removes those that it has answered. */
  protected readonly waiting: Request[] = [];
  #child: ChildProcessWithoutNullStreams | undefined;
  #idle: NodeJS.Timeout | undefined;

  constructor(
    private readonly git: Git,
    private readonly args: string[],
  ) {}

  /** Takes the next piece of git's output. */
  protected abstract take(chunk: Buffer): void;

  /** Forgets a partial answer, as its process has died. */
  protected abstract reset(): void;

  protected send(lines: string, request: Request): void {
    const child = (this.#child ??= this.#start());
    if (this.waiting.push(request) === 1) this.#setBusy(child, true);
    child.stdin.write(lines);
  }

  #start(): ChildProcessWithoutNullStreams {
    const child = this.git.start(this.args);
    child.stdout.on('data', (chunk: Buffer) => {
      this.take(chunk);
      if (this.waiting.length === 0) this.#setBusy(child, false);
    });
    finished(child).catch((error: unknown) => {
      if (this.#child !== child) return;
      this.#child = undefined;
      this.reset();
      for (const request of this.waiting.splice(0)) request.reject(error);
    });
    return child;
  }

  /** An idle git does not keep this process alive. */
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
