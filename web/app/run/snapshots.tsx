import type { ReactNode } from 'react';
import type { SnapshotListing } from '../../api.ts';
import { withParams } from '../lib/api.ts';
import { useGet } from '../lib/load.ts';
import { useCanAct } from '../lib/permissions.ts';
import { changedAddress, Link } from '../lib/router.tsx';
import type { Run } from '../lib/run.ts';
import { Empty, Failure } from '../parts/states.tsx';
import { Ago, ChangeCounts, Elapsed, StateIcon } from '../parts/status.tsx';
import { idOfKey } from './visits.ts';

export function Snapshots({ run: { address, live } }: { run: Run }): ReactNode {
  // Checking every blob is slow, so it is done once, and the rows do not wait for it.
  const checked = useGet<SnapshotListing[]>(`${address}/snapshots`);
  const canAct = useCanAct();
  if (live.visits.length === 0) {
    return (
      <Empty icon="clock" title="No snapshots">
        Each step leaves one as it ends, with its files and outputs.
      </Empty>
    );
  }
  return (
    <>
      <Failure error={checked.error} />
      <ol className="card rows">
        {live.visits.map(({ number, step, key, outcome, reason, started_at, time, shortstat, target_commit }) => {
          const problem = checked.data?.[number - 1]?.problem;
          return (
            <li key={number} className="snapshot">
              <span className="faint figure">{number}</span>
              <StateIcon state={outcome === 'success' ? 'succeeded' : 'failed'} />
              <span className="run-row-name">
                <Link className="plain" to={withParams(address, { visit: idOfKey(key) })}>
                  <strong>{step}</strong>
                </Link>
                <span className="muted" title={reason ?? undefined}>
                  <Ago time={time} /> · <Elapsed from={started_at} to={time} />
                  {reason && ` · ${reason}`}
                </span>
              </span>
              <span className="mono faint optional">{target_commit?.slice(0, 7)}</span>
              <span className="snapshot-patch">
                {shortstat.files === 0 ? (
                  <span className="faint">No changes</span>
                ) : (
                  <Link
                    className="plain"
                    title="See the patch"
                    to={withParams(`${address}/changes`, { snapshot: number })}
                  >
                    <ChangeCounts {...shortstat} />
                  </Link>
                )}
              </span>
              {canAct && (
                <Link
                  className="button small"
                  aria-label={`Resume after snapshot ${number}`}
                  to={changedAddress({ resume: number })}
                >
                  Resume
                </Link>
              )}
              {problem && <p className="field-error">{problem}</p>}
            </li>
          );
        })}
      </ol>
    </>
  );
}
