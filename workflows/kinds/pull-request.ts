// A `pull_request` step. Its wait is a workflow of its own, so the run's history does not grow however long that lasts.
import { continueAsNew, sleep } from '@temporalio/workflow';
import type { Watch } from '../../steps/pull_request/work.ts';
import type { StepCall } from '../../steps/session/types.ts';
import { withoutPlace } from '../batch.ts';
import { Dispatcher } from '../dispatcher.ts';
import {
  type ChildInput,
  type ChildOutput,
  historyIsLong,
  historyLimit,
  inChild,
  type Runner,
  throwIfCancelled,
  titleOf,
} from '../lane.ts';

type WaitCall = StepCall & { watch: Watch };

export const runPullRequest: Runner = async (lane, step, call) => {
  const summary = `Propose: ${titleOf(step, call)}`;
  const progress = await lane.dispatcher.call('proposeChange', call, { summary, timeoutMs: step.timeoutMs });
  if ('result' in progress) return progress.result;
  const waiting: WaitCall = { ...call, record: undefined, watch: progress.watch };
  return withoutPlace(() => inChild('runPullRequestWait', { keepsOwnTime: true })(lane, step, waiting));
};

export async function runPullRequestWait({ step, ...input }: ChildInput & { call: WaitCall }): Promise<ChildOutput> {
  const dispatcher = new Dispatcher(input.placement);
  const { watch: first, ...call } = input.call;
  let watch = first;
  do {
    await sleep(watch.delayMs, { summary: 'Until the next look at GitHub' });
    const summary = `Look at GitHub: ${titleOf(step, call)}`;
    const progress = await dispatcher.call('watchPullRequests', { call, watch }, { summary });
    if ('result' in progress) return { result: progress.result, placement: dispatcher.placement };
    watch = progress.watch;
  } while (!historyIsLong(historyLimit(call.run) / 6));
  throwIfCancelled();
  return continueAsNew<typeof runPullRequestWait>({ call: { ...call, watch }, step, placement: dispatcher.placement });
}
