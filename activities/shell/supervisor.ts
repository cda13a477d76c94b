import { spawn } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import fs from 'node:fs';
import path from 'node:path';
import { CapstanError, messageOf } from '../../common/errors.ts';
import type { Environment } from '../../system/paths.ts';
import { Family, TAG_VARIABLE } from './family.ts';
import { isFolder, isWithin, realPath } from './files.ts';
import { launchError, type Launch } from './launch.ts';
import { PipePool } from './pipes.ts';
import { Program } from './program.ts';
import { Reaper } from './reaper.ts';

/** Scripts can hold secrets, so their folder is never inside the home, whose files are kept. */
function makePrivateFolder(home: string, env: Environment): string {
  const preferred = realPath(env.TMPDIR || '/tmp');
  const parent = isFolder(preferred) && !isWithin(preferred, realPath(home)) ? preferred : realPath('/tmp');
  try {
    return fs.mkdtempSync(path.join(parent, 'capstan-steps-'));
  } catch (error) {
    throw new CapstanError(`Could not make a temporary folder: ${messageOf(error)}. Set TMPDIR to a writable folder.`);
  }
}

/** Starts a worker's processes, and sees to it that none outlives its step or the worker. */
export class Supervisor {
  /** Private to this worker, and removed when it ends. */
  readonly folder: string;
  readonly #tag = randomUUID();
  readonly #reaper: Reaper;
  readonly #pipes: PipePool;
  #serial = 0;

  constructor(home: string, env: Environment) {
    this.folder = makePrivateFolder(home, env);
    this.#reaper = new Reaper(this.#tag, this.folder, env.PATH ?? '');
    this.#pipes = new PipePool(this.folder);
  }

  /** An unused path in the private folder, which is made again if a cleaner of old files has removed it. */
  temporaryPath(prefix: string): string {
    fs.mkdirSync(this.folder, { recursive: true, mode: 0o700 });
    return path.join(this.folder, `${prefix}-${++this.#serial}`);
  }

  /** Starts a process in a session of its own, so with no controlling terminal. */
  async start(launch: Launch, stdin: 'ignore' | 'pipe'): Promise<Program> {
    const tag = `${this.#tag}.${++this.#serial}.`;
    const tags = [launch.env[TAG_VARIABLE], tag].filter(Boolean).join(' ');
    const pipes = await this.#pipes.take();
    const [stdout, stderr] = pipes;
    try {
      const child = spawn(launch.command[0]!, launch.command.slice(1), {
        cwd: launch.cwd,
        env: { ...launch.env, PWD: launch.cwd, [TAG_VARIABLE]: tags },
        detached: true,
        stdio: [stdin, stdout?.writeEnd ?? 'pipe', stderr?.writeEnd ?? 'pipe'],
      });
      if (child.pid === undefined) throw (await once(child, 'error'))[0];
      const files = pipes.map((pipe) => pipe.file);
      const family = new Family(child.pid, tag, files);
      this.#reaper.watch(family.leader);
      const program = new Program(child, stdout?.reader ?? child.stdout!, stderr?.reader ?? child.stderr!, family);
      void program.exited.then(() => {
        this.#reaper.forget(family.leader);
        this.#pipes.giveBack(pipes);
      });
      return program;
    } catch (error) {
      for (const { reader } of pipes) reader.destroy();
      this.#pipes.giveBack(pipes);
      throw launchError(error, launch);
    } finally {
      for (const { writeEnd } of pipes) fs.closeSync(writeEnd);
    }
  }

  close(): Promise<void> {
    return this.#reaper.close();
  }
}
