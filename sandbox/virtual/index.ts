import path from 'node:path';
import * as messages from './messages.ts';
import { shellWord } from '../../common/shell-word.ts';
import { readable } from '../../store/documents.ts';
import type { Capture } from '../capture.ts';
import { requireWorking } from '../check.ts';
import type { Supervisor } from '../host/supervisor.ts';
import { interpreterOf } from '../launch.ts';
import type { NetworkPolicy } from '../network/policy.ts';
import type { ScriptRequest, ScriptResult, ShellsOptions } from '../types.ts';
import type { Gateway } from './gateway.ts';
import { Interpreter, type JobHooks } from './interpreter.ts';
import type { Finished, Job, SavedShell } from './protocol.ts';

const MIB = 1024 * 1024;
const IDLE_INTERPRETERS = 4;

function describeJob(request: ScriptRequest, flags: string[], gateway: Gateway | undefined, commands: string[]): Job {
  const { workspace, state, sandbox } = request;
  const saved = state ? decodeState(state, workspace.path) : undefined;
  const secondary = workspace.repositories.filter(({ primary }) => !primary);
  return {
    script: request.script,
    flags,
    cwd: request.cwd,
    env: request.env,
    mounts: [{ path: workspace.path, writable: true }, ...secondary.map(({ path }) => ({ path, writable: false }))],
    gateway: gateway?.url ?? null,
    commands,
    limits: {
      commands: sandbox.limits.commands ?? 1_000_000,
      loopIterations: sandbox.limits.loopIterations ?? 100_000,
      memoryBytes: sandbox.limits.memoryBytes ?? 1024 * MIB,
    },
    snapshot: saved?.snapshot ?? null,
    prelude: saved?.prelude ?? null,
    returnToFolder: saved ? `cd ${shellWord(saved.cwd)}` : '',
    wantsSnapshot: state !== undefined,
  };
}

/** The `virtual` sandbox: an interpreter of bash with built-in commands, with only the repositories mounted. */
export class VirtualShells {
  readonly #idle: Interpreter[] = [];

  constructor(
    private readonly options: ShellsOptions,
    private readonly supervisor: Supervisor,
  ) {}

  async run(request: ScriptRequest, policy: NetworkPolicy | null, capture: Capture): Promise<ScriptResult> {
    const [name, ...flags] = interpreterOf(request.script);
    if (!['bash', 'sh'].includes(path.basename(name))) {
      capture.fail(messages.interpreterProblem(name));
      return capture.result(127);
    }
    const note = (text: string): void => capture.add(text, 'stderr');
    const commands = this.options.virtualCommands ?? {};
    const gateway = policy
      ? await (await import('./gateway.ts')).openGateway(policy, request.sandbox.methods, this.options.env, note)
      : undefined;
    try {
      // Under `sh`, what differs from one system's to another's is refused.
      const options = path.basename(name) === 'sh' ? [...flags, '-o', 'posix'] : flags;
      const job = describeJob(request, options, gateway, Object.keys(commands));
      const finished = await this.#execute(job, {
        commands,
        signal: capture.signal,
        onOutput: (text, stream) => capture.add(text, stream),
      });
      if (!finished && !capture.signal.aborted) await requireWorking('virtual', this.options.env);
      if (finished?.missing) note(messages.missingAdvice(finished.missing, job.commands));
      const problem = finished ? finished.problem : messages.CRASH_PROBLEM;
      if (problem) capture.fail(problem);
      const state = finished?.saved ? encodeState(finished.saved, request.workspace.path) : request.state;
      return { ...capture.result(finished?.missing ? 127 : (finished?.exitCode ?? 1)), ...(state && { state }) };
    } finally {
      gateway?.close();
    }
  }

  async #execute(job: Job, hooks: JobHooks): Promise<Finished | null> {
    let interpreter = this.#idle.pop();
    while (interpreter && !interpreter.alive) interpreter = this.#idle.pop();
    interpreter ??= await Interpreter.start(this.supervisor);
    let finished: Finished | null = null;
    try {
      return (finished = await interpreter.run(job, hooks));
    } finally {
      if (finished && !finished.spent && this.#idle.length < IDLE_INTERPRETERS) this.#idle.push(interpreter);
      else await interpreter.stop();
    }
  }
}

interface Stored extends SavedShell {
  format: 1 | 2;
  /** Where the workspace was. After a crash it can be somewhere else. */
  workspace: string;
}

function encodeState(saved: SavedShell, workspace: string): Uint8Array {
  return Buffer.from(JSON.stringify({ format: 2, workspace, ...saved } satisfies Stored));
}

function decodeState(state: Uint8Array, workspace: string): SavedShell {
  const stored = readable(JSON.parse(Buffer.from(state).toString()) as Stored, 2, 'virtual shell');
  const moved = `${stored.cwd}/`.startsWith(`${stored.workspace}/`);
  const cwd = moved ? path.join(workspace, stored.cwd.slice(stored.workspace.length)) : stored.cwd;
  return { ...stored, cwd };
}
