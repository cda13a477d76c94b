// Keeps the work inside a top-level step as it is finished, and hands it back to a resumed run that comes to the same work.
import { attemptInKey, parentKey, stableKey, visitOfKey } from '../../common/step-key.ts';
import { stepSignature } from '../../manifest/index.ts';
import { type Carried, readCarried } from '../../runs/origin.ts';
import { hashOf, type StepRecord, type Value } from '../../store/index.ts';
import type { StepSession } from './session.ts';
import type { Frame, StepCall, StepResult } from './types.ts';

export const isTopLevel = ({ visit, frame }: StepCall): boolean => visit !== null && !frame.task;

/** The inputs of the task that a step is in, in the form that is the same after a resume. */
export const stableInputs = ({ task }: Frame): Value | undefined => task?.inputs.stable ?? task?.inputs;

/** Stands for all that a step can see as it starts: its files, its item and the outputs before it. */
export async function identityOf({ store, history, call, baseFiles }: StepSession): Promise<string> {
  const { frame, loop } = call;
  // A task's snapshots are made anew by each run, while a run's own are inherited as they are.
  const context = frame.task
    ? (await store.snapshots.chain(frame.head)).map(({ step, outcome, output, errors }) => [
        step,
        outcome,
        output,
        errors,
      ])
    : frame.head;
  const item = loop && [(await store.items.list(loop.list))[loop.index], loop.outputs];
  return hashOf(JSON.stringify([await history.fingerprint(baseFiles), context, stableInputs(frame), item]));
}

const stepIdentity = async (session: StepSession): Promise<string> =>
  hashOf(`${stepSignature(session.step)} ${await identityOf(session)}`);

/** What a resumed run has for its first visit. A retry is there to try afresh, and gets none of it. */
export async function carriedFor({ store, run, call }: StepSession): Promise<Carried | undefined> {
  return visitOfKey(call.key) === 1 && attemptInKey(call.key) === 1 ? readCarried(store, run.origin) : undefined;
}

const carriedSteps = new WeakMap<Carried, Map<string, StepRecord>>();

/** What the run that this one resumes had done of this very step. */
export async function keptRecord(session: StepSession): Promise<StepRecord | undefined> {
  const carried = await carriedFor(session);
  if (!carried?.steps.length) return undefined;
  if (!carriedSteps.has(carried)) carriedSteps.set(carried, new Map(carried.steps.map((step) => [step.key, step])));
  const record = carriedSteps.get(carried)!.get(stableKey(session.call.key));
  return record && record.identity === (await stepIdentity(session)) ? record : undefined;
}

/** The step's result if it has one already: from the run that this one resumes, or from a worker that died just after it. */
export async function keptResult(session: StepSession): Promise<StepResult | undefined> {
  const { store, run, call, context, log } = session;
  const item = call.endsItem && context.again ? await store.kept.item(run.id, parentKey(call.key)) : undefined;
  if (item?.ok)
    return { ok: true, reason: null, errors: null, output: item.output, files: item.files, endedItem: true };
  const result = (await keptRecord(session))?.result;
  if (!result) return undefined;
  log.note('This step had finished before the run was resumed, and its result is kept.');
  return keepResult(session, result);
}

async function keep(session: StepSession, state: Pick<StepRecord, 'result' | 'next'>, ifAbsent = false): Promise<void> {
  const { store, run, call, context, baseFiles: base } = session;
  const record = { format: 1, key: call.key, identity: await stepIdentity(session), base, ...state } as const;
  await store.kept.putStep(run.id, record, { epoch: context.epoch, ifAbsent });
}

/** Notes what an agent is about to do, so that a resumed run can go on from there. */
export const keepMove = (session: StepSession, move: unknown): Promise<void> =>
  keep(session, { next: { move, model: session.plan.model } });

/**
 * Gives the result that stands, since a worker that was given up on may have ended the same item first.
 * @param isInterrupted Whether it failed for a cause outside it, such as a spent budget, and so can go on later.
 */
export async function keepResult(session: StepSession, result: StepResult, isInterrupted = false): Promise<StepResult> {
  const { store, run, call, step } = session;
  const { ok, reason, output, errors, files, items, inner } = result;
  if (call.endsItem && ok) {
    const { base, passesOutputs } = call.endsItem;
    const outputs = passesOutputs ? { ...call.loop!.outputs, [call.address.join('/')]: output! } : undefined;
    const item = { index: call.loop!.index, ok, reason, errors, output: output!, base, files, outputs };
    const stored = await store.kept.addItem(run.id, parentKey(call.key), item);
    return stored.ok ? { ...result, output: stored.output, files: stored.files, endedItem: true } : result;
  }
  // A top-level step's snapshot counts only once the workflow has heard of it, and the run may be stopped before then.
  // A loop or a task has kept its parts, and a failure need only take the place of an agent's last move.
  if (isTopLevel(call) && !step.spec.callsModel && (!ok || step.spec.children)) return result;
  await keep(
    session,
    isInterrupted ? {} : { result: { ok, reason, output, errors, files, items, inner } },
    isInterrupted,
  );
  return result;
}
