// The end of a visit: its snapshot, and the template edge that it takes.
import type { Json } from '../../common/json.ts';
import { callsModel, signatures } from '../../manifest/index.ts';
import { getValue, type Hash, putValue, type Value } from '../../store/index.ts';
import { renderCondition, TemplateError } from '../../template/index.ts';
import type { StepSession } from './session.ts';
import type { Conclusion, StepResult } from './types.ts';

/** Where the first true template edge out of a step leads, given the context at snapshot `head`. */
export async function chooseEdge(session: StepSession, head: Hash): Promise<string | null> {
  const { plan, step, call } = session;
  for (const { on, to } of plan.routes[plan.steps.findIndex(({ id }) => id === step.id)]!.conditions) {
    try {
      const scope = await session.scope([on], { frame: { ...call.frame, head }, exact: session.lenient });
      if (renderCondition(on, scope)) return to;
    } catch (error) {
      if (!(error instanceof TemplateError)) throw error;
      session.log.note(`The edge to "${to}" was passed over, as its condition could not be rendered: ${error.message}`);
    }
  }
  return null;
}

/** For a failure with no output of its own: what the step gave when it last succeeded, or else its error. */
async function fallbackOutput({ store, step, call }: StepSession, { errors, reason }: StepResult): Promise<Value> {
  const chain = await store.snapshots.chain(call.frame.head);
  const earlier = chain.findLast((snapshot) => snapshot.step === step.id && snapshot.outcome === 'success');
  return (
    earlier?.output ?? putValue(store.blobs, (errors && (await getValue<Json[]>(store.blobs, errors))[0]) ?? { reason })
  );
}

export async function conclude(session: StepSession, result: StepResult): Promise<Conclusion> {
  const { store, run, plan, step, call } = session;
  const { repositories } = run.origin;
  const output = result.output ?? (await fallbackOutput(session, result));
  const snapshot = await store.snapshots.put({
    format: 1,
    parent: call.frame.head,
    run: run.id,
    ...call.visit!,
    endedAt: new Date().toISOString(),
    step: step.id,
    key: call.key,
    outcome: result.ok ? 'success' : 'failure',
    reason: result.reason,
    files: result.files,
    baseRef: repositories[0]!.baseRef,
    ...(await session.history.change(call.files, result.files)),
    output,
    errors: result.errors,
    items: result.items ?? null,
    paused: result.paused,
    inner: result.inner,
    signatures: signatures(plan, step.id),
  });
  const mayHaveSpent = callsModel(step);
  return {
    snapshot,
    output: result.output ? undefined : output,
    chosen: await chooseEdge(session, snapshot),
    usage: mayHaveSpent ? await store.usage.total(run.id) : undefined,
  };
}
