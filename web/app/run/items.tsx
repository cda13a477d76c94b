// The items of a for_each, a page at a time.
import { type ReactNode, useState } from 'react';
import { itemText } from '../../../common/items.ts';
import type { ItemListing, ItemPage } from '../../api.ts';
import { withParams } from '../lib/api.ts';
import { cost, count, tokens } from '../lib/format.ts';
import { useGet } from '../lib/load.ts';
import { Link } from '../lib/router.tsx';
import type { Run } from '../lib/run.ts';
import { Logs } from '../logs/logs.tsx';
import { Segments } from '../parts/controls.tsx';
import { Icon } from '../parts/icon.tsx';
import { Await } from '../parts/states.tsx';
import { StateIcon } from '../parts/status.tsx';
import type { Visit } from './visits.ts';

interface Props {
  run: Run;
  visit: Visit;
}

const IN_BAR = ['succeeded', 'failed', 'running', 'dropped', 'pending'] as const;

function Item({ run, visit, item }: Props & { item: ItemListing }): ReactNode {
  const [isOpen, setOpen] = useState(false);
  const { index, value, status, reason, usage } = item;
  const hasChanges = status === 'succeeded' || status === 'failed';
  return (
    <li>
      <div className="item">
        <button className="quiet grow" aria-expanded={isOpen} onClick={() => setOpen(!isOpen)}>
          <Icon name="chevron" />
          <StateIcon state={status} />
          <span className="faint figure">{index}</span>
          <span className="mono clipped">{itemText(value)}</span>
        </button>
        {usage.model_calls > 0 && (
          <span className="muted figure" title={tokens(usage)}>
            {cost(usage)}
          </span>
        )}
        {hasChanges && (
          <Link to={withParams(`${run.address}/changes`, { snapshot: visit.snapshot ?? item.step, item: index })}>
            Changes
          </Link>
        )}
      </div>
      {reason && <p className="item-reason">{reason}</p>}
      {isOpen && <Logs run={run.address} visit={visit.key} item={index} isLive={status === 'running'} />}
    </li>
  );
}

export function Items({ run, visit }: Props): ReactNode {
  const [only, setOnly] = useState<'all' | 'failed'>('all');
  const [page, setPage] = useState(1);
  const address = withParams(`${run.address}/items`, { key: visit.key, page, status: only === 'all' ? null : only });
  const revision = JSON.stringify([visit.state, visit.snapshot ?? run.live.current?.items]);
  const loaded = useGet<ItemPage>(address, { revision, keepOld: true });
  function filter(chosen: typeof only): void {
    setOnly(chosen);
    setPage(1);
  }
  return (
    <Await loaded={loaded}>
      {({ items, counts, total, has_more }) => {
        const present = IN_BAR.filter((status) => counts[status]);
        if (total === 0) return <p className="blank">There are no items{visit.state === 'running' && ' yet'}.</p>;
        return (
          <>
            <div className="items-head">
              <div className="grow">
                <p>
                  <strong>{count(total, 'item')}</strong>
                  <span className="muted">
                    {present.map((status) => ` · ${counts[status]!.toLocaleString('en')} ${status}`)}
                  </span>
                </p>
                <div className="bar" aria-hidden="true">
                  {present.map((status) => (
                    <i key={status} data-state={status} style={{ flexGrow: counts[status] }} />
                  ))}
                </div>
              </div>
              {Boolean(counts.failed) && (
                <Segments
                  label="Which items"
                  options={[
                    ['all', 'All'],
                    ['failed', 'Failed'],
                  ]}
                  value={only}
                  onChange={filter}
                />
              )}
            </div>
            <ul className="rows">
              {items.map((item) => (
                <Item key={item.index} run={run} visit={visit} item={item} />
              ))}
            </ul>
            {(page > 1 || has_more) && (
              <div className="log-bar log-pager">
                <span className="muted grow">Page {page}</span>
                <button className="small" disabled={page === 1} onClick={() => setPage(page - 1)}>
                  Previous
                </button>
                <button className="small" disabled={!has_more} onClick={() => setPage(page + 1)}>
                  Next
                </button>
              </div>
            )}
          </>
        );
      }}
    </Await>
  );
}
