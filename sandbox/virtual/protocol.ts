import type { Readable } from 'node:stream';

/** For each stream, and for each pipe. */
export const OUTPUT_BYTES = 32 * 1024 * 1024;

/** A shell between two calls. */
export interface SavedShell {
  /** Bashkit's snapshot, in base64: the files outside the repositories. */
  snapshot: string;
  /** A script that makes the variables and functions. In format 1 they were part of the snapshot. */
  prelude?: string;
  cwd: string;
}

/** One script for the interpreter's process. */
export interface Job {
  script: string;
  /** Options as for `set`. */
  flags: string[];
  cwd: string;
  env: Record<string, string>;
  mounts: { path: string; writable: boolean }[];
  gateway: string | null;
  commands: string[];
  limits: { commands: number; loopIterations: number; memoryBytes: number };
  /** The last call's shell: see `SavedShell`. */
  snapshot: string | null;
  prelude: string | null;
  returnToFolder: string;
  wantsSnapshot: boolean;
}

export interface Finished {
  type: 'finished';
  exitCode: number;
  /** Why the script was stopped. */
  problem?: string;
  /** The program that the shell lacks, if that is why. */
  missing?: string;
  saved: SavedShell | null;
  /** The process is not fit for another script. */
  spent: boolean;
}

/** A custom command's call, or a request for a file that such a command makes. */
export interface CommandCall {
  type: 'call';
  id: number;
  name: string;
  argv: string[];
  stdin: string;
  env: Record<string, string>;
  cwd: string;
}

export interface FileRequest {
  type: 'file';
  id: number;
  call: number;
  path: string;
  /** Null reads the file. */
  content: string | null;
}

export interface Reply {
  type: 'reply';
  id: number;
  ok: boolean;
  text: string;
}

export type ToInterpreter = { type: 'job'; job: Job } | FileRequest | Reply;

export type FromInterpreter =
  | { type: 'output'; stream: 'stdout' | 'stderr'; text: string }
  | { type: 'fault'; message: string }
  | CommandCall
  | Reply
  | Finished;

/** Reads a JSON value from each line. */
export function readMessages<T>(input: Readable, receive: (message: T) => void): void {
  let partial = '';
  input.setEncoding('utf8').on('data', (chunk: string) => {
    const lines = chunk.split('\n');
    lines[0] = partial + lines[0];
    partial = lines.pop()!;
    for (const line of lines) receive(JSON.parse(line) as T);
  });
}
