import { spawn } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import fs from 'node:fs';
import path from 'node:path';
import { CapstanError, messageOf } from '../../common/errors.ts';
import type { Environment } from '../../system/paths.ts';
import { isFolder, isWithin, realPath } from '../files.ts';
import { launchError, type Launch } from '../launch.ts';
import { Family, TAG_VARIABLE } from './family.ts';
import { PipePool } from './pipes.ts';
import { Program } from './program.ts';
import { Reaper } from './reaper.ts';

/** The path of a Unix socket below it must stay near 100 bytes. */
const LONGEST_PARENT = 64;

/** Scripts can hold secrets, so their folder is never inside the home, whose files are kept. */
function makePrivateFolder(home: string, env: Environment): string {
  const preferred = realPath(env.TMPDIR || '/tmp');
  const fits = Buffer.byteLength(preferred) <= LONGEST_PARENT;
  const parent = fits && isFolder(preferred) && !isWithin(preferred, realPath(home)) ? preferred : realPath('/tmp');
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
  readonly #programs = new Set<Program>();
  #serial = 0;

  constructor(home: string, env: Environment) {
    this.folder = makePrivateFolder(home, env);
    this.#reaper = new Reaper(this.#tag, this.folder, env.PATH ?? '');
    this.#pipes = new PipePool(this.folder);
  }

  /** A new folder in the private one, which is made again if a cleaner of old files has removed it. */
  makeFolder(): string {
    const folder = path.join(this.folder, String(++this.#serial));
    fs.mkdirSync(folder, { recursive: true, mode: 0o700 });
    return folder;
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
      const family = new Family(child.pid, tag, files, launch.wrapped ?? false);
      this.#reaper.watch(family.leader);
      const program = new Program(child, stdout?.reader ?? child.stdout!, stderr?.reader ?? child.stderr!, family);
      this.#programs.add(program);
      void program.exited.then(() => {
        this.#programs.delete(program);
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

  async close(): Promise<void> {
    await this.#reaper.close();
    await Promise.all([...this.#programs].map((program) => program.exited));
  }
}
