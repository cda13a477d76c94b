import type { ChildProcessWithoutNullStreams } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import fs from 'node:fs';
import path from 'node:path';
import type { BytePath } from './disk.ts';
import { finished, type Setting } from './git.ts';
import type { Objects } from './objects.ts';

const FIELDS_PER_ANSWER = 4;

/** Asks git which paths of a working tree its rules ignore. One process, started at the first question, answers all. */
export class IgnoreRules {
  #session:
    { child: ChildProcessWithoutNullStreams; output: AsyncIterator<string>; ended: Promise<unknown> } | undefined;
  #excludeFile: string | undefined;

  /** @param exclude The rules from outside the working tree: the repository's `info/exclude`. */
  constructor(
    private readonly objects: Objects,
    private readonly workTree: string,
    private readonly exclude: Buffer | undefined,
  ) {}

  async ignored(paths: BytePath[]): Promise<boolean[]> {
    const { child, output, ended } = (this.#session ??= this.#start());
    // With "./", a leading colon is not pathspec magic.
    child.stdin.write(paths.map((file) => `./${file}\0`).join(''), 'latin1');
    const fields = [''];
    while (fields.length <= paths.length * FIELDS_PER_ANSWER) {
      const next = await output.next();
      if (next.done) throw await ended;
      for (const field of (fields.pop()! + next.value).split('\0')) fields.push(field);
    }
    return paths.map((_, position) => /^[^!]/.test(fields[position * FIELDS_PER_ANSWER + 2]!));
  }

  close(): void {
    this.#session?.child.stdin.end();
    void this.#session?.output.return?.();
    if (this.#excludeFile) fs.rmSync(this.#excludeFile, { force: true });
  }

  #start(): { child: ChildProcessWithoutNullStreams; output: AsyncIterator<string>; ended: Promise<unknown> } {
    const config: Setting[] = [];
    if (this.exclude) {
      this.#excludeFile = path.join(this.objects.gitDir, `exclude-${randomUUID()}`);
      fs.writeFileSync(this.#excludeFile, this.exclude);
      config.push(['core.excludesFile', this.#excludeFile]);
    }
    const args = ['check-ignore', '--no-index', '--stdin', '-z', '--verbose', '--non-matching'];
    const env = { GIT_WORK_TREE: this.workTree, GIT_FLUSH: '1' };
    const child = this.objects.git.start(args, { cwd: this.workTree, env, config });
    const output = child.stdout.setEncoding('latin1')[Symbol.asyncIterator]() as AsyncIterator<string>;
    return { child, output, ended: finished(child).catch((error: unknown) => error) };
  }
}
