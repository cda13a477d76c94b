import type { Readable } from 'node:stream';

/** For each stream. Bashkit hands output over at some 17 times its size, and gives up on a script near 100 MB. */
export const OUTPUT_BYTES = 32 * 1024 * 1024;

/** One script for the interpreter's process. */
export interface Job {
  /** Run first, with its output dropped. */
  prelude: string;
  script: string;
  cwd: string;
  env: Record<string, string>;
  mounts: { path: string; writable: boolean }[];
  gateway: string | null;
  commands: string[];
  /** The programs that the script calls by name. One that the shell lacks ends it, in a pipeline too. */
  named: string[];
  limits: { commands: number; loopIterations: number; memoryBytes: number; outputBytes: number };
  /** In base64. */
  snapshot: string | null;
  wantsSnapshot: boolean;
}

export interface Finished {
  type: 'finished';
  stdout: string;
  stderr: string;
  exitCode: number;
  /** The interpreter gave up, and `stdout` and `stderr` are not the script's. */
  error: string | null;
  passed: 'memory' | 'output' | null;
  saved: { snapshot: string; cwd: string } | null;
  /** The process holds too much memory to be worth keeping. */
  spent: boolean;
}

/** A custom command's call, or a request for a file that such a command makes. */
export interface CommandCall {
  type: 'call';
  id: number;
  name: string;
  argv: string[];
  stdin: string | null;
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
  | { type: 'output'; stdout: string; stderr: string }
  | { type: 'out-of-memory' }
  | { type: 'refused'; problem: string; missing?: string }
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
