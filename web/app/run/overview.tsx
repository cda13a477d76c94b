import { type ReactNode, useEffect, useRef } from 'react';
import type { ContextPreview } from '../../api.ts';
import { GraphView } from '../graph/graph.tsx';
import { withParams } from '../lib/api.ts';
import { count, duration } from '../lib/format.ts';
import { useGet } from '../lib/load.ts';
import { Link, navigate, useParam } from '../lib/router.tsx';
import type { Run } from '../lib/run.ts';
import { Elapsed, type State, StateIcon } from '../parts/status.tsx';
import { StepPanel } from './step.tsx';
import { edgesTaken, isOfGraph, type Visit, visitsOf } from './visits.ts';

function useVisits(run: Run): Visit[] {
  const { address, revision, details, manifest } = run;
  const logged = useGet<string[]>(`${address}/visits`, { revision }).data ?? [];
  const start = useGet<ContextPreview>(details.resumed_from && manifest ? `${address}/snapshots/0` : null).data;
  const inherited = Object.entries(start?.step_statuses ?? {}).filter(([, status]) => status !== null);
  return visitsOf(
    run,
    logged,
    inherited.map(([step]) => step),
  );
}

function standingOf({ live }: Run, visits: Visit[]): { state: State; note?: string } {
  const last = visits.at(-1);
  if (!last) return { state: 'pending' };
  const items = last.key === live.current?.key && last.snapshot === undefined && live.current.items;
  if (items) return { state: last.state, note: `${items.succeeded + items.failed} of ${items.total}` };
  if (visits.length > 1) return { state: last.state, note: count(visits.length, 'visit') };
  if (last.from && last.to) return { state: last.state, note: duration(Date.parse(last.to) - Date.parse(last.from)) };
  return { state: last.state, note: last.state };
}

export function Overview({ run }: { run: Run }): ReactNode {
  const visits = useVisits(run);
  const wanted = useParam('visit');
  const shown = visits.find(({ id }) => id === wanted) ?? visits.at(-1)!;
  const path = useRef<HTMLElement>(null);
  useEffect(() => {
    const { offsetLeft, offsetTop } = path.current!.querySelector<HTMLElement>('[aria-current]')!;
    const { clientWidth, clientHeight } = path.current!;
    path.current!.scrollTo(offsetLeft - clientWidth / 3, offsetTop - clientHeight / 2);
  }, [shown.id]);
  const graph = run.manifest?.graph;
  const taken = graph && edgesTaken(graph, visits);
  const visitsTo = (step: string): Visit[] => visits.filter((visit) => isOfGraph(visit) && visit.step === step);
  const addressOf = ({ id }: Visit): string => withParams(run.address, { visit: id });
  return (
    <>
      {graph && (
        <div className="card">
          <GraphView
            graph={graph}
            direction="LR"
            selected={isOfGraph(shown) ? shown.step : undefined}
            onSelect={(step) => navigate(addressOf(visitsTo(step).at(-1)!))}
            stateOf={(step) => standingOf(run, visitsTo(step))}
            isTaken={(edge) => taken!.has(edge)}
          />
        </div>
      )}
      <div className="with-side">
        <nav ref={path} className="side" aria-label="Path taken">
          <h2>Path taken</h2>
          {visits.map((visit) => (
            <Link key={visit.id} to={addressOf(visit)} current={visit === shown}>
              <StateIcon state={visit.state} />
              <span className="clipped grow">{visit.name}</span>
              <span className="faint">{visit.from && <Elapsed from={visit.from} to={visit.to ?? null} />}</span>
            </Link>
          ))}
        </nav>
        <StepPanel key={shown.id} run={run} visit={shown} />
      </div>
    </>
  );
}
