// Finding steps in a plan, at any depth.
import { CapstanError } from '../common/errors.ts';
import { type Json, stringsIn } from '../common/json.ts';
import type { ScopeValue } from '../template/index.ts';
import type { Plan, Step } from './plan.ts';

/** The steps directly inside a step, and their manifest if it is another one. */
export function childrenOf(step: Step): { steps: Step[]; plan?: Plan } {
  const children = step.spec.children?.(step) ?? [];
  return Array.isArray(children) ? { steps: children } : { steps: children.steps, plan: children };
}

/** The steps at any depth, each before those inside it. */
export function allSteps({ steps }: Pick<Plan, 'steps'>): Step[] {
  return steps.flatMap((step) => [step, ...allSteps(childrenOf(step))]);
}

/** Whether a step, or one inside it, calls a model. */
export const callsModel = (step: Step): boolean => allSteps({ steps: [step] }).some(({ spec }) => spec.callsModel);

/** The step that these ids lead to from the top, and the plan of the manifest that holds it. */
export function stepAt(plan: Plan, address: readonly string[]): { step: Step; plan: Plan } {
  let step: Step | undefined;
  for (const id of address) {
    const children = step ? childrenOf(step) : { steps: plan.steps };
    plan = children.plan ?? plan;
    step = children.steps.find((each) => each.id === id);
    if (!step) break;
  }
  if (!step) throw new CapstanError(`The manifest has no step "${address.join('/')}".`);
  return { step, plan };
}

export const outputInTemplates = (step: Step, output: Json): ScopeValue =>
  step.spec.inTemplates?.(step, output) ?? output;

/** Whether rendering could change the text. */
export const isTemplate = (source: string): boolean => /\{[{%#]/.test(source);

/** The strings in a value, at any depth. Keys are not templates. */
export function templatesIn(value: Json): string[] {
  return stringsIn(value);
}

/** The steps that a loop runs for each item. Undefined for a step that is no loop. */
export function bodyOf(step: Step): Step[] | undefined {
  const children = step.spec.children?.(step);
  return Array.isArray(children) ? children : undefined;
}
