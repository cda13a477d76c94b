import type { Plan, Step } from '../../manifest/plan.ts';
import type { GraphOutline, StepOutline } from './types.ts';

export function outlineStep({
  id,
  name,
  kind,
  timeoutMs,
  retry,
  sandbox,
  continueOnError,
  maxVisits,
}: Step): StepOutline {
  return {
    id,
    name: name?.slice(0, 100) ?? null,
    kind,
    timeoutMs,
    retry,
    readOnly: sandbox.readOnly,
    continueOnError,
    maxVisits,
  };
}

export function outlineGraph({ startsWith, steps, routes, commands }: Plan): GraphOutline {
  return {
    startsWith,
    steps: steps.map((step, place) => ({
      ...outlineStep(step),
      success: routes[place]!.success,
      failure: routes[place]!.failure,
    })),
    commands: commands.map(({ name }) => name),
  };
}
