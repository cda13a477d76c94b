import { formatDuration } from '../../common/duration.ts';
import type { ScriptRequest } from '../../sandbox/index.ts';
import type { ShellSetting } from '../session/session.ts';
import type { ToolContext } from './tools/tool.ts';

export type AgentScript = ShellSetting & Pick<ScriptRequest, 'script' | 'state'> & { timeoutMs?: number };

/** Runs a script with its output going to the log, and words the result for a model. A script that fails is a result too. */
export async function runForAgent(
  { session, signal }: ToolContext,
  { timeoutMs, ...request }: AgentScript,
): Promise<{ text: string; state?: Uint8Array }> {
  const chunks: string[] = [];
  const result = await session.services.shells.run({
    ...request,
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
  // Mixing the streams could split a secret, and the virtual shell's live output is not exactly what was printed.
  const canMix = request.sandbox.type !== 'virtual' && session.masker.text(apart) === apart;
  const output = (canMix ? chunks.join('') : apart).trimEnd();
  return { text: `${output || '(no output)'}\n[${status}]`, state: result.state };
}
