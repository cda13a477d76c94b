// Bashkit, which holds the shell's files and keeps a script inside the mounted folders. It also has some of the commands.
import type { ExecResult, ShellState } from '@everruns/bashkit';
import { type Job, OUTPUT_BYTES } from '../protocol.ts';
import { decode, encode, isText } from './bytes.ts';
import { Unsupported } from './errors.ts';

export interface Stat {
  fileType: 'file' | 'directory' | 'symlink' | 'fifo';
  size: number;
  mode: number;
  /** In seconds. */
  modified: number;
}

/** The part of Bashkit's native class that is used. Its wrapper leaves out the limits on output. */
interface NativeBash {
  executeSync(script: string): ExecResult;
  setEnv(name: string, value: string): void;
  stat(path: string): Stat;
  readFile(path: string): string;
  writeFile(path: string, content: string): void;
  appendFile(path: string, content: string): void;
  readDir(path: string): { name: string }[];
  readLink(path: string): string;
  symlink(target: string, link: string): void;
  mkdir(path: string, recursive: boolean): void;
  remove(path: string, recursive: boolean): void;
  chmod(path: string, mode: number): void;
  fs(): unknown;
  shellState(): ShellState;
  snapshot(): Buffer;
  restoreSnapshot(data: Buffer): void;
}

export interface Binding {
  Bash: new (options: object) => NativeBash;
  __fileSystemRename(files: unknown, from: string, to: string): void;
  __fileSystemCopy(files: unknown, from: string, to: string): void;
}

/** How the variables are named that carry values into a line of Bashkit's shell. */
export const SLOT = '__slot';
const UNLIMITED = 2 ** 31 - 1;

export class Store {
  readonly bashkit: NativeBash;
  /** The folders that are this machine's own. */
  readonly mounts: Job['mounts'];
  /** What is still to be added to each file. Bashkit rewrites a whole file to add a line. */
  readonly unwritten = new Map<string, string>();
  /** The files that stand for `<( )`. */
  readonly lent = new Set<string>();

  constructor(
    readonly binding: Binding,
    { mounts, snapshot }: Job,
  ) {
    this.mounts = mounts;
    this.bashkit = new binding.Bash({
      // The other profiles count commands over a shell's whole life, snapshots included.
      profile: 'Interactive',
      mounts: mounts.map(({ path, writable }) => ({ hostPath: path, vfsPath: path, writable })),
      allowedMountPaths: mounts.map(({ path }) => path),
      maxMemory: UNLIMITED,
      maxInputBytes: UNLIMITED,
      maxStdoutBytes: OUTPUT_BYTES,
      timeoutMs: UNLIMITED,
    });
    if (snapshot !== null) this.bashkit.restoreSnapshot(Buffer.from(snapshot, 'base64'));
    for (const { path } of mounts) this.bashkit.mkdir(path.slice(0, path.lastIndexOf('/')) || '/', true);
  }

  /** Empties Bashkit's own shell of functions, aliases and variables, among which it keeps its options. */
  forgetShell(functions: string[]): void {
    const { variables, env } = this.bashkit.shellState();
    const names = Object.keys({ ...variables, ...env }).filter((name) => /^\w+$/.test(name));
    const lines = [
      ...functions.map((name) => `unset -f ${name}`),
      'unalias -a',
      ...names.map((name) => `unset ${name}`),
    ];
    for (const line of lines) this.bashkit.executeSync(line);
  }

  /** Runs a line of Bashkit's shell. Values go in as `$__slot0` and so on, since it misreads many quoted words. */
  execute(line: string, values: string[]): ExecResult {
    for (const [at, value] of values.entries()) this.bashkit.setEnv(SLOT + at, value);
    const result = this.bashkit.executeSync(line);
    // What a subshell exports outlasts it there, and would get into the snapshot.
    const exported = Object.keys(this.bashkit.shellState().env).filter((name) => /^\w+$/.test(name));
    this.bashkit.executeSync(`unset ${exported.join(' ')}; :`);
    if (result.error ?? result.stdoutTruncated)
      throw new Unsupported(`this call (${result.error ?? 'over 32 MiB of output'})`);
    return result;
  }

  // Bashkit's functions take only text, so other bytes go through its commands.

  read(file: string): string {
    try {
      return this.bashkit.readFile(file);
    } catch (error) {
      if (!String(error).includes('Invalid UTF-8')) throw error;
      return decode(Buffer.from(this.#succeed(`base64 -w0 "$${SLOT}0"`, [file]), 'base64'));
    }
  }

  write(file: string, text: string, appends: boolean): void {
    if (isText(text)) this.bashkit[appends ? 'appendFile' : 'writeFile'](file, text);
    else
      this.#succeed(`base64 -d <<< "$${SLOT}1" ${appends ? '>>' : '>'} "$${SLOT}0"`, [
        file,
        encode(text).toString('base64'),
      ]);
  }

  setTime(file: string, seconds: number): void {
    const stamp = new Date(seconds * 1000).toISOString().replace(/\D/g, '');
    this.#succeed(`touch -t ${stamp.slice(0, 12)}.${stamp.slice(12, 14)} "$${SLOT}0"`, [file]);
  }

  #succeed(line: string, values: string[]): string {
    const { stdout, stderr, exitCode } = this.execute(line, values);
    if (exitCode !== 0) throw new Error(stderr.trim());
    return stdout;
  }
}
