// The answers that a run has been sent. Pure.
import { isObject } from '../common/json.ts';
import { isHash } from '../common/protocol.ts';
import { markedKey, stepsInKey } from '../common/step-key.ts';
import type { Answer, SignalPlace } from '../steps/feedback/answers.ts';
import type { FeedbackRequest } from '../store/index.ts';

/** Plain data, so that it carries across continue-as-new. */
export interface Inbox {
  /** Answers that came before their question. */
  early: Answer[];
  /** The steps that have had an answer. */
  answeredSteps: string[];
}

/** Answers are passed on and carried over, hundreds in one payload at worst. What is larger stays in the history. */
const ANSWER_CHARACTERS = 2500;
/** Once the early answers come to this, even small ones stay there. */
const WHOLE_EARLY_CHARACTERS = 100_000;
/** At this the inbox is full, which takes thousands of answers. */
const EARLY_CHARACTERS = 600_000;

const NAME_CHARACTERS = 200;

const sizeOf = (data: unknown): number => JSON.stringify(data).length;

/** Other languages' clients send null for a field that they leave out. */
export function asAnswer(signal: unknown): Answer | undefined {
  if (!isObject(signal) || typeof signal.approved !== 'boolean') return undefined;
  const text = (key: string): string | undefined => (typeof signal[key] === 'string' && signal[key]) || undefined;
  return {
    approved: signal.approved,
    value: signal.value,
    stored: text('stored'),
    reason: text('reason'),
    step: text('step'),
    request: text('request'),
    by: text('by')?.slice(0, NAME_CHARACTERS),
  };
}

/** Leaves an answer's value and reason in the history if they are too much to hold beside `held` characters. */
function withinSize(answer: Answer, sentAt: SignalPlace, held: number): Answer {
  const light = { ...answer, value: undefined, reason: undefined, sentAt };
  const room = held < WHOLE_EARLY_CHARACTERS ? ANSWER_CHARACTERS : 0;
  return sizeOf(answer) > sizeOf(light) + room ? light : answer;
}

/** A request's own step, and the `for_each` and `task` steps around it. */
function stepsOf({ request, step }: Pick<FeedbackRequest, 'request' | 'step'>): string[] {
  return [step, ...stepsInKey(request)];
}

function fits(answer: Answer, { request, step }: FeedbackRequest): boolean {
  // Temporal sends a run's signals again after a reset, which gives its requests new marks.
  return (
    markedKey(answer.request ?? request) === markedKey(request) &&
    (!answer.step || stepsOf({ request, step }).includes(answer.step))
  );
}

/**
 * Takes in a `feedback` signal. One that fits no open request is kept for a later one, unless it may be a repeat
 * of an answer already given: a second click must not approve something that nobody has seen.
 * Gives the reason if the signal is ignored.
 */
export function receive(
  inbox: Inbox,
  signal: unknown,
  place: SignalPlace,
  open: FeedbackRequest[],
  at?: string,
): string | undefined {
  const answer = asAnswer(signal);
  if (!answer) return 'it has no "approved": true or false.';
  if (answer.stored && !isHash(answer.stored)) return 'its "stored" is not a hash.';
  const mayBeRepeat = !answer.request && inbox.answeredSteps.some((step) => (answer.step ?? step) === step);
  const isAwaited = open.some((request) => fits(answer, request));
  if (mayBeRepeat && !isAwaited) return 'nothing waits for it.';
  const held = isAwaited ? 0 : sizeOf(inbox.early);
  const kept = withinSize({ ...answer, at }, place, held);
  if (held + sizeOf(kept) > EARLY_CHARACTERS)
    return 'too many wait for their questions. Send it again once it is asked for.';
  inbox.early.push(kept);
  return undefined;
}

/** The request that a `feedback` update answers, or why it is rejected. Unlike a signal, it is never kept for later. */
export function requestFor(update: unknown, open: FeedbackRequest[]): FeedbackRequest | string {
  const answer = asAnswer(update);
  if (!answer) return 'The answer must have "approved": true or false.';
  if (answer.stored && !isHash(answer.stored)) return 'The answer\'s "stored" is not a hash.';
  if (open.length === 0)
    return 'The run is not waiting for an answer. To answer ahead of the question, send the signal.';
  const ids = open.slice(0, 10).map(({ request }) => request);
  return (
    open.find((request) => fits(answer, request)) ?? `No open request fits the answer. These wait: ${ids.join(', ')}.`
  );
}

export function noteAnswered(inbox: Inbox, request: FeedbackRequest): void {
  inbox.answeredSteps = [...new Set([...inbox.answeredSteps, ...stepsOf(request)])];
}

/** Pairs open requests, in order, with the answers that fit them. Those leave the inbox. */
export function takeAnswers(inbox: Inbox, open: FeedbackRequest[]): [request: string, answer: Answer][] {
  return open.flatMap((request) => {
    const index = inbox.early.findIndex((answer) => fits(answer, request));
    if (index < 0) return [];
    noteAnswered(inbox, request);
    return [[request.request, inbox.early.splice(index, 1)[0]!]];
  });
}
