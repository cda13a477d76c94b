import { CapstanError } from '../../common/errors.ts';
import type { Json, JsonObject } from '../../common/json.ts';
import { isInRerun } from '../../common/keys.ts';
import { checkValue, inferSchema } from '../../manifest/index.ts';
import type { FeedbackStep } from '../../manifest/plan.ts';
import type { FeedbackRequest } from '../../store/runs.ts';
import { getValue, putValue } from '../../store/values.ts';
import type { ActivityContext } from '../context.ts';
import { wholeAnswer, type Answer } from './answers.ts';
import { keepEdit, withEarlierEdits } from './edits.ts';
import { finishStep } from './execute.ts';
import { beginStep } from './lifecycle.ts';
import { failed, failedWith, succeeded, timeoutReason } from './outcome.ts';
import type { StepCall, StepResult } from './types.ts';

const MESSAGE_CHARACTERS = 2000;
const ASKED_AGAIN = 'This item overlapped an earlier one and ran again on top of it, so it needs a new answer.';

export function askFeedback(
  context: ActivityContext,
  call: StepCall,
): Promise<{ request: FeedbackRequest } | { result: StepResult }> {
  return beginStep<FeedbackStep, { request: FeedbackRequest }>(context, call, async (session) => {
    const { step, masker, store, log } = session;
    const seed = masker.json(await session.renderValue(step.value));
    const schema = step.schema ?? inferSchema(seed);
    const faults = checkValue(schema, seed);
    if (faults.length > 0)
      throw new CapstanError(`The seeded value does not fit the step's schema: ${faults.join('; ')}`);

    const own = step.message === null ? null : masker.text(await session.render(step.message));
    const isAskedAgain = isInRerun(call.key);
    const value = isAskedAgain ? await withEarlierEdits(session, seed) : seed;
    const message = isAskedAgain ? [ASKED_AGAIN, own].filter(Boolean).join('\n') : own;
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
      value: await putValue(store.blobs, value),
      schema: await putValue(store.blobs, schema),
      files: call.files,
      since: new Date(now).toISOString(),
      deadline: step.timeoutMs === null ? null : new Date(now + step.timeoutMs).toISOString(),
    };
    return { request };
  });
}

/** @param input.answer Null on a time-out. */
export function settleFeedback(
  context: ActivityContext,
  input: { call: StepCall; request: FeedbackRequest; answer: Answer | null },
): Promise<StepResult> {
  const { call, request } = input;
  return finishStep<FeedbackStep>(context, call, async (session) => {
    const { step, store, log } = session;
    if (!input.answer) return failed(timeoutReason(step));
    const answer = await wholeAnswer(call.run.id, input.answer);
    const seeded = await getValue(store.blobs, request.value);
    if (!answer.approved) return failedWith({ reason: answer.reason ?? 'The request was refused.', value: seeded });

    const schema = await getValue<JsonObject>(store.blobs, request.schema);
    const given = answer.stored ? await store.blobs.getJson<Json>(answer.stored) : answer.value;
    // Clients in other languages send null for no value; it is the value only where the schema has room for it.
    const isAbsent = given === undefined || (given === null && checkValue(schema, null).length > 0);
    const value = isAbsent ? seeded : given;
    const faults = checkValue(schema, value);
    if (faults.length > 0) return failed(`The submitted value does not fit the step's schema: ${faults.join('; ')}`);
    await keepEdit(session, seeded, value);
    log.note(isAbsent ? 'Approved.' : 'Approved, with a value.');
    return succeeded(value);
  });
}
