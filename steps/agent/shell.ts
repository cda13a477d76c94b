// The scripts that an agent runs.
import { createHash } from 'node:crypto';
import { formatDuration } from '../../common/duration.ts';
import { type JsonObject, own } from '../../common/json.ts';
import type { ScriptRequest } from '../../sandbox/index.ts';
import { seal, unseal } from '../../secrets/index.ts';
import { LEFT_RUNNING } from '../session/outcome.ts';
import type { ShellSetting, StepSession } from '../session/session.ts';
import type { ToolResult } from './tools/tool.ts';

type AgentScript = ShellSetting & Pick<ScriptRequest, 'script' | 'state'> & { timeoutMs?: number };

/** Far more than a model reads, and little enough that a command which prints without end does no harm. */
const OUTPUT_LIMIT_MIB = 16;

/** Runs a script with its output going to the log, and words the result for a model. A script that fails is a result too. */
export async function runForAgent(
  session: StepSession,
  signal: AbortSignal,
  { timeoutMs, ...request }: AgentScript,
): Promise<{ text: string; isError: boolean; state?: Uint8Array }> {
  const chunks: string[] = [];
  const result = await session.services.shells.run({
    ...request,
    outputLimitMiB: OUTPUT_LIMIT_MIB,
    signal: timeoutMs ? AbortSignal.any([signal, session.timeLimit(timeoutMs)]) : signal,
    onOutput(text, stream) {
      chunks.push(text);
      session.log.write(text, stream);
    },
  });
  if (result.aborted) signal.throwIfAborted();
  const status = result.aborted
    ? `Stopped after ${formatDuration(timeoutMs ?? 0)}. Raise timeout_seconds if it needs longer.`
    : (result.problem ?? `Exit status ${result.exitCode}`);
  session.log.line(`[${status}]`);
  const apart = [result.stdout.trimEnd(), result.stderr].filter(Boolean).join('\n');
  // Mixing the streams could split a secret.
  const mixed = chunks.join('');
  const isWhole = mixed.length === result.stdout.length + result.stderr.length;
  const canMix = isWhole && session.masker.text(apart) === apart;
  const output = (canMix ? mixed : apart).trimEnd();
  const killed = result.leftRunning ? `\n[${LEFT_RUNNING}]` : '';
  return {
    text: `${output || '(no output)'}${killed}\n[${status}]`,
    isError: result.exitCode !== 0,
    state: result.state,
  };
}

/** The virtual shell's variables last from call to call. They may hold the run's secrets, so they are sealed. */
function keyFor({ run, services }: StepSession, owner = run.origin.lineage): Buffer {
  const secrets = run.plan.secrets.map((name) => own(services.env, name));
  return createHash('sha256')
    .update(JSON.stringify([owner, secrets]))
    .digest();
}

/** Null for a new shell. */
async function loadShellState(session: StepSession, memory: JsonObject): Promise<Uint8Array | null> {
  if (typeof memory.shell !== 'string') return null;
  const sealed = await session.store.blobs.get(memory.shell);
  // Release 0.1 sealed a shell for one run, and not for its resumes.
  const state = unseal(keyFor(session), sealed) ?? unseal(keyFor(session, session.run.id), sealed);
  if (state) return state;
  await session.warn(
    `The shell of "${session.step.id}" starts afresh, as this worker's secrets differ from those that it was saved with.`,
  );
  return null;
}

export async function runInShell(
  session: StepSession,
  { signal, memory }: { signal: AbortSignal; memory: JsonObject },
  script: string,
  timeoutMs: number,
): Promise<ToolResult> {
  const setting = await session.shellSetting();
  const before = setting.sandbox.type === 'virtual' ? await loadShellState(session, memory) : undefined;
  const { state, ...result } = await runForAgent(session, signal, { ...setting, script, state: before, timeoutMs });
  if (state) memory.shell = await session.store.blobs.put(seal(keyFor(session), state));
  return result;
}
