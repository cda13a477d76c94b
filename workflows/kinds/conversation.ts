// Steps that talk to a model. Each activity gives the next move, so a crash repeats at most the one in flight.
// steps/agent/loop.ts has the rules by which an agent's moves follow each other.
import { continueAsNew, sleep } from '@temporalio/workflow';
import type { StepOutline } from '../../manifest/graph.ts';
import type { Move, MoveName, Progress } from '../../steps/conversation/move.ts';
import type { StepCall, StepResult } from '../../steps/session/types.ts';
import { Dispatcher } from '../dispatcher.ts';
import {
  type ChildInput,
  type ChildOutput,
  endChild,
  historyIsLong,
  historyLimit,
  type Lane,
  showItem,
  throwIfCancelled,
  titleOf,
} from '../lane.ts';

function firstMove(activity: MoveName, label: string, { files }: StepCall): Move {
  return { activity, label, conversation: null, files, spentMs: 0, answered: false, faults: 0, delayMs: 0 };
}

/** Waits if the provider asked for that, then has one activity make the move. */
async function makeMove(dispatcher: Dispatcher, step: StepOutline, call: StepCall, move: Move): Promise<Progress> {
  if (move.delayMs > 0) await sleep(move.delayMs, { summary: 'Waiting for the model provider' });
  const summary = `${titleOf(step, call)}: ${move.label}`;
  return dispatcher.call(move.activity, { call, move }, { summary, timeoutMs: step.timeoutMs });
}

/** One model call, and a few more if the provider is busy or the reply breaks the schema. */
export async function runPrompt({ dispatcher }: Lane, step: StepOutline, call: StepCall): Promise<StepResult> {
  let progress = await makeMove(dispatcher, step, call, firstMove('askPrompt', 'ask the model', call));
  while ('next' in progress) progress = await makeMove(dispatcher, step, { ...call, record: undefined }, progress.next);
  return progress.result;
}

/** The workflow of one attempt at an `agent` step. `move` is set when it has continued as new. */
export async function runAgent(input: ChildInput & { move?: Move }): Promise<ChildOutput> {
  const { step } = input;
  const dispatcher = new Dispatcher(input.placement);
  // About 160 turns by default. A worker that takes an agent over has to replay this much first.
  const limit = (historyLimit(input.call.run) * 2) / 3;
  let { call, move = firstMove('openAgent', 'brief the agent', call) } = input;
  for (;;) {
    const progress = await makeMove(dispatcher, step, call, move);
    const { placement } = dispatcher;
    if ('result' in progress) return endChild({ result: progress.result, placement });
    showItem(progress);
    [call, move] = [{ ...call, record: undefined }, progress.next];
    if (historyIsLong(limit)) {
      throwIfCancelled();
      return continueAsNew<typeof runAgent>({ call, step, placement, move });
    }
  }
}
