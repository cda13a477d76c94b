import { asyncLocalStorage as activities } from '@temporalio/activity';
import { Runtime } from '@temporalio/worker';
import type { Count, CounterName } from '../steps/session/context.ts';
import type { Charge } from '../store/usage.ts';

const DESCRIPTIONS: Record<CounterName, string> = {
  steps: 'Tries at a step that ended, by kind and outcome',
  model_calls: 'Model calls that were answered',
  model_tokens: 'Tokens used, by direction',
  moves: 'Calls that this worker took over from another',
  store_waits: 'Calls that had to wait for the store',
};

/** Adds to one of Capstan's own counters, which are served beside the SDK's metrics. */
export const count: Count = (name, labels = {}, amount = 1) => {
  // With no worker, asking for the runtime would make one, which keeps the process alive.
  if (!activities.getStore()) return;
  Runtime.instance()
    .metricMeter.createCounter(`capstan_${name}_total`, undefined, DESCRIPTIONS[name])
    .add(amount, labels);
};

export function countCharge({ inputTokens, outputTokens }: Charge): void {
  count('model_calls');
  count('model_tokens', { direction: 'input' }, inputTokens);
  count('model_tokens', { direction: 'output' }, outputTokens);
}
