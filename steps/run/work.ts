import { exitReason, failedWith, succeeded, timeoutReason, type Outcome } from '../session/outcome.ts';
import type { StepSession } from '../session/session.ts';
import type { RunStep } from './spec.ts';

/** The status that timeout(1) gives. */
const TIMED_OUT = 124;

function withoutTrailingNewlines(text: string): string {
  let end = text.length;
  while (text[end - 1] === '\n') end--;
  return text.slice(0, end);
}

export async function work(session: StepSession<RunStep>): Promise<Outcome> {
  const script = await session.renderScript(session.step.run);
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
