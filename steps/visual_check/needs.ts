// What a visual check asks of a worker. This file is loaded before every run, so it imports nothing heavy.
import { CapstanError } from '../../common/errors.ts';
import type { VisualCheckStep } from '../../manifest/plan.ts';
import { requireChromium } from '../../system/chromium.ts';
import type { Environment } from '../../system/paths.ts';

/** The key by which the step runs the repository's code, if it does. */
export function programKey({ options }: VisualCheckStep): string | undefined {
  return ['serve', 'extensions'].find((key) => options[key]);
}

export function checkVisualNeeds(step: VisualCheckStep, env: Environment): void {
  const key = programKey(step);
  if (key && step.sandbox.type === 'virtual') {
    throw new CapstanError(
      `Step "${step.id}" has "${key}", which runs a real program, and its sandbox is virtual. Use "sandbox: jail".`,
    );
  }
  try {
    requireChromium(env);
  } catch (error) {
    throw new CapstanError(`Step "${step.id}" needs a browser. ${(error as CapstanError).message}`);
  }
}
