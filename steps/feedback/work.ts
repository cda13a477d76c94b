import { isDeepStrictEqual } from 'node:util';
import { CapstanError } from '../../common/errors.ts';
import type { Json, JsonObject } from '../../common/json.ts';
import { itemsInKey, placeOfKey } from '../../common/step-key.ts';
import { checkValue, inferSchema } from '../../manifest/index.ts';
import { MASK, Masker } from '../../secrets/index.ts';
import {
  type FeedbackRequest,
  getValue,
  type Hash,
  hashOf,
  putValue,
  readDocument,
  resultsFolder,
  type Store,
} from '../../store/index.ts';
import type { ActivityContext } from '../session/context.ts';
import { getExact, putMasked } from '../session/exact.ts';
import { stableInputs } from '../session/keep.ts';
import { beginStep, finishStep } from '../session/lifecycle.ts';
import { failed, failedWith, succeeded, timeoutReason } from '../session/outcome.ts';
import type { StepSession } from '../session/session.ts';
import type { StepCall, StepResult } from '../session/types.ts';
import { type Answer, wholeAnswer } from './answers.ts';
import type { FeedbackStep } from './spec.ts';

const MESSAGE_CHARACTERS = 2000;
const ASKED_AGAIN = 'This item overlapped an earlier one and ran again on top of it, so it needs a new answer.';
const AS_BEFORE = 'The value is the one that was approved before.';

interface Asked {
  request: FeedbackRequest;
  /** See `questionOf`. */
  question?: string | null;
}

export function askFeedback(context: ActivityContext, call: StepCall): Promise<Asked | { result: StepResult }> {
  return beginStep<FeedbackStep, Asked>(context, call, async (session) => {
    const { step, masker, store, log } = session;
    const exact = await session.renderValue(step.feedback.value, { exact: true });
    const seed = masker.json(exact);
    const schema = step.feedback.schema ?? inferSchema(seed);
    const faults = checkValue(schema, seed);
    if (faults.length > 0)
      throw new CapstanError(`The seeded value does not fit the step's schema: ${faults.join('; ')}`);

    const own = step.feedback.message === null ? null : masker.text(await session.render(step.feedback.message));
    const question = await questionOf(session, seed, own);
    const isAskedAgain = question !== null && itemsInKey(call.key).some(({ isRerun }) => isRerun);
    const before = isAskedAgain ? await lastApproval(session, question) : undefined;
    const value = before && !isDeepStrictEqual(before.value, seed) ? before.value : exact;
    const message = isAskedAgain ? [ASKED_AGAIN, before && AS_BEFORE, own].filter(Boolean).join('\n') : own;
    await session.services.servicePool.stopForWait(session);
    log.note(`Waiting for an answer to ${call.key}.`);
    if (message) log.line(message);
    const now = Date.now();
    const request: FeedbackRequest = {
      request: call.key,
      step: step.id,
      message:
        message && message.length > MESSAGE_CHARACTERS
          ? `${message.slice(0, MESSAGE_CHARACTERS)}… (the log has the rest)`
          : message,
      value: await putMasked(session, value),
      schema: await putValue(store.blobs, schema),
      files: call.files,
      since: new Date(now).toISOString(),
      deadline: step.timeoutMs === null ? null : new Date(now + step.timeoutMs).toISOString(),
    };
    return { request, question };
  });
}

/** The value that an approval stands for, and why it cannot be taken, if it cannot. */
async function submitted(
  { blobs }: Store,
  request: FeedbackRequest,
  answer: Answer,
): Promise<{ value: Json; isAbsent: boolean; problem?: string }> {
  const schema = await getValue<JsonObject>(blobs, request.schema);
  const given = answer.stored ? await blobs.getJson<Json>(answer.stored) : answer.value;
  // Clients in other languages send null for no value; it is the value only where the schema has room for it.
  const isAbsent = given === undefined || (given === null && checkValue(schema, null).length > 0);
  const value = isAbsent ? await getValue(blobs, request.value) : given;
  const faults = checkValue(schema, value).join('; ');
  return {
    value,
    isAbsent,
    problem: faults ? `The submitted value does not fit the step's schema: ${faults}` : undefined,
  };
}

/** For a `feedback` update. Gives why the answer is rejected, or else the answer at a size that can be passed on. */
export async function checkAnswer(
  { services: { store, env, loadRun } }: ActivityContext,
  { origin, request, answer }: { origin: Hash; request: FeedbackRequest; answer: Answer },
): Promise<Answer | string> {
  const masker = Masker.for((await loadRun(origin)).plan.secrets, env);
  const light = {
    ...answer,
    value: undefined,
    reason: answer.reason && masker.text(answer.reason).slice(0, MESSAGE_CHARACTERS),
  };
  if (!answer.approved) return light;
  const { value, isAbsent, problem } = await submitted(store, request, answer);
  if (problem) return masker.text(problem).slice(0, MESSAGE_CHARACTERS);
  return isAbsent ? light : { ...light, stored: await store.blobs.putJson(masker.json(value)) };
}

/** @param input.answer Null on a time-out. */
export function settleFeedback(
  context: ActivityContext,
  input: Asked & { call: StepCall; answer: Answer | null },
): Promise<StepResult> {
  const { call, request, question } = input;
  return finishStep<FeedbackStep>(context, call, async (session) => {
    const { step, store, log, masker } = session;
    if (!input.answer) return failed(timeoutReason(step));
    const answer = await wholeAnswer(call.run.id, input.answer);
    const by = answer.by === undefined ? null : masker.text(answer.by);
    const reason = answer.reason === undefined ? null : masker.text(answer.reason).slice(0, MESSAGE_CHARACTERS);
    const at = answer.at ?? new Date().toISOString();
    await store.runs.noteAnswer(call.run.id, {
      request: request.request,
      step: step.id,
      approved: answer.approved,
      reason,
      by,
      at,
    });
    const who = `${by ? ` by ${by}` : ''} at ${at}`;
    if (!answer.approved) log.note(`Refused${who}.`);
    const seeded = await getValue(store.blobs, request.value);
    if (!answer.approved) return failedWith({ reason: answer.reason ?? 'The request was refused.', value: seeded });

    const { value, isAbsent, problem } = await submitted(store, request, answer);
    if (problem) return failed(problem);
    if (question) await keepApproval(session, question, value);
    log.note(`Approved${who}${isAbsent ? '' : ', with a value'}.`);
    // If the item is run again and asks something else, this is the one place that keeps what was typed.
    if (question && !isAbsent) log.line(JSON.stringify(masker.json(value)));
    if (isDeepStrictEqual(value, seeded)) return succeeded(await getExact(session, request.value));
    if (request.value.exact && JSON.stringify(value).includes(MASK))
      await session.warn(
        `The value of "${step.id}" showed ${MASK} for a secret and was edited, so later steps get the stars. Pass the secret in a variable.`,
      );
    return succeeded(value);
  });
}

// An item that overlaps is run again, and asks its questions again. What was approved the first time is offered then.

/** Names a question, so that it is known when its item asks it again. Null for one that is in no item. */
async function questionOf({ call, store }: StepSession, seed: Json, message: string | null): Promise<string | null> {
  const { key, loop, frame } = call;
  if (itemsInKey(key).length === 0) return null;
  const item = loop && (await store.items.list(loop.list))[loop.index];
  return hashOf(JSON.stringify([placeOfKey(key), item, stableInputs(frame), seed, message])).slice(0, 24);
}

const answerKey = ({ call }: StepSession, question: string): string =>
  `${resultsFolder(call.run.id)}/approved-${question}.json`;

async function keepApproval(session: StepSession, question: string, value: Json): Promise<void> {
  const text = JSON.stringify({ value: session.masker.json(value) });
  await session.store.backend.write(answerKey(session, question), text, { durable: true });
}

function lastApproval(session: StepSession, question: string): Promise<{ value: Json } | undefined> {
  return readDocument(session.store.backend, answerKey(session, question));
}
