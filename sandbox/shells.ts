import fs from 'node:fs';
import path from 'node:path';
import { StringDecoder } from 'node:string_decoder';
import { CapstanError } from '../common/errors.ts';
import type { Sandbox } from '../manifest/plan.ts';
import { findProgram } from '../system/programs.ts';
import { Capture } from './capture.ts';
import { requireWorking } from './check.ts';
import type { Program } from './host/program.ts';
import { Supervisor } from './host/supervisor.ts';
import { Jail, type Jailed } from './jail/index.ts';
import { checkRequest, interpreterOf, type Launch } from './launch.ts';
import { NetworkPolicy, refusal } from './network/policy.ts';
import { isListening } from './network/ports.ts';
import type {
  ProgramRequest,
  RunningProgram,
  RunningService,
  ScriptRequest,
  ScriptResult,
  ServiceRequest,
  ShellsOptions,
} from './types.ts';
import { VirtualShells } from './virtual/index.ts';

type Request = ScriptRequest | ProgramRequest | ServiceRequest;

interface Parts {
  supervisor: Supervisor;
  jail: Jail;
  virtual: VirtualShells;
}

/** Runs a worker's scripts and programs, each under the sandbox that it asks for. */
export class Shells {
  #made: Parts | undefined;
  #jailWorks = false;

  constructor(private readonly options: ShellsOptions) {}

  /** A script's failure is a result. This throws when the script cannot be run as asked. */
  async run(request: ScriptRequest): Promise<ScriptResult> {
    await this.#admit(request);
    const capture = new Capture(request);
    try {
      if (capture.signal.aborted) return capture.result(1);
      if (request.sandbox.type !== 'virtual') return await this.#runProcess(request, capture);
      return await this.#parts.virtual.run(request, this.#policy(request), capture);
    } finally {
      capture.settle();
    }
  }

  /** Starts a long-lived program. It is stopped by `stop`, the request's signal or the worker's end. */
  async start(request: ProgramRequest): Promise<RunningProgram> {
    await this.#admit(request);
    const [name = '', ...args] = request.command;
    if (request.sandbox.type === 'virtual') {
      throw new CapstanError(`The sandbox is virtual, and cannot run the program "${name}". Use "sandbox: jail".`);
    }
    const file = this.#find(name, request);
    if (!file) throw new CapstanError(`The program "${name}" was not found. Install it, or correct the command.`);
    const { program } = await this.#launch(request, () => [file, ...args], 'pipe');
    stopOn(request.signal, program);
    const { stdin, stdout, stderr, exited } = program;
    return { stdin: stdin!, stdout, stderr, exited, stop: () => program.stop() };
  }

  /** Starts a script that serves on a port, with a temporary folder of its own. It is stopped as a program is. */
  async serve(request: ServiceRequest): Promise<RunningService> {
    await this.#admit(request);
    const command = this.#scriptCommand(request);
    if (typeof command === 'string') throw new CapstanError(command);
    const { program, jailed } = await this.#launch(request, command, 'pipe');
    stopOn(request.signal, program);
    const { stdin, stdout, stderr, exited } = program;
    const listens = async (): Promise<boolean> => (jailed ? jailed.isListening() : isListening(request.port));
    return { stdin: stdin!, stdout, stderr, exited, stop: () => program.stop(), isListening: listens };
  }

  /** Throws if this worker runs nothing in such a sandbox. */
  checkAllowed(sandbox: Sandbox): void {
    checkRequirement(sandbox, this.options.requireSandbox);
  }

  /** Temporal's, which no list of hosts opens. */
  get closedAddresses(): string[] {
    return [this.options.temporalAddress, ...(this.options.closedAddresses ?? [])].filter(Boolean);
  }

  /** Kills whatever still runs, and removes the temporary files. */
  async close(): Promise<void> {
    const made = this.#made;
    this.#made = undefined;
    await made?.supervisor.close();
  }

  get #parts(): Parts {
    if (this.#made) return this.#made;
    const { options } = this;
    const supervisor = new Supervisor(options.home, options.env);
    const [jail, virtual] = [new Jail(options, supervisor), new VirtualShells(options, supervisor)];
    return (this.#made = { supervisor, jail, virtual });
  }

  /** What runs a script from a launch's private folder, or else why nothing can. */
  #scriptCommand(request: ScriptRequest | ServiceRequest): ((folder: string) => string[]) | string {
    const [name, ...args] = interpreterOf(request.script);
    const interpreter = this.#find(name, request);
    if (!interpreter) return `The script's interpreter, ${name}, was not found. Install it, or correct the #! line.`;
    return (folder) => {
      const file = path.join(folder, 'script');
      fs.writeFileSync(file, request.script, { mode: 0o600 });
      return [interpreter, ...args, file];
    };
  }

  async #runProcess(request: ScriptRequest, capture: Capture): Promise<ScriptResult> {
    const command = this.#scriptCommand(request);
    if (typeof command === 'string') {
      capture.fail(command);
      return capture.result(127);
    }
    const onRefusal = (target: string): void => capture.add(refusal(target), 'stderr');
    const { program } = await this.#launch(request, command, 'ignore', onRefusal);
    return followScript(program, capture);
  }

  /** Starts a command on the host or in a jail, with a private folder that lasts as long as it does. */
  async #launch(
    request: Request,
    command: (folder: string) => string[],
    stdin: 'ignore' | 'pipe',
    onRefusal: (target: string) => void = () => {},
  ): Promise<{ program: Program; jailed?: Jailed }> {
    const { supervisor, jail } = this.#parts;
    const { cwd, env, workspace, sandbox, ports = [] } = request;
    const serves = 'port' in request ? request.port : undefined;
    const folder = supervisor.makeFolder();
    let jailed: Jailed | undefined;
    const cleanUp = (): void => {
      jailed?.close();
      // What a step made read-only is left for the reaper.
      fs.rm(folder, { recursive: true, force: true }, () => {});
    };
    try {
      let launch: Launch = { command: command(folder), cwd, env };
      if (sandbox.type === 'jail') {
        const network = { policy: this.#policy(request), ports, serves, onRefusal };
        jailed = await jail.enclose({ ...launch, ...network, workspace, folder, isScript: stdin === 'ignore' });
        launch = jailed.launch;
      } else if (serves) {
        launch.env = { ...env, TMPDIR: fs.mkdtempSync(path.join(folder, 't')) };
      }
      const program = await supervisor.start(launch, stdin);
      void program.exited.then(() => {
        if (jailed && launch.wrapped) program.leftRunning = jailed.leftRunning();
        cleanUp();
      });
      return { program, jailed };
    } catch (error) {
      cleanUp();
      throw error;
    }
  }

  #find(name: string, { env, cwd }: Request): string | undefined {
    return findProgram(name, env.PATH, cwd) ?? findProgram(name, this.options.env.PATH, cwd);
  }

  #policy({ sandbox: { type, network }, ports = [] }: Request): NetworkPolicy | null {
    const of = (entries: string[]): NetworkPolicy | null =>
      entries.length > 0 ? new NetworkPolicy(entries, this.closedAddresses) : null;
    const listed = of(network);
    // A jail reaches services on its own loopback, unless its requests for that go to the proxy.
    if (type !== 'virtual' && !listed?.listsLoopback) return listed;
    return of([...network, ...ports.flatMap((port) => [`127.0.0.1:${port}`, `localhost:${port}`])]);
  }

  async #admit(request: Request): Promise<void> {
    this.checkAllowed(request.sandbox);
    checkRequest(request);
    if (request.sandbox.type !== 'jail' || this.#jailWorks) return;
    await requireWorking('jail', this.options.env);
    this.#jailWorks = true;
  }
}

function checkRequirement({ type }: Sandbox, required: ShellsOptions['requireSandbox']): void {
  if (!required || type === required || (required === true && type !== 'host')) return;
  const choices = required === true ? '"sandbox: jail" or "sandbox: virtual"' : `"sandbox: ${required}"`;
  throw new CapstanError(
    `This worker requires a sandbox (--require-sandbox), and this would run in ${type}. Set ${choices} at the top of the manifest, which also covers "setup" and the locked commands, and on any step that has its own.`,
  );
}

/** Stops a program when a signal fires, for as long as the program lives. */
function stopOn(signal: AbortSignal, program: Program): void {
  const stop = (): void => void program.stop();
  if (signal.aborted) return stop();
  signal.addEventListener('abort', stop);
  void program.exited.then(() => signal.removeEventListener('abort', stop));
}

/** Follows a script's process to its end. */
async function followScript(program: Program, capture: Capture): Promise<ScriptResult> {
  const decoders = (['stdout', 'stderr'] as const).map((stream) => {
    const decoder = new StringDecoder('utf8');
    program[stream].on('data', (chunk: Buffer) => capture.add(decoder.write(chunk), stream, chunk.length));
    return { stream, decoder };
  });
  stopOn(capture.signal, program);

  const { exitCode, signal } = await program.ended;
  capture.settle();
  await program.exited;
  await program.drain();
  for (const { stream, decoder } of decoders) capture.add(decoder.end(), stream, 0);
  if (signal) {
    const hint = signal === 'SIGKILL' ? ' The machine may have run out of memory.' : '';
    capture.fail(`The script was killed by the signal ${signal}.${hint}`);
  }
  const result = capture.result(exitCode);
  return program.leftRunning && !capture.signal.aborted ? { ...result, leftRunning: true } : result;
}
