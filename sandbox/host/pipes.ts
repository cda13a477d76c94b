import { execFile } from 'node:child_process';
import fs from 'node:fs';
import net from 'node:net';
import path from 'node:path';
import { promisify } from 'node:util';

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
export class PipePool {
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
