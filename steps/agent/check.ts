// `agent.check`: the script that must pass before an agent, built-in or outside, may end in success.
import type { AgentSession } from './session.ts';
import { runForAgent } from './shell.ts';
import { shortened } from './tools/output.ts';

/** A step's reason is cut at 1,000 characters, and the end of the output says most. */
const LONGEST_IN_REASON = 700;

/** The check's output, masked, if it fails. Null if it passes, or if the agent has none. */
export async function runCheck(session: AgentSession, signal: AbortSignal): Promise<string | null> {
  const { check } = session.step.agent;
  if (check === undefined) return null;
  const request = { ...(await session.shellSetting()), script: await session.renderScript(check) };
  await session.context.confirm();
  session.log.note('Running the check.');
  const { text, isError } = await runForAgent(session, signal, request);
  return isError ? session.masker.text(text) : null;
}

export const checkFailedMessage = (output: string): string =>
  `The check failed, so the task is not done. Fix the cause and end again, or report that it cannot be done.\n${output}`;

/** What is kept of a failed check, for the step's reason. */
export const checkExcerpt = (output: string): string => shortened(output, LONGEST_IN_REASON);

export const withLastCheck = (reason: string, excerpt: string | undefined): string =>
  excerpt === undefined ? reason : `${reason} The check last failed with:\n${excerpt}`;
