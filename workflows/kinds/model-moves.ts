import { sleep } from '@temporalio/workflow';
import type { Move, MoveName, Progress } from '../../steps/conversation/progress.ts';
import type { StepCall, StepOutline } from '../../steps/session/types.ts';
import { titleOf } from '../child.ts';
import type { Dispatcher } from '../dispatcher.ts';

export function firstMove(activity: MoveName, label: string, { files }: StepCall): Move {
  return { activity, label, conversation: null, files, spentMs: 0, answered: false, faults: 0, delayMs: 0 };
}

/** Waits if the provider asked for that, then has one activity make the move. */
export async function makeMove(
  dispatcher: Dispatcher,
  step: StepOutline,
  call: StepCall,
  move: Move,
): Promise<Progress> {
  if (move.delayMs > 0) await sleep(move.delayMs, { summary: 'Waiting for the model provider' });
  const summary = `${titleOf(step, call)}: ${move.label}`;
  return dispatcher.call(move.activity, { call, move }, { summary, timeoutMs: step.timeoutMs });
}
