import { useState } from 'react';
import type { Graph, LiveRun, ManifestSource, RunDetails } from '../../api.ts';
import { type Loaded, useGet } from './load.ts';

/** All that the tabs of a run's page share. */
export interface Run {
  /** Of its page, and of its resources under /api. */
  address: string;
  live: LiveRun;
  details: RunDetails;
  /** Undefined until the run has been opened by a worker. */
  manifest: { source: ManifestSource; graph: Graph } | undefined;
  /** Changes whenever the run moves on. */
  revision: string;
  isOpen: boolean;
  refresh: () => void;
}

const POLL_MS = 700;
const TOKENS_POLL_MS = 5000;

/** Polls the run's progress, which is cheap, and reads the rest again only when that has changed. */
export function useRun(address: string): Loaded<Run> {
  const [refreshes, setRefreshes] = useState(0);
  const [hasEnded, setHasEnded] = useState(false);
  const progress = useGet<LiveRun>(`${address}/progress`, { everyMs: !hasEnded && POLL_MS, revision: refreshes });
  const live = progress.data;
  const isOpen = !live || ['running', 'waiting', 'interrupted'].includes(live.status);
  if (!isOpen && !hasEnded) setHasEnded(true);

  const revision = JSON.stringify([live?.status, live?.visits.length, live?.current?.key, live?.waiting]);

  const hasBegun = Boolean(live && (live.current || live.visits.length > 0 || !isOpen));
  const manifest = useGet<Run['manifest']>(hasBegun ? `${address}/manifest` : null).data;
  // Only the tokens change in the middle of a step, and a script spends none.
  const kind = manifest?.graph.steps.find(({ id }) => id === live?.current?.step)?.kind;
  const everyMs = live?.status === 'running' && kind !== 'run' && TOKENS_POLL_MS;
  const details = useGet<RunDetails>(live ? address : null, { revision: `${revision} ${refreshes}`, everyMs });
  const refresh = (): void => setRefreshes((earlier) => earlier + 1);
  return {
    data: live && details.data && { address, live, details: details.data, manifest, revision, isOpen, refresh },
    error: progress.error ?? details.error,
    isCurrent: true,
  };
}
