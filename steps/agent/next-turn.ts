// What comes after a turn, and the sizes by which that is decided.
import { resolveModel, type Model } from '../../models/config.ts';
import type { ModelFault } from '../../models/faults.ts';
import { estimateTokens, type ModelRequest } from '../../models/types.ts';
import type { Next } from '../conversation/advance.ts';
import { failed, type Outcome } from '../session/outcome.ts';
import type { AgentConversation, Briefing } from './state.ts';
import type { AgentSession } from './tools/tool.ts';

/** The rest is left for the reply, and for what an estimate misses. */
const FULL_SHARE = 0.8;
/** A conversation that is little longer than its opening gains nothing from a summary. */
const LEAST_WORTH_SUMMARIZING = 2000;
/** With less room than this beside the opening, no summary is of use. */
const LEAST_USEFUL_SUMMARY = 200;
const MAX_OVERFLOWS = 4;

export const modelOf = (session: AgentSession, briefing: Briefing): Model =>
  resolveModel(briefing.model, session.services.env, { fast: false });

export function requestOf({ system, tools }: Briefing, { messages }: AgentConversation): ModelRequest {
  return { system, tools, messages };
}

/** The provider's count where there is one, and an estimate for what has been added since. */
function tokensIn(briefing: Briefing, conversation: AgentConversation): number {
  const { messages, state } = conversation;
  const added = messages.slice(messages.findLastIndex(({ role }) => role === 'assistant') + 1);
  return Math.max(state.tokens + estimateTokens(added), estimateTokens(requestOf(briefing, conversation)));
}

export function contextTokensOf(model: Model, { state }: AgentConversation): number {
  return Math.min(model.contextTokens, state.contextTokens ?? Infinity);
}

export const turnAfter = ({ hash, state }: AgentConversation): Next => ({
  activity: 'askAgent',
  label: `turn ${state.turns + 1}`,
  conversation: hash,
});

const summaryOf = ({ hash }: AgentConversation): Next => ({
  activity: 'summarizeAgent',
  label: 'summarise the conversation',
  conversation: hash,
});

export function nextTurn(session: AgentSession, briefing: Briefing, conversation: AgentConversation): Next | Outcome {
  const maxTurns = session.step.agent.max_turns;
  if (conversation.state.turns >= maxTurns) {
    return failed(
      `The agent used all ${maxTurns} of its turns without calling stop. Raise "max_turns", or give it a smaller task.`,
    );
  }
  const full = FULL_SHARE * contextTokensOf(modelOf(session, briefing), conversation);
  const opening = estimateTokens([briefing.system, briefing.tools, briefing.task]);
  const isLong = tokensIn(briefing, conversation) > Math.max(full, opening + LEAST_WORTH_SUMMARIZING);
  return isLong ? summaryOf(conversation) : turnAfter(conversation);
}

/** Notes what the overflow shows of the model's size, and goes to a summary if one could help. */
export async function afterOverflow(
  session: AgentSession,
  conversation: AgentConversation,
  request: ModelRequest,
  fault: ModelFault,
): Promise<Next | Outcome> {
  const { turns, overflows, tokens, openingTokens, contextTokens } = conversation.state;
  const stated = fault.hints.contextTokens;
  const hasNoRoom = turns === 0 || (stated ?? Infinity) < openingTokens + LEAST_USEFUL_SUMMARY;
  if (hasNoRoom || overflows >= MAX_OVERFLOWS) {
    const what = hasNoRoom
      ? "The agent's instructions and tools alone fill"
      : 'Even summarised, the conversation overflows';
    return failed(`${fault.message} ${what} the model's context. Shorten the task, or use a model that holds more.`);
  }
  session.log.note(`${fault.message} The conversation will be summarised.`);
  const bound = stated ?? Math.max(tokens, estimateTokens(request), openingTokens + LEAST_WORTH_SUMMARIZING);
  return summaryOf(
    await conversation.add([], { overflows: overflows + 1, contextTokens: Math.min(bound, contextTokens ?? bound) }),
  );
}
