import { continueAsNew } from '@temporalio/workflow';
import type { Move } from '../../steps/conversation/progress.ts';
import type { ChildInput, ChildOutput } from '../child.ts';
import { Dispatcher } from '../dispatcher.ts';
import { historyIsLong, throwIfCancelled } from '../history.ts';
import { firstMove, makeMove } from './model-moves.ts';

/** About 160 turns. A worker that takes an agent over has to replay this much first. */
const LONGEST_HISTORY = 2000;

/**
 * One try at an `agent` step. Each model call and each batch of tool calls is an activity, so a crash repeats
 * at most the one in flight. `move` is set when the workflow has continued as new.
 */
export async function runAgent(input: ChildInput & { move?: Move }): Promise<ChildOutput> {
  const { step } = input;
  const dispatcher = new Dispatcher(input.placement);
  let { call, move = firstMove('openAgent', 'brief the agent', call) } = input;
  for (;;) {
    const progress = await makeMove(dispatcher, step, call, move);
    const { placement } = dispatcher;
    if ('result' in progress) return { result: progress.result, placement };
    [call, move] = [{ ...call, record: undefined }, progress.next];
    if (historyIsLong(LONGEST_HISTORY)) {
      throwIfCancelled();
      return continueAsNew<typeof runAgent>({ call, step, placement, move });
    }
  }
}
