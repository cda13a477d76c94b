import type { StepCall, StepOutline, StepResult } from '../../steps/session/types.ts';
import type { Dispatcher } from '../dispatcher.ts';
import { firstMove, makeMove } from './model-moves.ts';

/** A `prompt` or `structured_prompt`: one model call, and a few more if the provider is busy or the reply breaks the schema. */
export async function runPrompt(dispatcher: Dispatcher, step: StepOutline, call: StepCall): Promise<StepResult> {
  let progress = await makeMove(dispatcher, step, call, firstMove('askPrompt', 'ask the model', call));
  while ('next' in progress) progress = await makeMove(dispatcher, step, { ...call, record: undefined }, progress.next);
  return progress.result;
}
