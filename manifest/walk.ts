import { CapstanError } from '../common/errors.ts';
import type { Plan, Step } from './plan.ts';

function childrenOf(step: Step): Step[] {
  if (step.kind === 'for_each') return step.body;
  return step.kind === 'task' ? step.plan.steps : [];
}

/** The steps at any depth, through `for_each` bodies and `task` steps' manifests, each before those inside it. */
export function allSteps({ steps }: Pick<Plan, 'steps'>): Step[] {
  return steps.flatMap((step) => [step, ...allSteps({ steps: childrenOf(step) })]);
}

/** The step that these ids lead to from the top, and the plan of the manifest that holds it. */
export function stepAt(plan: Plan, address: readonly string[]): { step: Step; plan: Plan } {
  let step: Step | undefined;
  for (const id of address) {
    if (step?.kind === 'task') plan = step.plan;
    step = (step ? childrenOf(step) : plan.steps).find((each) => each.id === id);
    if (!step) break;
  }
  if (!step) throw new CapstanError(`The manifest has no step "${address.join('/')}".`);
  return { step, plan };
}
