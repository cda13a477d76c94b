// What workflows and step activities say to each other. All of it is small: the bulk stays in the store.
import type { StepKey } from '../../common/step-key.ts';
import type { Hash, RunRecord, Value } from '../../store/index.ts';
import type { Usage } from '../../store/usage.ts';

export interface RunRef {
  id: string;
  /** The run's `RunOrigin`. */
  origin: Hash;
  /** The worker's `CAPSTAN_HISTORY_LIMIT`, if it had one when it opened the run. */
  historyLimit?: number;
}

/** The walk of one manifest's graph: the run's own, or a `task` step's. */
export interface Frame {
  /** The newest snapshot, from which the context follows. */
  head: Hash | null;
  task: { address: string[]; inputs: TaskInputs } | null;
}

export type TaskInputs = Value & {
  /** What stands for them when work is compared with an earlier run's, if they hold something that no two runs share. */
  stable?: Value;
};

/** What a `for_each` body sees. */
export interface Loop {
  list: Hash;
  index: number;
  /** By the body step's address, joined with slashes. */
  outputs: Record<string, Value>;
}

/** One of a run's checkouts. */
interface CheckoutRef {
  name: string;
  /** The checkout that a new one copies its ignored files from. */
  donor: string | null;
}

/** Where something runs, and on what. */
export interface Site {
  run: RunRef;
  frame: Frame;
  loop: Loop | null;
  slot: CheckoutRef;
  /** The files to start from. */
  files: Hash;
  key: StepKey;
}

/** One attempt at one step. */
export interface StepCall extends Site {
  /** Step ids from the top of the manifest down to this step. */
  address: string[];
  /** From 1, counting the step's own `retry` alone. */
  attempt: number;
  /** Set for a step of a graph, which leaves a snapshot; null in a `for_each` body. */
  visit: { number: number; startedAt: string } | null;
  /** The run's record, for the activity to publish on its way and so save a round trip. */
  record?: RunRecord;
  /** Set for the last step of a loop's body, whose success is stored as the item's. `base` is the item's first files. */
  endsItem?: { base: Hash; passesOutputs: boolean };
}

export interface StepResult {
  ok: boolean;
  /** One bounded line on a failure; `errors` has all of it. */
  reason: string | null;
  /** Null for a failure with no output of its own. */
  output: Value | null;
  /** The array to append to `errors.ID`. */
  errors: Value | null;
  files: Hash;
  /** Ends the run whatever its edges and retries say, as a spent budget does. */
  fatal?: boolean;
  /** The last `ItemPage` of a `for_each`. */
  items?: Hash | null;
  /** Whether that loop left items pending on purpose. */
  paused?: boolean;
  /** The last snapshot inside a `task`. */
  inner?: Hash | null;
  /** The attempt's key, where the workflow may have changed it on the way. */
  key?: StepKey;
  /** Whether it has been stored as the result of the item that it ends. */
  endedItem?: boolean;
  /** Present when the activity that did the step went on to conclude its visit. */
  conclusion?: Conclusion;
}

export interface Conclusion {
  snapshot: Hash;
  /** Present when it is not the result's own: what the step gave on an earlier visit, or `{reason}`. */
  output?: Value;
  /** Where the first true template edge leads. */
  chosen: string | null;
  /** The run's total so far, after a step that may have added to it. */
  usage?: Usage;
}
