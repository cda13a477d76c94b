// The rules of a graph, as pure functions. Workflows run this file, so it imports only types.
import type { Plan, Routes, Step } from './plan.ts';

/** All that a workflow needs to know of a step. */
export interface StepOutline {
  id: string;
  name: string | null;
  kind: string;
  timeoutMs: number | null;
  retry: Step['retry'];
  readOnly: boolean;
  continueOnError: boolean;
  maxVisits: number;
}

export interface GraphOutline {
  startsWith: string;
  steps: (StepOutline & { success: string | null; failure: string | null })[];
  /** The names of the locked commands. */
  commands: string[];
}

export interface Failure {
  step: string;
  message: string;
}

export type GraphStep = GraphOutline['steps'][number];

/** Where a walk is: before a step, or at its end with or without a failure. */
export type Position = { next: string } | { next: null; failure: Failure | null };

export function outlineStep(step: Step): StepOutline {
  const { id, name, kind, timeoutMs, retry, sandbox, continueOnError, maxVisits } = step;
  const { readOnly } = sandbox;
  return { id, name: name?.slice(0, 100) ?? null, kind, timeoutMs, retry, readOnly, continueOnError, maxVisits };
}

export function outlineGraph({ startsWith, steps, routes, commands }: Plan): GraphOutline {
  return {
    startsWith,
    steps: steps.map((step, place) => {
      const { success, failure } = routes[place]!;
      return { ...outlineStep(step), success, failure };
    }),
    commands: commands.map(({ name }) => name),
  };
}

/** The ids that some path from `start` leads to, itself included. */
export function reachable(routes: ReadonlyMap<string, Routes>, start: string): Set<string> {
  const reached = new Set([start]);
  for (const id of reached) {
    const { conditions = [], success, failure } = routes.get(id) ?? {};
    for (const next of [success, failure, ...conditions.map(({ to }) => to)]) if (next) reached.add(next);
  }
  return reached;
}

export function reachableSteps({ steps, routes }: Plan, start: string): Step[] {
  const reached = reachable(new Map(steps.map(({ id }, place) => [id, routes[place]!])), start);
  return steps.filter(({ id }) => reached.has(id));
}

/** @param chosen Where the first true template edge leads, if there is one. */
export function transition(
  step: GraphStep,
  { ok, reason, fatal }: { ok: boolean; reason: string | null; fatal?: boolean },
  chosen: string | null,
): Position {
  const failed: Position = { next: null, failure: { step: step.id, message: reason ?? 'The step failed.' } };
  if (fatal) return failed;
  if (chosen !== null) return { next: chosen };
  if (!ok && step.failure !== null) return { next: step.failure };
  if (!ok && !step.continueOnError) return failed;
  return step.success === null ? { next: null, failure: null } : { next: step.success };
}

/**
 * The failure of a step that has had all its visits, if it has.
 * @param last The walk's latest failure, which is most often why it kept coming back.
 */
export function visitLimit(step: GraphStep, visits: number, last?: Failure): Failure | null {
  if (visits < step.maxVisits) return null;
  const cause = last ? ` The last failure, in "${last.step}": ${last.message}\n` : ' ';
  const message = `Step "${step.id}" has reached its max_visits of ${visits}.${cause}Resume the run as it is, which counts afresh, or raise max_visits for a new run.`;
  return { step: step.id, message };
}
