import type { ChildProcess } from 'node:child_process';
import os from 'node:os';
import type { Readable, Writable } from 'node:stream';
import { setTimeout as sleep } from 'node:timers/promises';
import type { ProgramExit } from '../types.ts';
import type { ProcessTree } from './process-tree.ts';
import { within } from './within.ts';

/** Between TERM and KILL. */
const STOP_GRACE_MS = 2000;
/** How long output may stay open after the exit, so that a filter such as `exec > >(tee log)` can finish. */
const LINGER_MS = 250;
const KILL_ROUNDS = 50;

/** A started process that takes all its descendants with it when it ends. */
export class Program {
  readonly stdin: Writable | null;
  /** The program itself has ended. Its descendants and its output may not have. */
  readonly ended: Promise<ProgramExit>;
  /** Nothing of it is left. */
  readonly exited: Promise<ProgramExit>;
  /** Known after `exited`: whether it ended by itself, and left processes that had to be killed. */
  leftRunning = false;
  readonly #outputClosed: Promise<unknown>;
  #running = true;
  #stopping = false;

  constructor(
    child: ChildProcess,
    readonly stdout: Readable,
    readonly stderr: Readable,
    private readonly tree: ProcessTree,
  ) {
    // A program may exit without reading its input; `exited` tells the writer.
    this.stdin = child.stdin?.on('error', () => {}) ?? null;
    this.#outputClosed = Promise.all(
      [stdout, stderr].map((stream) => new Promise((resolve) => stream.once('close', resolve).on('error', resolve))),
    );
    this.ended = new Promise((resolve) => {
      child.once('exit', (code, signal) => {
        this.#running = false;
        resolve({ exitCode: code ?? 128 + os.constants.signals[signal!], signal });
      });
    });
    this.exited = this.ended.then(async (exit) => {
      await this.#killLeftovers();
      return exit;
    });
  }

  async stop(): Promise<void> {
    if (this.#running && !this.#stopping) {
      this.#stopping = true;
      await this.tree.terminate();
      if (!(await within(STOP_GRACE_MS, this.ended))) await this.tree.kill(true);
    }
    await this.exited;
  }

  /** After `exited`: waits for the last output, then closes pipes that an untraceable process still holds. */
  async drain(): Promise<void> {
    if (await within(LINGER_MS, this.#outputClosed)) return;
    this.stdout.destroy();
    this.stderr.destroy();
  }

  async #killLeftovers(): Promise<void> {
    const closed = await within(LINGER_MS, this.#outputClosed);
    // One may fork while it is being killed, so look again until none is found.
    for (let round = 1; round <= KILL_ROUNDS && (await this.tree.kill(this.#stopping || !closed)) > 0; round++) {
      this.leftRunning = !this.#stopping;
      await sleep(round);
    }
  }
}
