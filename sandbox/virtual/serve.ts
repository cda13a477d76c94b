import type { ExecResult, ShellState } from '@everruns/bashkit';
import { createRequire } from 'node:module';
import { messageOf } from '../../common/errors.ts';
import { bindingFile } from './binding.ts';
import { Bridge } from './bridge.ts';
import type { NativeFiles } from './commands/files.ts';
import { CHECKED, REPLACED } from './commands/index.ts';
import { missingProblem } from './messages.ts';
import {
  type CommandCall,
  type Finished,
  type FromInterpreter,
  type Job,
  readMessages,
  type Reply,
  type ToInterpreter,
} from './protocol.ts';

/** The part of Bashkit's native class that is used. Its wrapper leaves out the limits on output and recursion. */
interface NativeBash {
  execute(script: string): Promise<ExecResult>;
  executeWithOutput(script: string, onOutput: (chunks: [string, string]) => undefined): Promise<ExecResult>;
  addBuiltin(name: string, run: (call: [payload: string, files: unknown]) => Promise<string>): void;
  removeBuiltin(name: string): void;
  setEnv(name: string, value: string): void;
  exists(path: string): boolean;
  mkdir(path: string, recursive: boolean): void;
  readFile(path: string): string;
  remove(path: string): void;
  shellState(): ShellState;
  snapshot(): Buffer;
  restoreSnapshot(data: Buffer): void;
}

interface Binding extends NativeFiles {
  Bash: new (options: object) => NativeBash;
}

/** The whole program of the interpreter's process. */
function serve(binding: Binding): void {
  const MIB = 1024 * 1024;
  /** About how many more commands it takes to run one through its function. */
  const STAND_IN_COMMANDS = 8;
  const UNLIMITED = 2 ** 31 - 1;
  const calls = new Map<number, { files: unknown; settle(reply: Reply): void }>();
  let lastCall = 0;

  const send = (message: FromInterpreter): void => void process.stdout.write(`${JSON.stringify(message)}\n`);

  function open({ script, cwd, mounts, gateway, limits, snapshot, env }: Job): NativeBash {
    const standIns = script
      .match(/\w+/g)
      ?.filter((word) => Object.hasOwn(REPLACED, word) || Object.hasOwn(CHECKED, word));
    const bash = new binding.Bash({
      // The other profiles count commands over a shell's whole life, snapshots included.
      profile: 'Interactive',
      cwd,
      mounts: mounts.map(({ path, writable }) => ({ hostPath: path, vfsPath: path, writable })),
      allowedMountPaths: mounts.map(({ path }) => path),
      network: gateway === null ? undefined : { allow: [gateway], blockPrivateIps: false },
      // Two more for the `set` that every script starts with, and the list that it makes of the first line.
      maxCommands: Math.min(limits.commands + 2 + STAND_IN_COMMANDS * (standIns?.length ?? 0), UNLIMITED),
      // The limit on one loop also ends awk's loops, without a word. The limit on all of them does not.
      maxLoopIterations: UNLIMITED,
      maxTotalLoopIterations: Math.min(limits.loopIterations, UNLIMITED),
      // The default of 100 overflows the native stack.
      maxFunctionDepth: 40,
      // At its own limit Bashkit skips assignments without a word, so memory is watched here instead.
      maxMemory: UNLIMITED,
      maxInputBytes: UNLIMITED,
      maxStdoutBytes: limits.outputBytes,
      maxStderrBytes: limits.outputBytes,
      timeoutMs: UNLIMITED,
    });
    if (snapshot !== null) bash.restoreSnapshot(Buffer.from(snapshot, 'base64'));
    for (const { path } of mounts) bash.mkdir(path.slice(0, path.lastIndexOf('/')) || '/', true);
    const kept = snapshot === null ? {} : bash.shellState().variables;
    for (const [name, value] of Object.entries(env)) if (!Object.hasOwn(kept, name)) bash.setEnv(name, value);
    return bash;
  }

  function callWorker(call: CommandCall, files: unknown): Promise<string> {
    const id = ++lastCall;
    send({ ...call, type: 'call', id });
    return new Promise<string>((resolve, reject) => {
      calls.set(id, { files, settle: ({ ok, text }) => (ok ? resolve(text) : reject(new Error(text))) });
    }).finally(() => calls.delete(id));
  }

  /** To Bashkit these are plain files. What was written to them belongs to the output. */
  function takeDevice(bash: NativeBash, path: string): string {
    if (!bash.exists(path)) return '';
    const text = bash.readFile(path);
    bash.remove(path);
    return text;
  }

  function variableBytes({ variables, arrays, assocArrays }: ShellState, given: Job['env']): number {
    const own = Object.entries(variables).filter(([name, value]) => given[name] !== value && name !== '_');
    const elements = [...Object.values(arrays), ...Object.values(assocArrays)].flatMap((array) =>
      Object.entries(array),
    );
    return [...own, ...elements].reduce((bytes, [, value]) => bytes + Buffer.byteLength(value), 0);
  }

  /** Leaves out the environment, which holds secrets and is supplied afresh, and what ties a snapshot to this worker. */
  async function save(bash: NativeBash, job: Job, added: string[]): Promise<Finished['saved']> {
    const { variables, env, cwd } = bash.shellState();
    const given = Object.keys(job.env).filter((name) => (variables[name] ?? env[name]) === job.env[name]);
    const names = given.map((name) => `'${name.replaceAll("'", "'\\''")}'`);
    await bash.execute(`unset ${names.join(' ')} BASH_REMATCH; :`);
    for (const name of added) bash.removeBuiltin(name);
    return { snapshot: bash.snapshot().toString('base64'), cwd };
  }

  async function run(job: Job): Promise<Finished> {
    const bash = open(job);
    const ceiling = process.memoryUsage.rss() + job.limits.memoryBytes + 64 * MIB;
    const checkMemory = (): void => void (process.memoryUsage.rss() > ceiling && send({ type: 'out-of-memory' }));
    const output = new LiveOutput(send);
    const refuse = (problem: string, missing?: string): Promise<never> => {
      output.release();
      send({ type: 'refused', problem, missing });
      return new Promise(() => {});
    };
    const bridge = new Bridge(binding, job, { refuse, checkMemory });
    const builtins = { ...bridge.builtins, ...Object.fromEntries(job.commands.map((name) => [name, callWorker])) };
    const present = new Set((await bash.execute('compgen -b')).stdout.split('\n'));
    for (const name of job.named.filter((name) => !present.has(name) && !Object.hasOwn(builtins, name))) {
      builtins[name] = () => refuse(missingProblem(name), name);
    }
    for (const [name, builtin] of Object.entries(builtins)) {
      bash.addBuiltin(name, async ([payload, files]) => {
        if (!job.commands.includes(name)) output.hold();
        return builtin(JSON.parse(payload) as CommandCall, files);
      });
    }
    // One by one, since each run is held to the limit on commands.
    for (const script of [...bridge.definitions, job.prelude]) await bash.execute(script);

    const watch = setInterval(checkMemory, 20);
    const result = await bash
      .executeWithOutput(job.script, ([stdout, stderr]) => void output.add(stdout, stderr))
      .finally(() => clearInterval(watch));
    output.release(result.error ? undefined : result);

    const late = { stdout: takeDevice(bash, '/dev/stdout'), stderr: takeDevice(bash, '/dev/stderr') };
    send({ type: 'output', ...late });
    const overMemory = variableBytes(bash.shellState(), job.env) > job.limits.memoryBytes;
    return {
      type: 'finished',
      stdout: result.stdout + late.stdout,
      stderr: result.stderr + late.stderr,
      exitCode: result.exitCode,
      error: result.error ?? null,
      passed: overMemory ? 'memory' : result.stdoutTruncated || result.stderrTruncated ? 'output' : null,
      saved: job.wantsSnapshot && !overMemory ? await save(bash, job, Object.keys(builtins)) : null,
      spent: process.memoryUsage.rss() > 200 * MIB,
    };
  }

  readMessages<ToInterpreter>(process.stdin, (message) => {
    if (message.type === 'reply') return calls.get(message.id)?.settle(message);
    if (message.type === 'job') {
      return void run(message.job).then(send, (error) => send({ type: 'fault', message: messageOf(error) }));
    }
    const { id, call, path, content } = message;
    try {
      const files = calls.get(call)?.files;
      if (content !== null) binding.__fileSystemWriteFile(files, path, content);
      send({ type: 'reply', id, ok: true, text: content === null ? binding.__fileSystemReadFile(files, path) : '' });
    } catch (error) {
      send({ type: 'reply', id, ok: false, text: `${path}: ${messageOf(error)}` });
    }
  });
}

const HOLD_MS = 2000;

/**
 * Bashkit reports what a function prints even if that is redirected, and Capstan's commands are functions. So from
 * the first of them on, output waits for the script's true result, unless the script takes long.
 */
class LiveOutput {
  readonly #sent = { stdout: '', stderr: '' };
  #held: { stdout: string; stderr: string } | undefined;
  #timer: NodeJS.Timeout | undefined;

  constructor(private readonly send: (message: FromInterpreter) => void) {}

  hold(): void {
    if (this.#timer) return;
    this.#held = { stdout: '', stderr: '' };
    this.#timer = setTimeout(() => this.release(), HOLD_MS);
  }

  add(stdout: string, stderr: string): void {
    const kept = this.#held ?? this.#sent;
    [kept.stdout, kept.stderr] = [kept.stdout + stdout, kept.stderr + stderr];
    if (!this.#held) this.send({ type: 'output', stdout, stderr });
  }

  release(whole?: { stdout: string; stderr: string }): void {
    clearTimeout(this.#timer);
    const held = this.#held;
    if (!held) return;
    this.#held = undefined;
    const rest = (stream: 'stdout' | 'stderr'): string =>
      whole?.[stream].startsWith(this.#sent[stream]) ? whole[stream].slice(this.#sent[stream].length) : held[stream];
    this.add(rest('stdout'), rest('stderr'));
  }
}

serve(createRequire(import.meta.url)(bindingFile()) as Binding);
