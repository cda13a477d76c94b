import { CapstanError } from '../common/errors.ts';
import type { Git } from './git.ts';
import { StandingGit } from './standing-git.ts';

interface Request {
  resolve(output: Buffer): void;
  reject(error: unknown): void;
}

/** Git echoes a line that names no object. No line of a patch starts like this one. */
const LAST_LINE = '#end\n';
const ENDING = Buffer.from(`\n${LAST_LINE}`);

/** Compares trees through one `git diff-tree`, since starting git costs more than most patches do. */
export class Differ extends StandingGit<Request> {
  #chunks: Buffer[] = [];
  /** The last bytes so far, as an ending may be split between chunks. */
  #tail = Buffer.from('\n');
  #turn: Promise<unknown> = Promise.resolve();

  constructor(git: Git) {
    super(git, ['diff-tree', '--stdin', '-r', '--find-renames', '--shortstat', '--patch', '--binary']);
  }

  /** The line of the shortstat, then the patch. */
  async compare(before: string, after: string): Promise<Buffer> {
    const heading = `${before} ${after}\n`;
    const answer = this.#turn.then(
      () => new Promise<Buffer>((resolve, reject) => this.send(heading + LAST_LINE, { resolve, reject })),
    );
    this.#turn = answer.then(
      () => {},
      () => {},
    );
    const output = await answer;
    if (output.toString('latin1', 0, heading.length) === heading) return output.subarray(heading.length);
    throw new CapstanError(`Git cannot read the tree ${before} or ${after}. Resume the run to rebuild its workspace.`);
  }

  protected take(chunk: Buffer): void {
    this.#chunks.push(chunk);
    this.#tail = Buffer.concat([this.#tail, chunk.subarray(-ENDING.length)]).subarray(-ENDING.length);
    if (!this.#tail.equals(ENDING)) return;
    this.waiting.shift()!.resolve(Buffer.concat(this.#chunks).subarray(0, -LAST_LINE.length));
    this.reset();
  }

  protected reset(): void {
    [this.#chunks, this.#tail] = [[], Buffer.from('\n')];
  }
}
