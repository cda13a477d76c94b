// What a worker must have for a manifest's steps, checked before any of them runs.
import { CapstanError } from '../common/errors.ts';
import type { JsonObject } from '../common/json.ts';
import type { Needs, Plan, Step } from '../manifest/plan.ts';
import { childrenOf } from '../manifest/steps.ts';
import { checkModel } from '../models/config.ts';
import { checkSandbox } from '../sandbox/check.ts';
import { requireChromium } from '../system/chromium.ts';
import type { Environment } from '../system/paths.ts';
import { analyze, render } from '../template/index.ts';

/** A step and those inside it, each with the manifest that holds it. */
function* withInner(steps: Step[], plan: Plan): Generator<{ step: Step; plan: Plan }> {
  for (const step of steps) {
    yield { step, plan };
    const children = childrenOf(step);
    yield* withInner(children.steps, children.plan ?? plan);
  }
}

/** Runs a check, and puts the step's need in front of its error. */
function need({ id }: Step, what: string, check: () => unknown): void {
  try {
    check();
  } catch (error) {
    throw error instanceof CapstanError ? new CapstanError(`Step "${id}" needs ${what}. ${error.message}`) : error;
  }
}

/** A model that is named by more than the run's inputs is known only when its step runs. */
function checkNamedModel({ name, fast }: Required<Needs>['model'], inputs: JsonObject | null, env: Environment): void {
  const references = name === null ? [] : analyze(name).references;
  if (references.some(({ path }) => path[0] !== 'inputs' || !inputs)) return;
  checkModel(name && render(name, { inputs }), env, { fast });
}

export function checkPrograms(step: Step, plan: Plan, env: Environment): void {
  const { program, browser } = step.spec.needs?.(step, plan) ?? {};
  if (program && step.sandbox.type === 'virtual') {
    throw new CapstanError(
      `Step "${step.id}" has "${program}", which runs a real program, and its sandbox is virtual. Use "sandbox: jail".`,
    );
  }
  if (browser) need(step, 'a browser', () => requireChromium(env));
}

export async function checkReadiness(root: Plan, steps: Step[], inputs: JsonObject, env: Environment): Promise<void> {
  const sandboxes = new Map<'jail' | 'virtual', string>();
  for (const { step, plan } of withInner(steps, root)) {
    const { model, sandbox, program } = step.spec.needs?.(step, plan) ?? {};
    if (model) need(step, 'a model', () => checkNamedModel(model, plan === root ? inputs : null, env));
    checkPrograms(step, plan, env);
    if ((sandbox || program) && step.sandbox.type !== 'host') sandboxes.set(step.sandbox.type, step.id);
  }
  for (const [type, id] of sandboxes) {
    const { ok, detail, fix } = await checkSandbox(type, env);
    if (!ok)
      throw new CapstanError(
        `Step "${id}" asks for the ${type} sandbox, which cannot be provided here. ${detail} ${fix ?? ''}`.trimEnd(),
      );
  }
}
