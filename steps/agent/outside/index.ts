// An `agent` step that has a `command`. Its conversation lives in that program, so all of it is one activity.
import type { StopReason } from '@agentclientprotocol/sdk';
import { outsidePriceProblem } from '../../../models/catalog.ts';
import { MAX_CORRECTIONS } from '../../../models/payload.ts';
import type { ToolCall } from '../../../models/types.ts';
import { advance, type MoveWork } from '../../conversation/advance.ts';
import { admit, charge, pricesOf } from '../../conversation/metered.ts';
import type { MoveInput, Progress } from '../../conversation/move.ts';
import { logSection, logUsage } from '../../conversation/transcript.ts';
import { type ActivityContext, once } from '../../session/context.ts';
import { failed, FatalError, type Outcome } from '../../session/outcome.ts';
import { checkExcerpt, checkFailedMessage, runCheck } from '../check.ts';
import { warnOfIgnored, watchIgnored, watchRules } from '../ignored.ts';
import { systemPrompt, taskMessage } from '../instructions.ts';
import { serversOf } from '../mcp-tools.ts';
import { type AgentSession, repositoriesOf } from '../session.ts';
import type { AgentStep } from '../spec.ts';
import { LONGEST_RESULT, shortened } from '../tools/output.ts';
import { checksOf, scriptOf } from '../toolset.ts';
import { endingRule, readEnding } from './ending.ts';
import { OutsideAgent } from './outside-agent.ts';
import { chargeFor } from './usage.ts';

const EARLY_ENDS: Partial<Record<StopReason, string>> = {
  max_tokens: "The outside agent reached its model's length limit. Give it a smaller task.",
  max_turn_requests: 'The outside agent reached its own limit on turns. Raise that, or give it a smaller task.',
  refusal: 'The outside agent refused to go on. Reword the task, or use another model.',
  cancelled: 'The outside agent cancelled its own work. The log shows any permission that it was refused.',
};

/** A built-in agent has these as tools. */
async function checksSection(session: AgentSession): Promise<string> {
  const scripts = await Promise.all(
    checksOf(session).map(async (locked) => `# ${locked.name}\n${await scriptOf(session, locked, { exact: false })}`),
  );
  const lead = 'These must pass for the run to succeed. Run them from the top of the repository before you end.';
  return scripts.length > 0 ? `<checks>\n${lead}\n${scripts.join('\n')}\n</checks>` : '';
}

/** One prompt and its answer, which count as one model call with what the agent reports, even if it fails or is stopped. */
async function exchange(
  session: AgentSession,
  agent: OutsideAgent,
  text: string,
  turn: number,
  signal: AbortSignal,
): Promise<StopReason> {
  const callId = `${session.call.key} outside ${session.context.epoch}.${turn}`;
  await admit(session, callId, 'outside', signal);
  try {
    return await agent.prompt(session.masker.text(text));
  } finally {
    const used = chargeFor(agent.report, pricesOf(session));
    logUsage(session.log, used);
    await charge(session, callId, { ...used, isOutside: true });
  }
}

async function converse(
  session: AgentSession,
  agent: OutsideAgent,
  opening: string,
  signal: AbortSignal,
): Promise<Outcome> {
  const { step, log } = session;
  for (let [text, corrections, prompts] = [opening, 0, 1]; ; prompts++) {
    const stopReason = await exchange(session, agent, text, prompts, signal);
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

/** Whether nothing that the step gives its agent could change a file. A server that is a program could. */
const onlyReads = (session: AgentSession): boolean =>
  !session.step.agent.toolboxes.some((name) => name === 'repository_write' || name === 'dangerous') &&
  serversOf(session).every((name) => 'url' in session.plan.mcpServers[name]!);

/** A model that is named by a step's output could not be checked before the run. */
async function checkPrice(session: AgentSession): Promise<void> {
  if (session.run.plan.budget.usd === undefined) return;
  const { model } = session.step.agent;
  const problem = outsidePriceProblem(model && (await session.render(model)), pricesOf(session));
  if (problem) throw new FatalError(problem);
}

const work: MoveWork<AgentStep> = async (session, _, signal) => {
  const { step, log, context } = session;
  await checkPrice(session);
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
  const [findIgnored, applyRules] = [await watchIgnored(session), await watchRules(session)];
  try {
    return await OutsideAgent.use(session, repositories, signal, (agent) => {
      calls = agent.transcript.calls;
      return converse(session, agent, parts.filter(Boolean).join('\n\n'), signal);
    });
  } finally {
    if (!context.signal.aborted) {
      const made = calls.map(({ input }) => input ?? {});
      const note = await applyRules(made);
      if (note) log.line(note);
      await warnOfIgnored(session, await findIgnored(made));
    }
  }
};

/** An agent need not ask before it edits, so what it changes in a step that only reads is dropped afterwards. */
async function run(context: ActivityContext, input: MoveInput): Promise<Progress> {
  let isDropped = false;
  const progress = await advance<AgentStep>(context, input, async (session, move, signal) => {
    isDropped = onlyReads(session);
    try {
      return await work(session, move, signal);
    } finally {
      if (isDropped && !context.signal.aborted && (await session.captureFiles()) !== move.files) {
        await session.warn(
          `The outside agent of "${session.step.id}" changed files in a step that only reads, and the changes were dropped. To keep them, use "extends: Coding".`,
        );
      }
    }
  });
  return isDropped && 'result' in progress ? { result: { ...progress.result, files: input.move.files } } : progress;
}

/** The result is stored before Temporal hears of it, so an agent that has finished is never run again. */
export function runOutsideAgent(context: ActivityContext, input: MoveInput): Promise<Progress> {
  return once(context, input.call.run.id, `${input.call.key} outside`, () => run(context, input));
}
