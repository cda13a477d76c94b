// Runs one step of any kind, with its retries.
import { CancellationScope, sleep, uuid4 } from '@temporalio/workflow';
import { timeoutReason } from '../common/timeout.ts';
import type { StepCall, StepOutline, StepResult } from '../steps/session/types.ts';
import { runChild, titleOf, within, type Lane } from './child.ts';
import { runPrompt } from './kinds/prompt.ts';

type Runner = (lane: Lane, step: StepOutline, call: StepCall) => Promise<StepResult>;

export function failureOf(reason: string, files: string): StepResult {
  return { ok: false, reason, output: null, errors: { inline: [{ reason }] }, files };
}

const inOneActivity: Runner = ({ dispatcher }, step, call) =>
  dispatcher.call('executeStep', call, { summary: titleOf(step, call), timeoutMs: step.timeoutMs });

const prompt: Runner = ({ dispatcher }, step, call) => runPrompt(dispatcher, step, call);

const feedback: Runner = async ({ dispatcher, waits }, step, call) => {
  const title = titleOf(step, call);
  const asked = await dispatcher.call('askFeedback', call, { summary: `Ask: ${title}` });
  if ('result' in asked) return asked.result;
  const answer = (await waits.ask(asked.request, step.timeoutMs)) ?? null;
  const verdict = answer ? (answer.approved ? 'Approved' : 'Refused') : 'No answer';
  const input = { ...asked, call: { ...call, record: undefined }, answer };
  return dispatcher.call('settleFeedback', input, { summary: `${verdict}: ${title}` });
};

/** An agent keeps its own time, since only its working time counts. */
function inChild(type: string, { keepsOwnTime = false } = {}): Runner {
  return async (lane, step, { record, ...call }) => {
    if (record)
      await lane.dispatcher.call(
        'publishRecord',
        { runId: call.run.id, record },
        { summary: `Start: ${titleOf(step, call)}` },
      );
    const result = await within(keepsOwnTime ? null : step.timeoutMs, () => runChild(type, lane, step, call));
    return result ?? failureOf(timeoutReason(step), call.files);
  };
}

/** A `read_only` step works in a checkout of its own, so that even its changes to ignored files are dropped. */
function mindingReadOnly(runner: Runner): Runner {
  return async (lane, step, call) => {
    if (!step.readOnly) return runner(lane, step, call);
    const slot = { name: newSlotPrefix(), donor: call.slot.name };
    try {
      return { ...(await runner(lane, step, { ...call, slot })), files: call.files };
    } finally {
      await removeSlots(lane, call, slot.name);
    }
  };
}

const RUNNERS: Record<StepOutline['kind'], Runner> = {
  run: mindingReadOnly(inOneActivity),
  save_artifact: inOneActivity,
  visual_check: inOneActivity,
  prompt,
  structured_prompt: prompt,
  feedback,
  agent: mindingReadOnly(inChild('runAgent', { keepsOwnTime: true })),
  for_each: inChild('runForEach'),
  task: inChild('runSubtask'),
};

export const newSlotPrefix = (): string => `pool-${uuid4().slice(0, 8)}`;

export function removeSlots({ dispatcher }: Pick<Lane, 'dispatcher'>, call: StepCall, prefix: string): Promise<void> {
  const input = { runId: call.run.id, prefix };
  return CancellationScope.nonCancellable(() =>
    dispatcher.call('removeSlots', input, { summary: 'Remove spare checkouts' }),
  );
}

/** The result has a conclusion if the call is a visit. */
export async function runStep(lane: Lane, step: StepOutline, first: Omit<StepCall, 'attempt'>): Promise<StepResult> {
  let call: StepCall = { ...first, attempt: 1 };
  let result = await RUNNERS[step.kind](lane, step, call);
  while (!result.ok && !result.fatal && call.attempt < step.retry.attempts) {
    if (step.retry.delayMs > 0) await sleep(step.retry.delayMs, { summary: 'Delay before the next attempt' });
    const attempt = call.attempt + 1;
    call = { ...first, record: undefined, attempt, key: `${first.key}+${attempt}` };
    result = await RUNNERS[step.kind](lane, step, call);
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
