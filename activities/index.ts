import * as loops from '../steps/for_each/work.ts';
import { publishRecord } from '../runs/record.ts';
import type { MoveInput } from '../steps/conversation/move.ts';
import { askFeedback, checkAnswer, settleFeedback } from '../steps/feedback/work.ts';
import { openForEach } from '../steps/for_each/open.ts';
import { doWork } from '../steps/index.ts';
import type { Watch } from '../steps/pull_request/work.ts';
import { conclude } from '../steps/session/conclude.ts';
import type { ActivityContext } from '../steps/session/context.ts';
import { finishStep, withSession } from '../steps/session/lifecycle.ts';
import type { StepCall, StepResult } from '../steps/session/types.ts';
import { closeSubtask, openSubtask } from '../steps/task/work.ts';
import { checkCommand } from './check-command.ts';
import { closeRun } from './close-run.ts';
import { openRun } from './open-run.ts';

const pullRequest = () => import('../steps/pull_request/work.ts');
const agent = () => import('../steps/agent/work.ts');

/** Every activity, by the name that histories know it by. */
export const ACTIVITIES = {
  openRun,
  publishRecord: ({ services }, { runId, record }: { runId: string; record: Parameters<typeof publishRecord>[2] }) =>
    publishRecord(services.store, runId, record),
  checkCommand,
  closeRun,
  executeStep: (context, call: StepCall) => finishStep(context, call, doWork),
  concludeStep: (context, { call, result }: { call: StepCall; result: StepResult }) =>
    withSession(context, call, (session) => conclude(session, result)),
  askFeedback,
  checkAnswer,
  settleFeedback,
  openForEach,
  ...loops,
  openSubtask,
  closeSubtask,
  // The rest are loaded on first use, so a run with no model starts no slower.
  proposeChange: async (context, call: StepCall) => (await pullRequest()).proposeChange(context, call),
  watchPullRequests: async (context, input: { call: StepCall; watch: Watch }) =>
    (await pullRequest()).watchPullRequests(context, input),
  askPrompt: async (context, input: MoveInput) => (await import('../steps/prompt/work.ts')).askPrompt(context, input),
  openAgent: async (context, input: MoveInput) => (await agent()).openAgent(context, input),
  askAgent: async (context, input: MoveInput) => (await agent()).askAgent(context, input),
  runTools: async (context, input: MoveInput) => (await agent()).runTools(context, input),
  summarizeAgent: async (context, input: MoveInput) => (await agent()).summarizeAgent(context, input),
  runOutsideAgent: async (context, input: MoveInput) =>
    (await import('../steps/agent/outside/index.ts')).runOutsideAgent(context, input),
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
