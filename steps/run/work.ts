import type { RunStep } from '../../manifest/plan.ts';
import type { ScriptResult } from '../../sandbox/index.ts';
import { failedWith, succeeded, timeoutReason, type Outcome } from '../session/outcome.ts';
import type { StepSession } from '../session/session.ts';

/** The status that timeout(1) gives. */
const TIMED_OUT = 124;

function withoutTrailingNewlines(text: string): string {
  let end = text.length;
  while (text[end - 1] === '\n') end--;
  return text.slice(0, end);
}

/** Why a script failed, with the last thing that it complained of. */
export function exitReason({ exitCode, problem, stderr }: ScriptResult): string {
  if (problem) return problem;
  const complaint = stderr.trimEnd();
  const lastLine = complaint.slice(complaint.lastIndexOf('\n') + 1).trim();
  return `The script exited with status ${exitCode}${lastLine && lastLine.length <= 300 ? `: ${lastLine}` : '.'}`;
}

export async function run(session: StepSession<RunStep>): Promise<Outcome> {
  const script = await session.renderScript(session.step.script);
  const result = await session.runScript(script, await session.shellSetting(), session.timeLimit());
  const stdout = withoutTrailingNewlines(result.stdout);
  if (result.exitCode === 0 && !result.aborted && !result.problem) return succeeded(stdout);
  return failedWith({
    stdout,
    stderr: withoutTrailingNewlines(result.stderr),
    exit_code: result.aborted ? TIMED_OUT : result.exitCode,
    reason: result.aborted ? timeoutReason(session.step) : exitReason(result),
  });
}
