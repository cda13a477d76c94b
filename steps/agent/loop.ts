// The agent's loop, as one pure function: ask the model, run the tools that it calls, and ask again until it calls
// stop or task_failed. work.ts does what is decided here, and says what came of it.
import { isDeepStrictEqual } from 'node:util';
import { type Json, own } from '../../common/json.ts';
import { TOOLBOXES } from '../../manifest/toolboxes.ts';
import { MAX_CORRECTIONS } from '../../models/payload.ts';
import { callsOf, estimateTokens, type Message, type ModelReply, textOf, type ToolCall } from '../../models/types.ts';
import { failed, type Outcome } from '../session/outcome.ts';
import { checkExcerpt, checkFailedMessage, withLastCheck } from './check.ts';
import { endingsOf, pullRequestOutcome, unreadable } from './endings.ts';
import type { AgentStep } from './spec.ts';
import { type AgentPrompt, type AgentState, lastCalls } from './state.ts';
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
  /** The provider would not take a request with these images. */
  | { type: 'refused images'; message: string; blobs: string[] }
  /** Every call of the last reply has its result, except stop and task_failed. */
  | {
      type: 'ran tools';
      hasNothingToPropose?: boolean;
      /** Of folders that the calls have reached for the first time. */
      guidance?: { text: string; folders: string[] };
      /** Once the check has been run: its output if it failed, or null. */
      checkFailure?: string | null;
    };

export interface Decision {
  next: 'ask' | 'run tools' | 'check' | 'summarize' | Outcome;
  /** To add to the conversation, to its state, and to the log. */
  messages?: Message[];
  state?: Partial<AgentState>;
  note?: string;
}

const MAX_REMINDERS = 2;
const MAX_OVERFLOWS = 4;
/** An agent with turns to spare is told this many before its last. */
const TURNS_OF_NOTICE = 3;
/** An agent is told when the same calls have had the same results this many times in a row. */
const REPEATS_BEFORE_NOTICE = 3;
/** The most calls in one round of such a repeat. */
const LONGEST_ROUND = 8;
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
      return afterTools(agent, event);
    case 'refused images':
      return {
        next: 'ask',
        state: { refusedImages: [...(agent.state.refusedImages ?? []), ...event.blobs] },
        note: `${event.message} It is asked again without the images.`,
      };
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
function afterTools(
  agent: Agent,
  { hasNothingToPropose = false, guidance, checkFailure }: Event & { type: 'ran tools' },
): Decision {
  const { step } = agent;
  const endings = endingsOf(step);
  const messages: Message[] = [];
  const state = { ...agent.state };
  const sendBack = ({ id, name }: ToolCall, text: string): void =>
    void messages.push({ role: 'tool', id, name, text, isError: true });

  // A reply that claims both a success and a failure is a failure.
  const isStop = ({ name }: ToolCall): number => Number(name === 'stop');
  for (const call of lastCalls(agent.messages).sort((a, b) => isStop(a) - isStop(b))) {
    const ending = own(endings, call.name);
    if (!ending) continue;
    const reading = call.input ? ending.payload.read(call.input) : { problem: unreadable(state) };
    if ('problem' in reading) {
      const cause = `The arguments of ${call.name} still broke its schema after ${state.corrections} corrections`;
      if (state.corrections++ >= MAX_CORRECTIONS) return { messages, next: failed(`${cause}: ${reading.problem}.`) };
      const fix = `Correct them and call ${call.name} again.`;
      sendBack(call, `The arguments do not satisfy the schema: ${reading.problem}. ${fix}`);
      continue;
    }
    if (call.name !== 'stop') return { messages, next: ending.outcome(reading.value) };

    const outcome =
      step.agent.extends === 'pull_request'
        ? pullRequestOutcome(state.memory, reading.value, hasNothingToPropose)
        : ending.outcome(reading.value);
    const unseen =
      unseenResult(agent, messages) ??
      (guidance && hasWritten(agent) ? 'the guidance that follows is new to you' : undefined);
    if (!outcome) {
      if (state.corrections++ >= MAX_CORRECTIONS) return { messages, next: noPullRequest(reading.value) };
      sendBack(call, 'There is no pull request yet. Open it first, or call task_failed.');
    } else if (!outcome.ok) return { messages, next: outcome };
    else if (unseen)
      sendBack(call, `stop was not accepted, as ${unseen}. Deal with that, and then call stop by itself.`);
    else if (checkFailure) {
      sendBack(call, checkFailedMessage(checkFailure));
      state.failedCheck = checkExcerpt(checkFailure);
    } else if (step.agent.check !== undefined && checkFailure === undefined) return { next: 'check' };
    else return { messages, next: outcome };
  }

  const note = [repeatNotice([...agent.messages, ...messages]), lastTurnsNotice(agent)].filter(Boolean).join('\n');
  const text = [guidance?.text, note].filter(Boolean).join('\n\n');
  if (text) messages.push({ role: 'user', text });
  if (guidance) state.guidedFolders = [...(state.guidedFolders ?? []), ...guidance.folders];
  return nextTurn(agent, messages.length > 0 ? { messages, state, note: note || undefined } : {});
}

/** A model writes stop before it sees the results of the calls beside it. Names one that it must see first. */
function unseenResult({ messages, state }: Agent, sentBack: Message[]): string | undefined {
  const results = [...messages.slice(messages.findLastIndex(({ role }) => role === 'assistant')), ...sentBack];
  const failure = results.find((message) => message.role === 'tool' && message.isError && message.name !== 'stop');
  if (failure?.role === 'tool') return `your call of ${failure.name} in the same turn failed`;
  if (state.turnWithStars === state.turns) return 'the *** that you wrote in the same turn is not a secret';
  return state.turnWithNotice === state.turns ? 'a file that you wrote in the same turn is ignored' : undefined;
}

const hasWritten = ({ messages }: Agent): boolean =>
  lastCalls(messages).some(({ name }) => TOOLBOXES.repository_write.some((tool) => tool === name));

function lastTurnsNotice({ step, state }: Agent): string | undefined {
  const maxTurns = step.agent.max_turns;
  if (maxTurns < 4 * TURNS_OF_NOTICE || maxTurns - state.turns !== TURNS_OF_NOTICE) return undefined;
  return `You have ${TURNS_OF_NOTICE} turns left. Finish, and call stop or task_failed by the last of them.`;
}

/** For an agent that goes round in a circle. It is not stopped, as waiting for something looks the same. */
function repeatNotice(messages: Message[]): string | undefined {
  let calls: ToolCall[] = [];
  const made = messages.flatMap((message) => {
    if (message.role === 'assistant') calls = callsOf(message.parts);
    return message.role === 'tool' ? { ...message, input: calls.find(({ id }) => id === message.id)?.input } : [];
  });
  const isSame = (a: number, b: number): boolean =>
    (['name', 'text', 'input'] as const).every((key) => isDeepStrictEqual(made[a]![key], made[b]![key]));
  for (let round = 1; round <= LONGEST_ROUND; round++) {
    let start = made.length - round;
    while (start > 0 && isSame(start - 1, start - 1 + round)) start--;
    const times = Math.floor((made.length - start) / round);
    if (times < REPEATS_BEFORE_NOTICE) continue;
    const what = round === 1 ? 'call has had the same result' : `${round} calls have had the same results`;
    return `The same ${what} ${times} times in a row. Unless you are waiting for something, try another way, or call task_failed.`;
  }
  return undefined;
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
    const wasRefused = state.failedCheck !== undefined || lastCalls(messages).some(({ name }) => name === 'stop');
    const cause = `The agent used all ${maxTurns} of its turns ${wasRefused ? 'before a stop was accepted' : 'without calling stop'}.`;
    const reason = `${cause} Raise "max_turns", or give it a smaller task.`;
    return { ...changes, next: failed(withLastCheck(reason, state.failedCheck)) };
  }
  // The provider's count where there is one, and an estimate for what has been added since.
  const added = messages.slice(messages.findLastIndex(({ role }) => role === 'assistant') + 1);
  const tokens = Math.max(state.tokens + estimateTokens(added), estimateTokens({ system, tools, messages }));
  const opening = estimateTokens([system, tools, task]);
  const isLong = tokens > Math.max(FULL_SHARE * contextTokensOf(agent), opening + LEAST_WORTH_SUMMARIZING);
  return { ...changes, next: isLong ? 'summarize' : 'ask' };
}
