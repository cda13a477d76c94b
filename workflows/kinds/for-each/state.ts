import type { ForEachOutline } from '../../../steps/for_each/work.ts';
import type { StepCall } from '../../../steps/session/types.ts';
import type { Hash, ItemProgress, ItemResult, Value } from '../../../store/index.ts';
import type { Placement } from '../../dispatcher.ts';
import { newCheckoutPrefix } from '../../lane.ts';

/** A `for_each` under way. Plain data, so that it carries across continue-as-new. */
export interface FanOut {
  call: StepCall;
  outline: ForEachOutline;
  /** With every item so far landed. */
  files: Hash;
  /** The results of earlier batches. */
  pages: Hash | null;
  progress: ItemProgress;
  /** What the body's steps gave for the previous item of a sequential loop. */
  previousOutputs: Record<string, Value>;
  /** The prefix of its checkouts' names. */
  pool: string;
  /** The worker of each lane, when they spread. */
  placements: Placement[];
  /** Set by a failure after which no more items may run. */
  stopped: { fatal: boolean } | null;
}

const LISTED_FAILURES = 1000;

export function startFanOut(call: StepCall, outline: ForEachOutline): FanOut {
  const { list, total } = outline;
  const counts = { started: 0, running: [], succeeded: 0, failed: 0, failedItems: [] };
  const progress: ItemProgress = { format: 1, version: 0, list, total, ...counts, since: new Date().toISOString() };
  return {
    call,
    outline,
    files: call.files,
    pages: null,
    progress,
    previousOutputs: {},
    pool: newCheckoutPrefix(),
    placements: [],
    stopped: null,
  };
}

/** Counts a finished item, and stops the fan-out if its failure calls for that. */
export function tally(fanOut: FanOut, { index, ok }: ItemResult, fatal = false): void {
  const { progress, outline } = fanOut;
  progress[ok ? 'succeeded' : 'failed']++;
  if (ok) return;
  if (progress.failedItems.length < LISTED_FAILURES) progress.failedItems.push(index);
  if (fatal || !outline.keepGoing) fanOut.stopped = { fatal: fatal || (fanOut.stopped?.fatal ?? false) };
}
