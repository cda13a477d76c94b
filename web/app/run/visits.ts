// What a run has done, as one list in the order that it happened.
import { attemptKey, isCommandKey, isStepKey, SETUP_KEY, stepsInKey } from '../../../common/step-key.ts';
import type { Graph, Shortstat } from '../../api.ts';
import type { Run } from '../lib/run.ts';
import type { State } from '../parts/status.tsx';

export interface Visit {
  /** Stays the same from attempt to attempt. */
  id: string;
  /** Names its logs and items. */
  key: string;
  step: string;
  name: string;
  kind: Graph['steps'][number]['kind'] | 'setup' | 'locked command';
  state: State;
  /** The snapshot that holds its output, once it has one. */
  snapshot?: number;
  from?: string;
  to?: string;
  reason?: string | null;
  shortstat?: Shortstat;
}

export const idOfKey = (key: string): string => (isStepKey(key) ? attemptKey(key, 1) : key);

/**
 * @param logged The keys of all that has a log: locked commands, and a step that was cut short, leave no snapshot.
 * @param inherited The steps that ran before the snapshot that this run was resumed from.
 */
export function visitsOf({ live, details, manifest, isOpen }: Run, logged: string[], inherited: string[]): Visit[] {
  function visit(key: string, step: string, state: State): Visit {
    const isCheck = isCommandKey(key);
    const { name, kind = 'run' } = (!isCheck && manifest?.graph.steps.find(({ id }) => id === step)) || {};
    return { id: idOfKey(key), key, step, name: name ?? step, kind: isCheck ? 'locked command' : kind, state };
  }
  const { current, status } = live;
  const hasBegun = current !== null || live.visits.length > 0 || logged.some((key) => key !== SETUP_KEY);
  const setupState = hasBegun || (details.failure && details.failure.step !== 'setup') ? 'succeeded' : status;
  const visits: Visit[] = [
    { id: SETUP_KEY, key: SETUP_KEY, step: '', name: 'Set up workspace', kind: 'setup', state: setupState },
    ...inherited.map((step) => ({ ...visit(`inherited-${step}`, step, 'inherited'), snapshot: 0 })),
    ...live.visits.map(({ key, step, outcome, number, started_at, time, reason, shortstat }) => ({
      ...visit(key, step, outcome === 'success' ? 'succeeded' : 'failed'),
      ...{ snapshot: number, from: started_at, to: time, reason, shortstat },
    })),
  ];
  const known = new Set(visits.map(({ id }) => id));
  const others = logged.filter((key) => !known.has(key) && key !== (current && idOfKey(current.key)));
  for (const key of others) {
    const isPassed = isCommandKey(key) && (isOpen || key !== others.at(-1) || status === 'succeeded');
    visits.push(visit(key, stepsInKey(key)[0] ?? key, isPassed ? 'succeeded' : status));
  }
  if (current && !known.has(idOfKey(current.key)))
    visits.push({
      ...visit(current.key, current.step, status),
      from: status === 'interrupted' ? undefined : current.since,
    });
  return visits;
}

export const isOfGraph = ({ kind }: Visit): boolean => kind !== 'setup' && kind !== 'locked command';

/** Of several edges between two visits' steps, those that the first one's outcome rules out are left out. */
export function edgesTaken({ edges }: Graph, visits: Visit[]): Set<Graph['edges'][number]> {
  const path = visits.filter((visit) => isOfGraph(visit) && visit.state !== 'inherited');
  return new Set(
    path.slice(1).flatMap((next, at) => {
      const { step, state } = path[at]!;
      const between = edges.filter(({ from, to }) => from === step && to === next.step);
      const likely = between.filter(({ on }) => on !== (state === 'failed' ? 'success' : 'failure'));
      return likely.length > 0 ? likely : between;
    }),
  );
}
