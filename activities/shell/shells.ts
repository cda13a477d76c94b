import fs from 'node:fs';
import { CapstanError } from '../../common/errors.ts';
import type { Sandbox } from '../../manifest/plan.ts';
import { findProgram } from './files.ts';
import { interpreterOf } from './interpreter.ts';
import { checkFolder, checkVariables } from './launch.ts';
import { Capture } from './output.ts';
import { followScript, stopOn } from './script.ts';
import { Supervisor } from './supervisor.ts';
import type { ProgramRequest, RunningProgram, ScriptRequest, ScriptResult, ShellsOptions } from './types.ts';

/** Runs a worker's scripts and programs, each under the sandbox that it asks for. */
export class Shells {
  #supervisor: Supervisor | undefined;

  constructor(private readonly options: ShellsOptions) {}

  async run(request: ScriptRequest): Promise<ScriptResult> {
    this.#admit(request);
    const capture = new Capture(request);
    try {
      if (capture.signal.aborted) return capture.result(1);
      const [name, ...args] = interpreterOf(request.script) ?? ['bash', '-e'];
      const interpreter = this.#find(name!, request);
      if (!interpreter) {
        capture.fail(`The script's interpreter, ${name}, was not found. Install it, or correct the #! line.`);
        return capture.result(127);
      }
      const file = this.#processes.temporaryPath('script');
      fs.writeFileSync(file, request.script, { mode: 0o600 });
      try {
        const launch = { ...request, command: [interpreter, ...args, file] };
        return await followScript(await this.#processes.start(launch, 'ignore'), capture);
      } finally {
        fs.rmSync(file, { force: true });
      }
    } finally {
      capture.settle();
    }
  }

  /** Starts a long-lived program. It is stopped by `stop`, the request's signal or the worker's end. */
  async start(request: ProgramRequest): Promise<RunningProgram> {
    this.#admit(request);
    const [name = '', ...args] = request.command;
    const file = this.#find(name, request);
    if (!file) throw new CapstanError(`The program "${name}" was not found. Install it, or correct the command.`);
    const program = await this.#processes.start({ ...request, command: [file, ...args] }, 'pipe');
    stopOn(request.signal, program);
    const { stdin, stdout, stderr, exited } = program;
    return { stdin: stdin!, stdout, stderr, exited, stop: () => program.stop() };
  }

  async close(): Promise<void> {
    await this.#supervisor?.close();
    this.#supervisor = undefined;
  }

  get #processes(): Supervisor {
    return (this.#supervisor ??= new Supervisor(this.options.home, this.options.env));
  }

  #find(name: string, { env, cwd }: ScriptRequest | ProgramRequest): string | undefined {
    return findProgram(name, env.PATH, cwd) ?? findProgram(name, this.options.env.PATH);
  }

  #admit({ sandbox, cwd, env }: ScriptRequest | ProgramRequest): void {
    checkRequirement(sandbox, this.options.requireSandbox);
    if (sandbox.type !== 'host') throw new CapstanError(`The ${sandbox.type} sandbox is not available.`);
    checkFolder(cwd);
    checkVariables(env);
  }
}

function checkRequirement({ type }: Sandbox, required: ShellsOptions['requireSandbox']): void {
  if (!required || type === required || (required === true && type !== 'host')) return;
  const choices = required === true ? '"sandbox: jail" or "sandbox: virtual"' : `"sandbox: ${required}"`;
  throw new CapstanError(
    `This worker requires a sandbox (--require-sandbox), and the step asks for ${type}. Set ${choices} on the step or the manifest.`,
  );
}
