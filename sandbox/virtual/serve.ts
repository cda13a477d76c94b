import type { ExecResult, ShellState } from '@everruns/bashkit';
import type { CommandCall, Finished, FromInterpreter, Job, Reply, ToInterpreter } from './protocol.ts';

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

export interface Binding {
  Bash: new (options: object) => NativeBash;
  __fileSystemReadFile(files: unknown, path: string): string;
  __fileSystemWriteFile(files: unknown, path: string, content: string): void;
}

/**
 * The whole program of the interpreter's process. It is sent there as source text, so it may use only globals and
 * its arguments.
 */
export function serve(binding: Binding, onMessage: (receive: (message: ToInterpreter) => void) => void): void {
  const MIB = 1024 * 1024;
  const UNLIMITED = 2 ** 31 - 1;
  const calls = new Map<number, { files: unknown; settle(reply: Reply): void }>();
  let lastCall = 0;

  const send = (message: FromInterpreter): void => void process.stdout.write(`${JSON.stringify(message)}\n`);
  const messageOf = (error: unknown): string => (error instanceof Error ? error.message : String(error));

  function open({ cwd, mounts, gateway, limits, snapshot, env }: Job): NativeBash {
    const bash = new binding.Bash({
      // The other profiles count commands over a shell's whole life, snapshots included.
      profile: 'Interactive',
      cwd,
      mounts: mounts.map(({ path, writable }) => ({ hostPath: path, vfsPath: path, writable })),
      allowedMountPaths: mounts.map(({ path }) => path),
      network: gateway === null ? undefined : { allow: [gateway], blockPrivateIps: false },
      // Two more for the `set` that every script starts with, and the list that it makes of the first line.
      maxCommands: Math.min(limits.commands + 2, UNLIMITED),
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

  function callWorker([payload, files]: [string, unknown]): Promise<string> {
    const id = ++lastCall;
    send({ ...(JSON.parse(payload) as CommandCall), type: 'call', id });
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
  async function save(bash: NativeBash, job: Job): Promise<Finished['saved']> {
    const { variables, env, cwd } = bash.shellState();
    const given = Object.keys(job.env).filter((name) => (variables[name] ?? env[name]) === job.env[name]);
    const names = given.map((name) => `'${name.replaceAll("'", "'\\''")}'`);
    await bash.execute(`unset ${names.join(' ')} BASH_REMATCH; :`);
    for (const name of job.commands) bash.removeBuiltin(name);
    return { snapshot: bash.snapshot().toString('base64'), cwd };
  }

  async function run(job: Job): Promise<Finished> {
    const bash = open(job);
    for (const name of job.commands) bash.addBuiltin(name, callWorker);
    await bash.execute(job.prelude);

    const ceiling = process.memoryUsage.rss() + job.limits.memoryBytes + 64 * MIB;
    const watch = setInterval(() => process.memoryUsage.rss() > ceiling && send({ type: 'out-of-memory' }), 20);
    const result = await bash
      .executeWithOutput(job.script, ([stdout, stderr]) => void send({ type: 'output', stdout, stderr }))
      .finally(() => clearInterval(watch));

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
      saved: job.wantsSnapshot && !overMemory ? await save(bash, job) : null,
      spent: process.memoryUsage.rss() > 200 * MIB,
    };
  }

  onMessage((message) => {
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
