import { type ReactNode, useEffect, useState } from 'react';
import type { ItemCounts, RunStatus, Shortstat } from '../../api.ts';
import { ago, count, duration, itemsThat } from '../lib/format.ts';
import { Icon } from './icon.tsx';

/** Of a run, a step or an item. */
export type State = RunStatus | 'pending' | 'dropped' | 'inherited';

export const STATE_NAMES: Record<State, string> = {
  queued: 'Queued',
  waiting: 'Waiting',
  running: 'Running',
  interrupted: 'Interrupted',
  succeeded: 'Succeeded',
  failed: 'Failed',
  cancelled: 'Cancelled',
  paused: 'Paused',
  pending: 'Not run',
  dropped: 'Dropped',
  inherited: 'Inherited',
};

export function StateIcon({ state }: { state: State }): ReactNode {
  return (
    <span className="state" data-state={state} title={STATE_NAMES[state]}>
      <Icon name={state} label={STATE_NAMES[state]} />
    </span>
  );
}

export function StateBadge({ state }: { state: State }): ReactNode {
  return (
    <span className="badge" data-state={state} role="status">
      <Icon name={state} />
      {STATE_NAMES[state]}
    </span>
  );
}

/** A run can succeed with failed items, so this goes wherever its status does. */
export function FailedItems({ loops }: { loops: Record<string, ItemCounts> }): ReactNode {
  const failed = itemsThat(loops, 'failed');
  if (failed === 0) return null;
  return (
    <span className="badge" data-state="failed">
      <Icon name="failed" />
      {failed.toLocaleString('en')} of {count(itemsThat(loops, 'total'), 'item')} failed
    </span>
  );
}

export function ChangeCounts({
  files,
  insertions,
  deletions,
}: Omit<Shortstat, 'files'> & { files?: number }): ReactNode {
  return (
    <span className="counts">
      {files !== undefined && <span>{count(files, 'file')}</span>}
      <span className="added">+{insertions.toLocaleString('en')}</span>
      <span className="removed">−{deletions.toLocaleString('en')}</span>
    </span>
  );
}

function useNow(everyMs: number | null): number {
  const [now, setNow] = useState(Date.now);
  useEffect(() => {
    if (everyMs === null) return;
    const timer = setInterval(() => setNow(Date.now()), everyMs);
    return () => clearInterval(timer);
  }, [everyMs]);
  return now;
}

export function Ago({ time }: { time: string }): ReactNode {
  return (
    <time dateTime={time} title={new Date(time).toLocaleString()}>
      {ago(time, useNow(20_000))}
    </time>
  );
}

/** Ticks until there is an end. */
export function Elapsed({ from, to }: { from: string; to: string | null }): ReactNode {
  const now = useNow(to ? null : 1000);
  return <span className="figure">{duration((to ? Date.parse(to) : now) - Date.parse(from))}</span>;
}
