// How a workflow runs each step kind that waits or branches. Any other kind is one activity.
import { CancellationScope, sleep } from '@temporalio/workflow';
import { attemptKey, type StepKey } from '../../common/step-key.ts';
import type { StepOutline } from '../../manifest/graph.ts';
import type { WorkflowKindName } from '../../steps/index.ts';
import type { StepCall, StepResult } from '../../steps/session/types.ts';
import { inChild, inOneActivity, type Lane, type Runner, titleOf, withReadOnly } from '../lane.ts';
import { runPrompt } from './conversation.ts';
import { runPullRequest } from './pull-request.ts';

const feedback: Runner = async ({ dispatcher, waits }, step, call) => {
  const title = titleOf(step, call);
  const asked = await dispatcher.call('askFeedback', call, { summary: `Ask: ${title}` });
  if ('result' in asked) return asked.result;
  const answer = (await waits.ask(asked.request, step.timeoutMs)) ?? null;
  const verdict = answer ? (answer.approved ? 'Approved' : 'Refused') : 'No answer';
  const input = { ...asked, call: { ...call, record: undefined }, answer };
  return dispatcher.call('settleFeedback', input, { summary: `${verdict}: ${title}` });
};

const RUNNERS: Record<string, Runner> = {
  run: withReadOnly(inOneActivity),
  prompt: runPrompt,
  structured_prompt: runPrompt,
  feedback,
  agent: withReadOnly(inChild('runAgent', { keepsOwnTime: true })),
  for_each: inChild('runForEach'),
  task: inChild('runSubtask'),
  pull_request: runPullRequest,
} satisfies Record<WorkflowKindName | 'run', Runner>;

const runnerOf = ({ kind }: StepOutline): Runner => RUNNERS[kind] ?? inOneActivity;

/** The result has a conclusion if the call is a visit. */
export async function runStep(
  lane: Lane,
  step: StepOutline,
  first: Omit<StepCall, 'attempt'>,
  onRetry?: (key: StepKey) => StepCall['record'],
): Promise<StepResult> {
  let call: StepCall = { ...first, attempt: 1 };
  const attemptIt = (): Promise<StepResult> => runnerOf(step)(lane, step, (call = lane.afterReset?.(call) ?? call));
  let result = await attemptIt();
  while (!result.ok && !result.fatal && call.attempt < step.retry.attempts) {
    if (step.retry.delayMs > 0) await sleep(step.retry.delayMs, { summary: 'Delay before the next attempt' });
    const attempt = call.attempt + 1;
    const key = attemptKey(result.key ?? call.key, attempt);
    call = { ...first, record: onRetry?.(key), attempt, key };
    result = await attemptIt();
  }
  if (!call.visit || result.conclusion) return result;
  // The work is done and paid for: a cancel at this point must not lose it.
  const input = { call: { ...call, key: result.key ?? call.key, record: undefined }, result };
  const summary = `Snapshot: ${titleOf(step, call)}`;
  return {
    ...result,
    conclusion: await CancellationScope.nonCancellable(() => lane.dispatcher.call('concludeStep', input, { summary })),
  };
}
