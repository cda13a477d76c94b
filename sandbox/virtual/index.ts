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
import { CHARACTERS_PRELUDE } from './characters.ts';
import { seq, sleep, yesFor } from './commands/counting.ts';
import type { Gateway } from './gateway.ts';
import { Interpreter, type JobHooks } from './interpreter.ts';
import { type Finished, type Job, OUTPUT_BYTES } from './protocol.ts';
import { respellForBashkit } from './respell.ts';
import { UnreadableScript } from './words.ts';

const MIB = 1024 * 1024;
const IDLE_INTERPRETERS = 4;

function describeJob(request: ScriptRequest, flags: string[], gateway: Gateway | undefined, commands: string[]): Job {
  const { workspace, state, sandbox } = request;
  const saved = state ? decodeState(state, workspace.path) : undefined;
  const secondary = workspace.repositories.filter(({ primary }) => !primary);
  // On the script's own first line, so that line numbers stay right.
  const options = `set +e ${flags.map(shellWord).join(' ')}; `;
  const returnToFolder = saved ? `cd ${shellWord(saved.cwd)} || cd ${shellWord(request.cwd)}` : '';
  const named = new Set<string>();
  const script = options + respellForBashkit(request.script, named);
  // A script that asks whether a program is there must hear that it is not.
  const probes =
    request.script
      .match(/\b(command -v|which|type|hash) .*/g)
      ?.join(' ')
      .split(/[^\w.+-]+/) ?? [];
  return {
    prelude: [returnToFolder, CHARACTERS_PRELUDE, gateway?.prelude ?? ''].join('\n'),
    script,
    named: [...named].filter((name) => !probes.includes(name)),
    cwd: request.cwd,
    env: request.env,
    mounts: [{ path: workspace.path, writable: true }, ...secondary.map(({ path }) => ({ path, writable: false }))],
    gateway: gateway?.url ?? null,
    commands,
    limits: {
      commands: sandbox.limits.commands ?? 1_000_000,
      loopIterations: sandbox.limits.loopIterations ?? 100_000,
      memoryBytes: sandbox.limits.memoryBytes ?? 1024 * MIB,
      outputBytes: OUTPUT_BYTES,
    },
    snapshot: saved?.snapshot ?? null,
    wantsSnapshot: state !== undefined,
  };
}

function problemOf(finished: Finished | null, { limits }: Job): string | null {
  if (!finished) return messages.CRASH_PROBLEM;
  if (finished.passed === 'memory') return messages.memoryProblem(limits);
  if (finished.passed === 'output') return messages.OUTPUT_PROBLEM;
  if (finished.error !== null) return messages.abandonedProblem(finished.error, limits);
  return messages.cutShortProblem(finished);
}

/** The `virtual` sandbox: Bashkit's bash and built-in commands, with only the repositories mounted. */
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
    let notes = '';
    const note = (text: string): void => {
      notes += text;
      capture.add(text, 'stderr');
    };
    const custom = this.options.virtualCommands ?? {};
    const commands = { seq, sleep, yes: yesFor(request.script, note), ...custom };
    const gateway = policy
      ? await (await import('./gateway.ts')).openGateway(policy, request.sandbox.methods, this.options.env, note)
      : undefined;
    const tidy = (text: string): string => messages.tidyMessages(gateway ? text.replaceAll(gateway.url, '') : text);
    try {
      const job = describeJob(request, flags, gateway, Object.keys(commands));
      let failure = 1;
      const finished = await this.#execute(job, {
        onRefused(problem, missing) {
          const said = `bash: ${missing}: command not found\n`;
          if (missing) note(said + messages.advice(said, (failure = 127), Object.keys(custom)));
          capture.fail(problem);
        },
        commands,
        signal: capture.signal,
        onOutput: (text, stream) => capture.add(stream === 'stderr' ? tidy(text) : text, stream),
        onOutOfMemory: () => capture.fail(messages.memoryProblem(job.limits)),
      });
      if (!finished && !capture.signal.aborted) await requireWorking('virtual', this.options.env);
      const problem = problemOf(finished, job);
      if (problem) capture.fail(problem);
      const state = finished?.saved ? encodeState(finished.saved, request.workspace.path) : request.state;
      if (!finished || problem) return { ...capture.result(failure), ...(state && { state }) };

      // The live output can repeat what the script redirected, so the result comes from the interpreter's own.
      const { stdout, exitCode } = finished;
      const stderr = tidy(finished.stderr);
      note(messages.advice(stderr, exitCode, Object.keys(custom)));
      return { ...capture.result(exitCode), stdout, stderr: stderr + notes, ...(state && { state }) };
    } catch (error) {
      if (!(error instanceof UnreadableScript)) throw error;
      capture.fail(error.message);
      return capture.result(1);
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

/** A shell between two calls. */
export interface SavedShell {
  /** Bashkit's snapshot, in base64: variables, functions and the files outside the repositories. */
  snapshot: string;
  cwd: string;
}

interface Stored extends SavedShell {
  format: 1;
  /** Where the workspace was. After a crash it can be somewhere else. */
  workspace: string;
}

function encodeState(saved: SavedShell, workspace: string): Uint8Array {
  return Buffer.from(JSON.stringify({ format: 1, workspace, ...saved } satisfies Stored));
}

function decodeState(state: Uint8Array, workspace: string): SavedShell {
  const stored = readable(JSON.parse(Buffer.from(state).toString()) as Stored, 1, 'virtual shell');
  const moved = `${stored.cwd}/`.startsWith(`${stored.workspace}/`);
  const cwd = moved ? path.join(workspace, stored.cwd.slice(stored.workspace.length)) : stored.cwd;
  return { snapshot: stored.snapshot, cwd };
}
