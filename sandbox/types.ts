import type { Readable, Writable } from 'node:stream';
import type { Sandbox } from '../manifest/plan.ts';
import type { Environment } from '../system/paths.ts';

export type OutputStream = 'stdout' | 'stderr';

export interface ShellsOptions {
  /** Capstan's home. It and the store are out of a sandboxed step's reach. */
  home: string;
  /** The worker's environment. */
  env: Environment;
  storeLocation: string;
  /** `true` accepts either sandbox. */
  requireSandbox?: boolean | 'jail' | 'virtual';
  virtualCommands?: Record<string, VirtualCommand>;
  temporalAddress: string;
  /** More `host:port` addresses that no sandboxed step may reach, such as that of Temporal's UI. */
  closedAddresses?: string[];
}

export interface ShellWorkspace {
  /** The folder that a sandboxed step may write to, apart from the secondary repositories in it. */
  path: string;
  repositories: { name: string; path: string; primary: boolean }[];
  /** Other folders that the checkout needs to read, such as git objects that it borrows. */
  readable: string[];
}

interface Request {
  cwd: string;
  /** The whole environment: see `stepEnvironment`. */
  env: Record<string, string>;
  sandbox: Sandbox;
  workspace: ShellWorkspace;
  /** The loopback ports of services, which it reaches from any sandbox. */
  ports?: number[];
  signal: AbortSignal;
}

export interface ScriptRequest extends Request {
  script: string;
  /** Output as it comes, not masked. Past a quarter of the limit, only its end follows. */
  onOutput(text: string, stream: OutputStream): void;
  /** The script is stopped once it has printed this many MiB. 256 by default. */
  outputLimitMiB?: number;
  /** For `virtual`: the shell to go on with, or null for a new one whose state is wanted back. */
  state?: Uint8Array | null;
}

export interface ScriptResult {
  stdout: string;
  stderr: string;
  /** Never 0 when `aborted` or `problem` is set. */
  exitCode: number;
  /** The request's signal stopped it. The output so far is kept. */
  aborted: boolean;
  /** A sentence about a limit that was passed, a fatal signal or a missing interpreter. */
  problem: string | null;
  /** It left a process running, which was killed. */
  leftRunning?: true;
  /** Standard output went on long after the last of standard error, which therefore does not explain the end. */
  isStderrStale?: true;
  /** For the next call's `state`. It leaves out the environment, so the secrets that the script did not copy. */
  state?: Uint8Array;
}

export interface ProgramRequest extends Request {
  command: string[];
}

export interface ProgramExit {
  /** 128 plus the signal's number when a signal ended it. */
  exitCode: number;
  signal: NodeJS.Signals | null;
}

export interface RunningProgram {
  stdin: Writable;
  /** Read both of these, or the program blocks once a pipe is full. */
  stdout: Readable;
  stderr: Readable;
  /** Settles, and never rejects, once the program and all that it started are gone. */
  exited: Promise<ProgramExit>;
  stop(): Promise<void>;
}

export interface ServiceRequest extends Request {
  script: string;
  /** Where it will listen. That is a port of this machine's loopback, even if it is in a jail. */
  port: number;
}

export interface RunningService extends RunningProgram {
  isListening(): Promise<boolean>;
}

export interface VirtualCommandContext {
  args: string[];
  stdin: string;
  env: Record<string, string>;
  cwd: string;
  /** The shell's own view of files. A relative path starts at `cwd`. */
  readFile(path: string): Promise<string>;
  writeFile(path: string, content: string): Promise<void>;
  signal: AbortSignal;
}

/** A command of the virtual shell, run in the worker. It returns its standard output; what it throws fails it. */
export type VirtualCommand = (context: VirtualCommandContext) => string | Promise<string>;

export interface SandboxCheck {
  ok: boolean;
  detail: string;
  fix: string | null;
}
