import { AGENT_ACTIVITIES } from '../steps/agent/index.ts';
import { askFeedback, settleFeedback } from '../steps/feedback/work.ts';
import { closeForEach, landItems, openForEach, recordItems, removeSlots, reportItems } from '../steps/for_each/work.ts';
import { concludeStep } from '../steps/session/conclude.ts';
import type { ActivityContext } from '../steps/session/context.ts';
import { closeSubtask, openSubtask } from '../steps/task/work.ts';
import { checkCommand } from './check-command.ts';
import { closeRun, publishRecord } from './close-run.ts';
import { executeStep } from './execute-step.ts';
import { openRun } from './open-run.ts';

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
