// What a worker must have for a manifest's steps, checked before any of them runs.
import { CapstanError } from '../common/errors.ts';
import type { JsonObject } from '../common/json.ts';
import { checkHasCredential } from '../github/credentials.ts';
import type { Needs, Plan, Prices, Step, Template } from '../manifest/plan.ts';
import { childrenOf } from '../manifest/steps.ts';
import { type Model, resolveModel } from '../models/config.ts';
import { checkSandbox } from '../sandbox/check.ts';
import { requireChromium } from '../system/chromium.ts';
import type { Environment } from '../system/paths.ts';
import { analyze, render } from '../template/index.ts';

/** A step and those inside it, each with the manifest that holds it. */
export function* withInner(steps: Step[], plan: Plan): Generator<{ step: Step; plan: Plan }> {
  for (const step of steps) {
    yield { step, plan };
    const children = childrenOf(step);
    yield* withInner(children.steps, children.plan ?? plan);
  }
}

/** Runs a check, and puts the step's need in front of its error. */
function need<T>({ id }: Step, what: string, check: () => T): T {
  try {
    return check();
  } catch (error) {
    throw error instanceof CapstanError ? new CapstanError(`Step "${id}" needs ${what}. ${error.message}`) : error;
  }
}

/** Undefined for a model that is named by more than the run's inputs, which is known only when its step runs. */
function modelName(name: Template | null, inputs: JsonObject | null): string | null | undefined {
  const references = name === null ? [] : analyze(name).references;
  if (references.some(({ path }) => path[0] !== 'inputs' || !inputs)) return undefined;
  return name && render(name, { inputs });
}

function namedModel(
  { name, fast }: Required<Needs>['model'],
  inputs: JsonObject | null,
  env: Environment,
): Model | null {
  const named = modelName(name, inputs);
  return named === undefined ? null : resolveModel(named, env, { fast });
}

async function checkOutsidePrice(
  step: Step,
  name: Template | null,
  inputs: JsonObject | null,
  prices: Prices,
): Promise<void> {
  const named = need(step, 'a model', () => modelName(name, inputs));
  if (named === undefined) return;
  const problem = (await import('../models/catalog.ts')).outsidePriceProblem(named, prices);
  if (problem) throw new CapstanError(`Step "${step.id}" needs a price. ${problem}`);
}

async function checkPrice({ id }: Step, model: Model, prices: Prices): Promise<void> {
  const { hasPrice, unpriced } = await import('../models/catalog.ts');
  if (!hasPrice(model, prices)) throw new CapstanError(`Step "${id}" needs a price. ${unpriced(model.id)}`);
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
    const { model, outsideModel, sandbox, program } = step.spec.needs?.(step, plan) ?? {};
    const known = plan === root ? inputs : null;
    const named = model && need(step, 'a model', () => namedModel(model, known, env));
    if (root.budget.usd !== undefined) {
      const prices = { ...plan.prices, ...root.prices };
      if (named) await checkPrice(step, named, prices);
      if (outsideModel) await checkOutsidePrice(step, outsideModel.name, known, prices);
    }
    checkPrograms(step, plan, env);
    if (step.spec.proposes?.(step).length) need(step, 'GitHub', () => checkHasCredential(env));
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
