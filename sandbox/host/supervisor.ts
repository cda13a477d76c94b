import { execFile, spawn } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import fs from 'node:fs';
import path from 'node:path';
import net from 'node:net';
import { promisify } from 'node:util';
import { CapstanError, messageOf } from '../../common/errors.ts';
import type { Environment } from '../../system/paths.ts';
import { isFolder, isWithin, realPath } from '../files.ts';
import { type Launch, launchError } from '../launch.ts';
import { ProcessTree, TAG_VARIABLE } from './process-tree.ts';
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
      const tree = new ProcessTree(child.pid, tag, files, launch.wrapped ?? false);
      this.#reaper.watch(tree.leader);
      const program = new Program(child, stdout?.reader ?? child.stdout!, stderr?.reader ?? child.stderr!, tree);
      this.#programs.add(program);
      void program.exited.then(() => {
        this.#programs.delete(program);
        this.#reaper.forget(tree.leader);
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

const BATCH = 8;

export interface Pipe {
  file: string;
  /** For the child. Close it once the child has it. */
  writeEnd: number;
  reader: net.Socket;
}

/**
 * Real pipes for a child's output. Node's own are sockets, on which Linux fails `echo x > /dev/stderr`.
 * Making one costs a process, so they are made in batches and used again.
 */
class PipePool {
  readonly #free: string[] = [];
  #made = 0;

  constructor(private readonly folder: string) {}

  /** A pipe for standard output and one for standard error; none where Node's will do, or none can be made. */
  async take(): Promise<Pipe[]> {
    if (process.platform !== 'linux') return [];
    const files: string[] = [];
    while (files.length < 2) {
      const file = this.#free.pop();
      if (file === undefined && !(await this.#refill())) return [];
      if (file !== undefined && fs.existsSync(file)) files.push(file);
    }
    return files.map((file) => {
      const readEnd = fs.openSync(file, fs.constants.O_RDONLY | fs.constants.O_NONBLOCK);
      const writeEnd = fs.openSync(file, fs.constants.O_WRONLY);
      return { file, writeEnd, reader: new net.Socket({ fd: readEnd, readable: true, writable: false }) };
    });
  }

  /** Only a pipe that was read to its end has no writer left, and is safe for another step. */
  giveBack(pipes: readonly Pipe[]): void {
    for (const { file, reader } of pipes) {
      if (reader.readableEnded) this.#free.push(file);
      else fs.rmSync(file, { force: true });
    }
  }

  async #refill(): Promise<boolean> {
    const files = Array.from({ length: BATCH }, () => path.join(this.folder, `pipe-${++this.#made}`));
    try {
      await promisify(execFile)('mkfifo', ['-m', '600', ...files]);
    } catch {
      return false;
    }
    this.#free.push(...files);
    return true;
  }
}
