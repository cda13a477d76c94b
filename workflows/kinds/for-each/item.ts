import { itemKey, stepKey } from '../../../common/step-key.ts';
import type { StepResult } from '../../../steps/session/types.ts';
import type { Hash, ItemResult } from '../../../store/index.ts';
import type { Lane } from '../../lane.ts';
import { runStep } from '../../step.ts';
import { type FanOut, tally } from './state.ts';

export interface ItemOrder {
  index: number;
  /** The files to start from. */
  base: Hash;
  /** Which checkout of the pool to use. */
  laneNumber: number;
  isRerun?: boolean;
}

export function itemResult(index: number, base: Hash, { ok, reason, output, errors, files }: StepResult): ItemResult {
  return { index, ok, reason, output: output ?? { inline: { reason } }, errors, base, files };
}

/** Runs the body's steps for one item, and counts it. */
export async function runItem(
  fanOut: FanOut,
  lane: Lane,
  { index, base, laneNumber, isRerun }: ItemOrder,
): Promise<ItemResult> {
  const { call, outline, progress } = fanOut;
  const slot = outline.parallel ? { name: `${fanOut.pool}-${laneNumber}`, donor: call.slot.name } : call.slot;
  const prefix = itemKey(call.key, index, isRerun);
  let outputs = { ...call.loop?.outputs, ...fanOut.previousOutputs };
  let item: ItemResult | undefined;
  let fatal = false;

  progress.running.push(index);
  try {
    for (const [position, step] of outline.body.entries()) {
      const address = [...call.address, step.id];
      const loop = { list: outline.list, index, outputs };
      const site = {
        run: call.run,
        frame: call.frame,
        loop,
        slot,
        files: item?.files ?? base,
        key: stepKey(prefix, position + 1, step.id),
      };
      const result = await runStep(lane, step, { ...site, address, visit: null });
      fatal = result.fatal ?? false;
      item = itemResult(index, base, result);
      outputs = { ...outputs, [address.join('/')]: item.output };
      if (!result.ok && (fatal || !step.continueOnError)) break;
      item = { ...item, ok: true, reason: null, errors: null };
    }
  } finally {
    progress.running.splice(progress.running.indexOf(index), 1);
  }
  if (!outline.parallel) fanOut.previousOutputs = outputs;
  tally(fanOut, item!, fatal);
  return item!;
}
