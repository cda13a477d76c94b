// What a worker must have for a manifest's steps, checked before any of them runs.
import { CapstanError } from '../common/errors.ts';
import type { JsonObject } from '../common/json.ts';
import type { Plan, Step, Template } from '../manifest/plan.ts';
import { checkModel } from '../models/config.ts';
import { checkSandbox } from '../sandbox/check.ts';
import { checkVisualNeeds, programKey } from '../steps/visual_check/needs.ts';
import type { Environment } from '../system/paths.ts';
import { analyze, render } from '../template/index.ts';

/** A step and those inside it, each with the manifest that holds it. */
function* withInner(steps: Step[], plan: Plan): Generator<{ step: Step; plan: Plan }> {
  for (const step of steps) {
    yield { step, plan };
    if (step.kind === 'for_each') yield* withInner(step.body, plan);
    if (step.kind === 'task') yield* withInner(step.plan.steps, step.plan);
  }
}

/** The top-level steps that a walk from `start` could come to. */
export function reachableSteps({ steps, routes }: Plan, start: string): Step[] {
  const places = new Map(steps.map(({ id }, place) => [id, place]));
  const reached = new Set([start]);
  for (const id of reached) {
    const { conditions = [], success, failure } = routes[places.get(id) ?? -1] ?? {};
    for (const next of [...conditions.map(({ to }) => to), success, failure]) if (next) reached.add(next);
  }
  return steps.filter(({ id }) => reached.has(id));
}

function checkStepModel(step: Step, model: Template | null, inputs: JsonObject | null, env: Environment): void {
  const references = model === null ? [] : analyze(model).references;
  if (references.some(({ path }) => path[0] !== 'inputs' || !inputs)) return;
  try {
    checkModel(model && render(model, { inputs }), env, { fast: step.kind !== 'agent' });
  } catch (error) {
    throw error instanceof CapstanError ? new CapstanError(`Step "${step.id}" needs a model. ${error.message}`) : error;
  }
}

export async function checkReadiness(root: Plan, steps: Step[], inputs: JsonObject, env: Environment): Promise<void> {
  const sandboxes = new Map<'jail' | 'virtual', string>();
  for (const { step, plan } of withInner(steps, root)) {
    const known = plan === root ? inputs : null;
    if (step.kind === 'prompt' || step.kind === 'structured_prompt') checkStepModel(step, plan.model, known, env);
    if (step.kind === 'agent' && !step.command) checkStepModel(step, step.model ?? plan.model, known, env);
    if ((step.kind === 'run' || step.kind === 'agent') && step.sandbox.type !== 'host')
      sandboxes.set(step.sandbox.type, step.id);
    if (step.kind === 'visual_check') {
      checkVisualNeeds(step, env);
      if (step.sandbox.type === 'jail' && programKey(step)) sandboxes.set('jail', step.id);
    }
  }
  for (const [type, id] of sandboxes) {
    const { ok, detail, fix } = await checkSandbox(type, env);
    if (!ok)
      throw new CapstanError(
        `Step "${id}" asks for the ${type} sandbox, which cannot be provided here. ${detail} ${fix ?? ''}`.trimEnd(),
      );
  }
}
