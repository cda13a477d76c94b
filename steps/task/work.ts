import type { Json, JsonObject } from '../../common/json.ts';
import { type GraphOutline, outlineGraph } from '../../manifest/graph.ts';
import { resolveInputs } from '../../manifest/index.ts';
import { contextOf, type Hash, type Value } from '../../store/index.ts';
import type { Failure } from '../../store/runs.ts';
import type { ActivityContext } from '../session/context.ts';
import { getExact, putMasked } from '../session/exact.ts';
import { beginStep, type Begun, storeResult, withSession } from '../session/lifecycle.ts';
import { type Outcome, succeeded } from '../session/outcome.ts';
import type { StepSession } from '../session/session.ts';
import type { StepCall, StepResult } from '../session/types.ts';
import type { TaskStep } from './spec.ts';

interface OpenedSubtask {
  graph: GraphOutline;
  inputs: Value;
}

export function openSubtask(context: ActivityContext, call: StepCall): Promise<Begun<OpenedSubtask>> {
  return beginStep<TaskStep, OpenedSubtask>(context, call, async (session) => {
    const { step, run } = session;
    const values = (await session.renderValue(step.task.inputs, { exact: true })) as JsonObject;
    const inputs = resolveInputs(step.task.manifest, { values, lenient: true }, run.id);
    return { graph: outlineGraph(step.task.manifest), inputs: await putMasked(session, inputs) };
  });
}

async function outputsAt(session: StepSession, head: Hash | null): Promise<JsonObject> {
  const outputs: [string, Json][] = [];
  for (const [id, value] of contextOf(await session.store.snapshots.chain(head)).outputs)
    outputs.push([id, await getExact(session.lenient, value)]);
  return Object.fromEntries(outputs);
}

export function closeSubtask(
  context: ActivityContext,
  input: { call: StepCall; head: Hash | null; files: Hash; failure: Failure | null; fatal: boolean },
): Promise<StepResult> {
  const { call, head, files, failure, fatal } = input;
  return withSession<TaskStep, StepResult>(context, call, async (session) => {
    const outcome: Outcome = failure
      ? { ok: false, fatal, reason: `Step "${failure.step}" of ${session.step.task.file} failed: ${failure.message}` }
      : succeeded(await outputsAt(session, head));
    return storeResult(session, outcome, files, { inner: head });
  });
}
