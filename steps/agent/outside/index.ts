// An `agent` step that has a `command`. Its conversation lives in that program, so all of it is one activity.
import type { StopReason } from '@agentclientprotocol/sdk';
import { isObject } from '../../../common/json.ts';
import { MAX_CORRECTIONS } from '../../../models/payload.ts';
import type { ToolCall } from '../../../models/types.ts';
import { advance, type MoveWork } from '../../conversation/advance.ts';
import { admit } from '../../conversation/metered.ts';
import type { MoveInput, Progress } from '../../conversation/move.ts';
import { logSection } from '../../conversation/transcript.ts';
import { type ActivityContext, once } from '../../session/context.ts';
import { failed, type Outcome } from '../../session/outcome.ts';
import { checkExcerpt, checkFailedMessage, runCheck } from '../check.ts';
import { warnOfIgnored, watchIgnored } from '../ignored.ts';
import { systemPrompt, taskMessage } from '../instructions.ts';
import { type AgentSession, repositoriesOf } from '../session.ts';
import type { AgentStep } from '../spec.ts';
import { LONGEST_RESULT, shortened } from '../tools/output.ts';
import { checksOf, scriptOf } from '../toolset.ts';
import { endingRule, readEnding } from './ending.ts';
import { OutsideAgent } from './outside-agent.ts';

const EARLY_ENDS: Partial<Record<StopReason, string>> = {
  max_tokens: "The outside agent reached its model's length limit. Give it a smaller task.",
  max_turn_requests: 'The outside agent reached its own limit on turns. Raise that, or give it a smaller task.',
  refusal: 'The outside agent refused to go on. Reword the task, or use another model.',
  cancelled: 'The outside agent cancelled its own work. The log shows any permission that it was refused.',
};

/** A built-in agent has these as tools. */
async function checksSection(session: AgentSession): Promise<string> {
  const scripts = await Promise.all(
    checksOf(session).map(async (locked) => `# ${locked.name}\n${await scriptOf(session, locked)}`),
  );
  const lead = 'These must pass for the run to succeed. Run them from the top of the repository before you end.';
  return scripts.length > 0 ? `<checks>\n${lead}\n${scripts.join('\n')}\n</checks>` : '';
}

/** One prompt and its answer, which count as one model call with the tokens that the agent reports. */
async function exchange(session: AgentSession, agent: OutsideAgent, text: string, turn: number): Promise<StopReason> {
  const { store, run, call, context } = session;
  const callId = `${call.key} outside ${context.epoch}.${turn}`;
  await admit(session, callId, { tokens: 0, usd: 0 }, context.signal);
  const response: { stopReason: StopReason; usage?: unknown } = await agent.prompt(session.masker.text(text));
  const usage = isObject(response.usage) ? response.usage : {};
  const total = (...names: string[]): number => names.reduce((sum, name) => sum + (Number(usage[name]) || 0), 0);
  await store.usage.charge(run.id, callId, {
    key: call.key,
    inputTokens: total('inputTokens', 'cachedReadTokens', 'cachedWriteTokens'),
    outputTokens: total('outputTokens'),
  });
  return response.stopReason;
}

async function converse(
  session: AgentSession,
  agent: OutsideAgent,
  opening: string,
  signal: AbortSignal,
): Promise<Outcome> {
  const { step, log } = session;
  for (let [text, corrections, prompts] = [opening, 0, 1]; ; prompts++) {
    const stopReason = await exchange(session, agent, text, prompts);
    if (stopReason !== 'end_turn')
      return failed(EARLY_ENDS[stopReason] ?? `The outside agent ended with "${stopReason}".`);
    // Some agents end like this when their model gives an error, and asking again would only repeat it.
    if (agent.transcript.isIdle) {
      const what = prompts === 1 ? 'doing or saying anything' : 'an answer when asked for its result';
      return failed(
        `The outside agent ended without ${what}. Check its sign-in and its model; the log has what it printed.`,
      );
    }
    const ending = readEnding(step, agent.transcript.message);
    if ('ok' in ending) {
      const output = ending.ok ? await runCheck(session, signal) : null;
      if (output === null) return ending;
      agent.transcript.failCheck(checkExcerpt(output));
      text = `${checkFailedMessage(shortened(output, LONGEST_RESULT))}\n\n${endingRule(step)}`;
      continue;
    }
    if (corrections === MAX_CORRECTIONS)
      return failed(
        `The outside agent still gave no usable result after ${corrections} corrections: ${ending.problem}.`,
      );
    corrections++;
    log.note(`The result goes back to the agent: ${ending.problem}.`);
    text = `That cannot be taken as your result: ${ending.problem}. Finish what is left of the task, and end again.\n${endingRule(step)}`;
  }
}

const work: MoveWork<AgentStep> = async (session, _, signal) => {
  const { step, log, context } = session;
  if (context.again)
    log.note('The outside agent was interrupted, and starts again from the files as they were before it.');
  const repositories = await repositoriesOf(session);
  const task = await taskMessage(session);
  const parts = [
    await systemPrompt(session, repositories, { ending: endingRule(step) }),
    await checksSection(session),
    task,
  ];
  logSection(log, 'Task', task);

  let calls: ToolCall[] = [];
  const findIgnored = await watchIgnored(session);
  try {
    return await OutsideAgent.use(session, repositories, signal, (agent) => {
      calls = agent.transcript.calls;
      return converse(session, agent, parts.filter(Boolean).join('\n\n'), signal);
    });
  } finally {
    if (!context.signal.aborted) await warnOfIgnored(session, await findIgnored(calls.map(({ input }) => input ?? {})));
  }
};

/** The result is stored before Temporal hears of it, so an agent that has finished is never run again. */
export function runOutsideAgent(context: ActivityContext, input: MoveInput): Promise<Progress> {
  return once(context, input.call.run.id, `${input.call.key} outside`, () => advance(context, input, work));
}
