// How a workflow runs each step kind that waits or branches. Any other kind is one activity.
import type { StepOutline } from '../../manifest/graph.ts';
import type { WorkflowKindName } from '../../steps/index.ts';
import { inChild, inOneActivity, withReadOnly, titleOf, type Runner } from '../lane.ts';
import { runPrompt } from './conversation.ts';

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
} satisfies Record<WorkflowKindName | 'run', Runner>;

export const runnerOf = ({ kind }: StepOutline): Runner => RUNNERS[kind] ?? inOneActivity;
