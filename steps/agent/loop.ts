// The agent's loop, as one pure function: ask the model, run the tools that it calls, and ask again until it calls
// stop or task_failed. work.ts does what is decided here, and says what came of it.
import { own, type Json } from '../../common/json.ts';
import { MAX_CORRECTIONS } from '../../models/payload.ts';
import { callsOf, estimateTokens, textOf, type Message, type ModelReply, type ToolCall } from '../../models/types.ts';
import { failed, type Outcome } from '../session/outcome.ts';
import { endingsOf, pullRequestOutcome, unreadable } from './endings.ts';
import type { AgentStep } from './spec.ts';
import { lastCalls, type AgentPrompt, type AgentState } from './state.ts';
import { shortened } from './tools/output.ts';

export interface Agent {
  step: AgentStep;
  prompt: AgentPrompt;
  model: { id: string; contextTokens: number };
  messages: Message[];
  state: AgentState;
}

export type Event =
  /** The conversation is new, or has just been summarised. */
  | { type: 'started' }
  | { type: 'replied'; reply: ModelReply }
  /** The request was too long. `limit` is what the provider said that the model holds. */
  | { type: 'overflowed'; message: string; requestTokens: number; limit?: number }
  /** Every call of the last reply has its result, except stop and task_failed. */
  | { type: 'ran tools'; hasNothingToPropose?: boolean };

export interface Decision {
  next: 'ask' | 'run tools' | 'summarize' | Outcome;
  /** To add to the conversation, to its state, and to the log. */
  messages?: Message[];
  state?: Partial<AgentState>;
  note?: string;
}

const MAX_REMINDERS = 2;
const MAX_OVERFLOWS = 4;
/** An agent with turns to spare is told this many before its last. */
const TURNS_OF_NOTICE = 3;
/** The rest of the model's context is left for the reply, and for what an estimate misses. */
const FULL_SHARE = 0.8;
/** In tokens. A conversation that is little longer than its opening gains nothing from a summary. */
const LEAST_WORTH_SUMMARIZING = 2000;
/** With fewer tokens than this free beside the opening, no summary is of use. */
const LEAST_USEFUL_SUMMARY = 200;

export function decide(agent: Agent, event: Event): Decision {
  switch (event.type) {
    case 'started':
      return { next: 'ask' };
    case 'replied':
      return afterReply(agent, event.reply);
    case 'ran tools':
      return afterTools(agent, event.hasNothingToPropose ?? false);
    case 'overflowed':
      return afterOverflow(agent, event);
  }
}

function afterReply(agent: Agent, reply: ModelReply): Decision {
  const { id } = agent.model;
  const { turns, reminders, openingTokens } = agent.state;
  const said = shortened(textOf(reply.parts).trim(), 400);
  if (reply.ending === 'refused')
    return { next: failed(`The model ${id} refused to go on. Reword the task, or use another model. ${said}`.trim()) };

  const message: Message = { role: 'assistant', parts: reply.parts };
  const state = {
    turns: turns + 1,
    overflows: 0,
    openingTokens: openingTokens || reply.inputTokens,
    tokens: reply.inputTokens + reply.outputTokens,
    cutShort: reply.ending === 'cut short',
  };
  if (callsOf(reply.parts).length > 0)
    return { next: 'run tools', messages: [message], state: { ...state, reminders: 0 } };

  if (reminders >= MAX_REMINDERS) {
    const cause = `The model ${id} called no tool, even after ${reminders} reminders to end with stop or task_failed.`;
    return { next: failed(`${cause} Check that it supports tool calls.${said && ` It last said: ${said}`}`) };
  }
  const what = state.cutShort
    ? 'Your reply hit the length limit before any tool call.'
    : 'You called no tool, and nobody reads plain replies.';
  const text = `${what} Go on with your tools, or call stop with your result if the task is done, or task_failed if it cannot be.`;
  return nextTurn(agent, {
    messages: [message, { role: 'user', text }],
    state: { ...state, reminders: reminders + 1 },
    note: 'The model called no tool, and is reminded to.',
  });
}

/** Ends the step if the reply called stop or task_failed as it should. Otherwise such a call is sent back. */
function afterTools(agent: Agent, hasNothingToPropose: boolean): Decision {
  const { step, state } = agent;
  const endings = endingsOf(step);
  const messages: Message[] = [];
  let { corrections } = state;
  const sendBack = ({ id, name }: ToolCall, text: string): void => {
    messages.push({ role: 'tool', id, name, text, isError: true });
    corrections++;
  };

  for (const call of lastCalls(agent.messages)) {
    const ending = own(endings, call.name);
    if (!ending) continue;
    const reading = call.input ? ending.payload.read(call.input) : { problem: unreadable(state) };
    if ('problem' in reading) {
      const cause = `The arguments of ${call.name} still broke its schema after ${corrections} corrections`;
      if (corrections >= MAX_CORRECTIONS) return { messages, next: failed(`${cause}: ${reading.problem}.`) };
      sendBack(
        call,
        `The arguments do not satisfy the schema: ${reading.problem}. Correct them and call ${call.name} again.`,
      );
    } else if (call.name === 'stop' && step.agent.extends === 'pull_request') {
      const outcome = pullRequestOutcome(state.memory, reading.value, hasNothingToPropose);
      if (outcome || corrections >= MAX_CORRECTIONS) return { messages, next: outcome ?? noPullRequest(reading.value) };
      sendBack(call, 'There is no pull request yet. Open it first, or call task_failed.');
    } else return { messages, next: ending.outcome(reading.value) };
  }

  const maxTurns = step.agent.max_turns;
  if (maxTurns < 4 * TURNS_OF_NOTICE || maxTurns - state.turns !== TURNS_OF_NOTICE)
    return nextTurn(agent, messages.length > 0 ? { messages, state: { corrections } } : {});
  const note = `You have ${TURNS_OF_NOTICE} turns left. Finish, and call stop or task_failed by the last of them.`;
  return nextTurn(agent, { messages: [...messages, { role: 'user', text: note }], state: { corrections }, note });
}

const noPullRequest = (said: Json): Outcome =>
  failed(`The agent stopped without opening a pull request. It said: ${JSON.stringify(said)}`);

/** Notes what the overflow shows of the model's size, and goes to a summary if one could help. */
function afterOverflow({ state }: Agent, { message, requestTokens, limit }: Event & { type: 'overflowed' }): Decision {
  const { turns, overflows, tokens, openingTokens, contextTokens } = state;
  const hasNoRoom = turns === 0 || (limit ?? Infinity) < openingTokens + LEAST_USEFUL_SUMMARY;
  if (hasNoRoom || overflows >= MAX_OVERFLOWS) {
    const what = hasNoRoom
      ? "The agent's instructions and tools alone fill"
      : 'Even summarised, the conversation overflows';
    return {
      next: failed(`${message} ${what} the model's context. Shorten the task, or use a model that holds more.`),
    };
  }
  const bound = limit ?? Math.max(tokens, requestTokens, openingTokens + LEAST_WORTH_SUMMARIZING);
  return {
    next: 'summarize',
    state: { overflows: overflows + 1, contextTokens: Math.min(bound, contextTokens ?? bound) },
    note: `${message} The conversation will be summarised.`,
  };
}

export const contextTokensOf = ({ model, state }: Pick<Agent, 'model' | 'state'>): number =>
  Math.min(model.contextTokens, state.contextTokens ?? Infinity);

/** Another turn, after a summary if the conversation has grown long. */
function nextTurn(agent: Agent, changes: Omit<Decision, 'next'>): Decision {
  const { system, tools, task } = agent.prompt;
  const state = { ...agent.state, ...changes.state };
  const messages = [...agent.messages, ...(changes.messages ?? [])];
  const maxTurns = agent.step.agent.max_turns;
  if (state.turns >= maxTurns) {
    const cause = `The agent used all ${maxTurns} of its turns without calling stop.`;
    return { ...changes, next: failed(`${cause} Raise "max_turns", or give it a smaller task.`) };
  }
  // The provider's count where there is one, and an estimate for what has been added since.
  const added = messages.slice(messages.findLastIndex(({ role }) => role === 'assistant') + 1);
  const tokens = Math.max(state.tokens + estimateTokens(added), estimateTokens({ system, tools, messages }));
  const opening = estimateTokens([system, tools, task]);
  const isLong = tokens > Math.max(FULL_SHARE * contextTokensOf(agent), opening + LEAST_WORTH_SUMMARIZING);
  return { ...changes, next: isLong ? 'summarize' : 'ask' };
}
