// Walks a graph: the run's own, or a task step's.
import { commandKey, stepKey, type StepKey } from '../common/step-key.ts';
import { type GraphOutline, type Position, transition, visitLimit } from '../manifest/graph.ts';
import type { Site, StepResult } from '../steps/session/types.ts';
import type { RunRecord } from '../store/index.ts';
import type { Failure } from '../store/runs.ts';
import { runStep } from './kinds/index.ts';
import { historyIsLong, historyLimit, type Lane } from './lane.ts';

/** Plain data, so that it carries across continue-as-new. */
export interface Walk {
  graph: GraphOutline;
  /** Its `key` is the prefix of every visit's. */
  site: Site;
  position: Position;
  /** By the step's place in the graph. */
  visits: number[];
  /** Whether the failure ends the run, and not only this graph. */
  fatal: boolean;
  /** Whether a loop has left items pending, which ends the run there. */
  paused?: boolean;
  lastFailure?: Failure;
}

export interface WalkObserver {
  /** May give the record to publish as the step starts. */
  onVisit(current: NonNullable<RunRecord['current']>): RunRecord | undefined;
  onRetry(key: StepKey): RunRecord | undefined;
  onResult(step: string, result: StepResult): void;
}

export function startWalk(graph: GraphOutline, site: Site, position: Position = { next: graph.startsWith }): Walk {
  return { graph, site, position, visits: graph.steps.map(() => 0), fatal: false };
}

async function visit(walk: Walk, lane: Lane, id: string, observer?: WalkObserver): Promise<Position> {
  const { graph, site, visits } = walk;
  const place = graph.steps.findIndex((step) => step.id === id);
  const step = graph.steps[place]!;
  const failure = visitLimit(step, visits[place]!, walk.lastFailure);
  if (failure) return { next: null, failure };

  visits[place]!++;
  const number = visits.reduce((sum, count) => sum + count);
  const key = stepKey(site.key, number, id);
  const startedAt = new Date().toISOString();
  const record = observer?.onVisit({ step: id, key, since: startedAt });
  const address = [...(site.frame.task?.address ?? []), id];
  const call = { ...site, key, address, visit: { number, startedAt }, record };
  const result = await runStep(lane, step, call, (key) => observer?.onRetry(key));

  const { snapshot, chosen } = result.conclusion!;
  walk.site = { ...site, files: result.files, frame: { ...site.frame, head: snapshot } };
  walk.fatal = result.fatal ?? false;
  observer?.onResult(id, result);
  if (!result.ok) walk.lastFailure = { step: id, message: result.reason ?? '' };
  walk.paused = result.paused;
  return result.paused ? { next: null, failure: null } : transition(step, result, chosen);
}

async function checkCommands(
  { graph, site }: Walk,
  { dispatcher }: Lane,
  observer?: WalkObserver,
): Promise<Failure | null> {
  for (const [index, name] of graph.commands.entries()) {
    const key = commandKey(site.key, index + 1, name);
    const record = observer?.onVisit({ step: name, key, since: new Date().toISOString() });
    const reason = await dispatcher.call(
      'checkCommand',
      { site: { ...site, key }, name, record },
      { summary: `Locked command: ${name}` },
    );
    if (reason !== null) return { step: name, message: `The locked command "${name}" failed. ${reason}` };
  }
  return null;
}

/** Walks until the graph ends, or gives undefined when it is time to continue as new. */
export async function walkOn(
  walk: Walk,
  lane: Lane,
  observer?: WalkObserver,
): Promise<{ failure: Failure | null } | undefined> {
  while (walk.position.next !== null) {
    if (historyIsLong(historyLimit(walk.site.run))) return undefined;
    walk.position = await visit(walk, lane, walk.position.next, observer);
  }
  if (walk.paused) return { failure: null };
  return { failure: walk.position.failure ?? (await checkCommands(walk, lane, observer)) };
}
