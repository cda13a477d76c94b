import { AGENT_ACTIVITIES } from './agent/index.ts';
import type { ActivityContext } from './context.ts';
import { closeRun, publishRecord } from './run/close.ts';
import { checkCommand } from './run/commands.ts';
import { openRun } from './run/open.ts';
import { concludeStep } from './steps/conclude.ts';
import { executeStep } from './steps/execute.ts';
import { askFeedback, settleFeedback } from './steps/feedback.ts';
import { closeForEach, landItems, openForEach, recordItems, removeSlots, reportItems } from './steps/for-each.ts';
import { closeSubtask, openSubtask } from './steps/subtask.ts';

/** Every activity, by the name that histories know it by. */
export const ACTIVITIES = {
  openRun,
  publishRecord,
  checkCommand,
  closeRun,
  executeStep,
  concludeStep,
  askFeedback,
  settleFeedback,
  openForEach,
  reportItems,
  landItems,
  recordItems,
  closeForEach,
  removeSlots,
  openSubtask,
  closeSubtask,
  ...AGENT_ACTIVITIES,
} satisfies Record<string, (context: ActivityContext, input: never) => Promise<unknown>>;

export type ActivityName = keyof typeof ACTIVITIES;
export type ActivityInput<Name extends ActivityName> = Parameters<(typeof ACTIVITIES)[Name]>[1];
export type ActivityOutput<Name extends ActivityName> = Awaited<ReturnType<(typeof ACTIVITIES)[Name]>>;

/** How to reach one worker in particular. */
export interface WorkerAddress {
  queue: string;
  heartbeatMs: number;
}

/** Each activity says who did it, so that the next one can go to the same workspace. */
export interface Reply<T> {
  result: T;
  worker: WorkerAddress;
  /** Set by a worker that is draining, and so will take nothing more. */
  leaving?: boolean;
}
