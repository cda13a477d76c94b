// What every step activity does around its own work.
import { CapstanError } from '../../common/errors.ts';
import { itemText } from '../../common/items.ts';
import { clip } from '../../common/protocol.ts';
import { stepAt } from '../../manifest/index.ts';
import type { Step } from '../../manifest/plan.ts';
import { publishRecord } from '../../runs/record.ts';
import { type Hash, putValue, StoreError } from '../../store/index.ts';
import { WorkspaceLostError } from '../../workspace/index.ts';
import { commitWork } from './commit.ts';
import { conclude } from './conclude.ts';
import { type ActivityContext, once } from './context.ts';
import { putMasked } from './exact.ts';
import { keepResult, keptResult } from './keep.ts';
import { failed, FatalError, type Outcome } from './outcome.ts';
import { itemsAround } from './scope.ts';
import { StepSession } from './session.ts';
import type { StepCall, StepResult } from './types.ts';

const REASON_CHARACTERS = 1000;

export type Begun<T> = (T & { item?: string }) | { result: StepResult };

/** Opens the step at `call.address`, which the caller knows to be of kind `S`, on `files` if it has changed them already. */
export async function withSession<S extends Step, T>(
  context: ActivityContext,
  call: StepCall,
  work: (session: StepSession<S>) => Promise<T>,
  files = call.files,
): Promise<T> {
  const { store } = context.services;
  if (call.record) await publishRecord(store, call.run.id, call.record);
  const run = await context.services.loadRun(call.run.origin);
  const { step, plan } = stepAt(run.plan, call.address);
  return closing(new StepSession(context, run, plan, step as S, { ...call, files }, call.files), work);
}

export async function closing<S extends Step, T>(
  session: StepSession<S>,
  work: (session: StepSession<S>) => Promise<T>,
): Promise<T> {
  try {
    const result = await work(session);
    await session.checkWorkspace();
    return result;
  } catch (error) {
    await session.checkWorkspace();
    if (error instanceof Error && !session.context.signal.aborted) error.message = session.masker.text(error.message);
    throw error;
  } finally {
    await session.close();
  }
}

/**
 * Turns an error into the step's own failure, if that is what it is. The rest are thrown on:
 * a stopped activity, a store that is down, a deleted workspace and a bug are not results.
 */
export function failureFrom(session: StepSession, error: unknown): Outcome {
  session.context.signal.throwIfAborted();
  if (!(error instanceof CapstanError) || error instanceof StoreError || error instanceof WorkspaceLostError)
    throw error;
  return error instanceof FatalError ? { ok: false, reason: error.message, fatal: true } : failed(error.message);
}

/**
 * Commits, masks and keeps an outcome. The files are captured unless they are given.
 * @param parts Where a loop's items or a task's visits are stored.
 */
export async function storeResult(
  session: StepSession,
  outcome: Outcome,
  files?: Hash,
  parts: Pick<StepResult, 'items' | 'inner'> = {},
): Promise<StepResult> {
  await session.checkWorkspace();
  try {
    files =
      session.step.sandbox.readOnly && !session.step.spec.children
        ? session.baseFiles
        : (files ?? (await session.captureFiles()));
    files = await commitWork(session, outcome, files);
  } catch (error) {
    [outcome, files] = [failureFrom(session, error), files ?? session.call.files];
  }
  const isInterrupted = !outcome.ok && (outcome.fatal || outcome.isInterrupted);
  return keepResult(session, { ...(await storeValues(session, outcome, files)), ...parts }, isInterrupted);
}

async function storeValues(session: StepSession, outcome: Outcome, files: Hash): Promise<StepResult> {
  const { masker, store } = session;
  session.services.count('steps', { kind: session.step.kind, outcome: outcome.ok ? 'success' : 'failure' });
  if (outcome.ok)
    return {
      ok: true,
      reason: null,
      output: await putMasked(session, outcome.output),
      errors: null,
      files,
    };

  const reason = masker.text(outcome.reason);
  session.log.note(reason);
  return {
    ok: false,
    reason:
      reason.length > REASON_CHARACTERS ? `${reason.slice(0, REASON_CHARACTERS)}… (the log has the rest)` : reason,
    output: outcome.output === undefined ? null : await putMasked(session, outcome.output),
    errors: await putValue(store.blobs, masker.json(outcome.errors ?? [{ reason }])),
    files,
    fatal: outcome.fatal,
  };
}

/** The value of the innermost item that a step is part of, for Temporal's UI. */
export async function itemLabel({ store, run, call }: StepSession): Promise<string | undefined> {
  const item = (await itemsAround(store, run.id, call.key)).at(-1);
  return item && clip(itemText(item.value));
}

/** Does the first piece of a step's work. If that fails, the step has its result already. */
export function beginStep<S extends Step, T extends object>(
  context: ActivityContext,
  call: StepCall,
  work: (session: StepSession<S>) => Promise<T>,
): Promise<Begun<T>> {
  return withSession<S, Begun<T>>(context, call, async (session) => {
    try {
      const result = await keptResult(session);
      return result ? { result } : { ...(await work(session)), item: await itemLabel(session) };
    } catch (error) {
      return { result: await storeResult(session, failureFrom(session, error), call.files) };
    }
  });
}

/** Does a step's last piece of work, stores the result, and concludes the visit if it is one. */
export function finishStep<S extends Step>(
  context: ActivityContext,
  call: StepCall,
  work: (session: StepSession<S>) => Promise<Outcome>,
): Promise<StepResult> {
  return withSession<S, StepResult>(context, call, async (session) => {
    const result = await once(context, call.run.id, call.key, async () => {
      const kept = await keptResult(session);
      if (kept) return kept;
      if (context.again)
        session.log.note('The step was interrupted, and starts again from the files as they were before it.');
      const outcome = await work(session).catch((error: unknown) => failureFrom(session, error));
      return storeResult(session, outcome);
    });
    const willBeRetried = !result.ok && call.attempt < session.step.retry.attempts;
    return call.visit && !willBeRetried ? { ...result, conclusion: await conclude(session, result) } : result;
  });
}
