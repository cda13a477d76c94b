import type { ReactNode } from 'react';
import { Link } from '../lib/router.tsx';
import { FailedItems, StateBadge } from './status.tsx';

type Props = { id: string; name: string } & Parameters<typeof StateBadge>[0] & Parameters<typeof FailedItems>[0];

/** The top of a run's or a batch's page. */
export function Heading({ id, name, state, loops }: Props): ReactNode {
  return (
    <>
      <p className="crumbs">
        <Link to="/">Runs</Link> / <span className="mono">{id}</span>
      </p>
      <div className="title-line">
        <h1>{name}</h1>
        <StateBadge state={state} />
        <FailedItems loops={loops} />
      </div>
    </>
  );
}
