// Runs one step of any kind, with its retries.
import { CancellationScope, sleep } from '@temporalio/workflow';
import { attemptKey, type StepKey } from '../common/step-key.ts';
import type { StepOutline } from '../manifest/graph.ts';
import type { StepCall, StepResult } from '../steps/session/types.ts';
import { runnerOf } from './kinds/index.ts';
import { titleOf, type Lane } from './lane.ts';

/** The result has a conclusion if the call is a visit. */
export async function runStep(
  lane: Lane,
  step: StepOutline,
  first: Omit<StepCall, 'attempt'>,
  onRetry?: (key: StepKey) => StepCall['record'],
): Promise<StepResult> {
  let call: StepCall = { ...first, attempt: 1 };
  let result = await runnerOf(step)(lane, step, call);
  while (!result.ok && !result.fatal && call.attempt < step.retry.attempts) {
    if (step.retry.delayMs > 0) await sleep(step.retry.delayMs, { summary: 'Delay before the next attempt' });
    const attempt = call.attempt + 1;
    const key = attemptKey(first.key, attempt);
    call = { ...first, record: onRetry?.(key), attempt, key };
    result = await runnerOf(step)(lane, step, call);
  }
  if (!call.visit || result.conclusion) return result;
  // The work is done and paid for: a cancel at this point must not lose it.
  const input = { call: { ...call, record: undefined }, result };
  const summary = `Snapshot: ${titleOf(step, call)}`;
  return {
    ...result,
    conclusion: await CancellationScope.nonCancellable(() => lane.dispatcher.call('concludeStep', input, { summary })),
  };
}
