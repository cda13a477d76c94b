// The rules of a graph, as pure functions.
import type { GraphOutline, StepResult } from '../steps/session/types.ts';
import type { Failure } from '../store/runs.ts';

export type GraphStep = GraphOutline['steps'][number];

/** Where a walk is: before a step, or at its end with or without a failure. */
export type Position = { next: string } | { next: null; failure: Failure | null };

/** @param chosen Where the first true template edge leads, if there is one. */
export function transition(
  step: GraphStep,
  { ok, reason, fatal }: Pick<StepResult, 'ok' | 'reason' | 'fatal'>,
  chosen: string | null,
): Position {
  const failed: Position = { next: null, failure: { step: step.id, message: reason ?? 'The step failed.' } };
  if (fatal) return failed;
  if (chosen !== null) return { next: chosen };
  if (!ok && step.failure !== null) return { next: step.failure };
  if (!ok && !step.continueOnError) return failed;
  return step.success === null ? { next: null, failure: null } : { next: step.success };
}

/** The failure of a step that has had all its visits, if it has. */
export function visitLimit(step: GraphStep, visits: number): Failure | null {
  if (visits < step.maxVisits) return null;
  const message = `Step "${step.id}" has reached its max_visits of ${visits}. Resume the run as it is, which counts afresh, or raise max_visits for a new run.`;
  return { step: step.id, message };
}
