import { clip } from '../../common/clip.ts';
import { isOverflow } from '../../models/faults.ts';
import { callsOf, textOf, type Message, type ModelReply } from '../../models/types.ts';
import { hashOf } from '../../store/blobs.ts';
import type { MoveWork } from '../conversation/advance.ts';
import { meteredCall } from '../conversation/metered.ts';
import { logHeading, logUsage } from '../conversation/transcript.ts';
import { failed } from '../session/outcome.ts';
import { headline } from './call-log.ts';
import { afterOverflow, modelOf, nextTurn, requestOf } from './next-turn.ts';
import { shortened } from './output.ts';
import type { AgentStep } from './spec.ts';
import { loadAgent } from './state.ts';

const MAX_REMINDERS = 2;

function reminderFor({ ending }: ModelReply): string {
  const what =
    ending === 'cut short'
      ? 'Your reply hit the length limit before any tool call.'
      : 'You called no tool, and nobody reads plain replies.';
  return `${what} Go on with your tools, or call stop with your result if the task is done, or task_failed if it cannot be.`;
}

/** One turn's model call. */
export const ask: MoveWork<AgentStep> = async (session, move, signal) => {
  const { log } = session;
  const { conversation, briefing } = await loadAgent(session.store.blobs, move);
  const turn = conversation.state.turns + 1;
  const model = modelOf(session, briefing);
  const request = { ...requestOf(briefing, conversation), cacheKey: hashOf(briefing.system).slice(0, 32) };

  logHeading(log, `Turn ${turn}`);
  let reply: ModelReply;
  try {
    reply = await meteredCall(session, { name: `turn ${turn}`, model, request, signal });
  } catch (error) {
    if (isOverflow(error)) return afterOverflow(session, conversation, request, error);
    throw error;
  }
  logUsage(log, reply);
  const said = shortened(textOf(reply.parts).trim(), 400);
  if (reply.ending === 'refused')
    return failed(`The model ${model.id} refused to go on. Reword the task, or use another model. ${said}`.trim());

  const message: Message = { role: 'assistant', parts: reply.parts };
  const counts = {
    turns: turn,
    overflows: 0,
    openingTokens: conversation.state.openingTokens || reply.inputTokens,
    tokens: reply.inputTokens + reply.outputTokens,
    cutShort: reply.ending === 'cut short',
  };
  const calls = callsOf(reply.parts);
  if (calls.length > 0) {
    const { hash } = await conversation.add([message], { ...counts, reminders: 0 });
    return { activity: 'runTools', label: clip(calls.map(headline).join(', ')), conversation: hash };
  }

  const { reminders } = conversation.state;
  if (reminders >= MAX_REMINDERS) {
    return failed(
      `The model ${model.id} called no tool, even after ${reminders} reminders to end with stop or task_failed. Check that it supports tool calls.${said && ` It last said: ${said}`}`,
    );
  }
  const reminder: Message = { role: 'user', text: reminderFor(reply) };
  log.note('The model called no tool, and is reminded to.\n');
  return nextTurn(
    session,
    briefing,
    await conversation.add([message, reminder], { ...counts, reminders: reminders + 1 }),
  );
};
