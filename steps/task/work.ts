import { isDeepStrictEqual } from 'node:util';
import { CapstanError } from '../../common/errors.ts';
import type { Json, JsonObject } from '../../common/json.ts';
import { type GraphOutline, outlineGraph } from '../../manifest/graph.ts';
import { resolveInputs, templatesIn } from '../../manifest/index.ts';
import { contextOf, type Hash, putValue } from '../../store/index.ts';
import type { Failure } from '../../store/runs.ts';
import { renderValue } from '../../template/index.ts';
import type { ActivityContext } from '../session/context.ts';
import { getExact, putMasked } from '../session/exact.ts';
import { stableInputs } from '../session/keep.ts';
import { beginStep, type Begun, storeResult, withSession } from '../session/lifecycle.ts';
import { type Outcome, succeeded } from '../session/outcome.ts';
import type { StepSession } from '../session/session.ts';
import type { StepCall, StepResult, TaskInputs } from '../session/types.ts';
import type { TaskStep } from './spec.ts';

interface OpenedSubtask {
  graph: GraphOutline;
  inputs: TaskInputs;
}

/** Defaults get the first run's id, as a run's own keep theirs, since the steps that are kept have used them. */
const inputsFrom = ({ step, run }: StepSession<TaskStep>, values: Json): JsonObject =>
  resolveInputs(step.task.manifest, { values: values as JsonObject, lenient: true }, run.origin.lineage);

/**
 * The inputs without what is new in each run: its id, its start and its checkouts' paths. Otherwise a task that is given
 * one of those would keep nothing in a resume. Undefined if they cannot be had without.
 */
async function withoutTheRun(session: StepSession<TaskStep>): Promise<JsonObject | undefined> {
  const { step, run, call } = session;
  const { head, task } = call.frame;
  const frame = { head, task: task && { ...task, inputs: stableInputs(call.frame)! } };
  const scope = await session.scope(templatesIn(step.task.inputs), { frame, exact: session });
  const id = run.origin.lineage;
  const repositories = Object.entries((scope.repositories ?? {}) as Record<string, { name: string }>);
  try {
    const values = renderValue(step.task.inputs, {
      ...scope,
      session_id: id,
      task_run: { id, started_at: new Date(0).toISOString() },
      repositories: Object.fromEntries(repositories.map(([key, { name }]) => [key, { name, path: `/${name}` }])),
    });
    return inputsFrom(session, values);
  } catch (error) {
    if (error instanceof CapstanError) return undefined;
    throw error;
  }
}

export function openSubtask(context: ActivityContext, call: StepCall): Promise<Begun<OpenedSubtask>> {
  return beginStep<TaskStep, OpenedSubtask>(context, call, async (session) => {
    const { step, store, masker } = session;
    const given = inputsFrom(session, await session.renderValue(step.task.inputs, { exact: true }));
    const inputs = await putMasked(session, given);
    // It has no exact copy, which is sealed differently each time.
    const stable = await putValue(store.blobs, masker.json((await withoutTheRun(session)) ?? given));
    return {
      graph: outlineGraph(step.task.manifest),
      inputs: isDeepStrictEqual(stable, inputs) ? inputs : { ...inputs, stable },
    };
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
