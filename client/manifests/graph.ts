import type { Plan } from '../../manifest/index.ts';
import type { KindName } from '../../steps/index.ts';
import type { Graph } from '../types.ts';

export function graphOf({ startsWith, steps, routes }: Plan): Graph {
  const edges = routes.flatMap(({ conditions, success, failure }, place) => {
    const all = [...conditions, { on: 'success', to: success }, { on: 'failure', to: failure }];
    return all.flatMap(({ on, to }) => (to === null ? [] : [{ from: steps[place]!.id, to, on }]));
  });
  return {
    starts_with: startsWith,
    steps: steps.map(({ id, name, kind }) => ({ id, name, kind: kind as KindName })),
    edges,
  };
}
