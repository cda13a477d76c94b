// The items of a for_each: how they stand, why some failed, and what to do about them. The filters are in the address.
import { type ReactNode, useState } from 'react';
import { dollars } from '../../../common/money.ts';
import type { ItemPage, ItemRequest } from '../../api.ts';
import { type Params, withParams } from '../lib/api.ts';
import { count } from '../lib/format.ts';
import { useGet } from '../lib/load.ts';
import { useCanAct } from '../lib/permissions.ts';
import { changedAddress, Link, navigate, useParam } from '../lib/router.tsx';
import type { Run } from '../lib/run.ts';
import { SearchBox } from '../parts/controls.tsx';
import { Await, Empty } from '../parts/states.tsx';
import { STATE_NAMES } from '../parts/status.tsx';
import { ResumeDialog } from '../resume/dialog.tsx';
import { Item, type Loop } from './item.tsx';

const STATUSES = ['succeeded', 'failed', 'running', 'dropped', 'pending'] as const;
const CAUSES_SHOWN = 8;
const POLL_MS = 1000;

const filtered = (params: Params): string => changedAddress({ ...params, page: null, item: null });

function Standing({ page: { counts, total, cost_usd, causes } }: { page: ItemPage }): ReactNode {
  const present = STATUSES.filter((status) => counts[status]);
  const chosen = useParam('cause');
  const [showsAll, setShowsAll] = useState(false);
  return (
    <div className="items-head">
      <p>
        <strong>{count(total, 'item')}</strong>
        <span className="muted">
          {present.map((status) => ` · ${counts[status]!.toLocaleString('en')} ${status}`)}
          {Boolean(cost_usd) && ` · ${dollars(cost_usd)}`}
        </span>
      </p>
      <div className="bar" aria-hidden="true">
        {present.map((status) => (
          <i key={status} data-state={status} style={{ flexGrow: counts[status] }} />
        ))}
      </div>
      {causes.length > 0 && (
        <nav className="causes" aria-label="Failures by cause">
          {causes.slice(0, showsAll ? undefined : CAUSES_SHOWN).map(({ cause, count: size }, at) => (
            <Link
              key={at}
              to={filtered({ status: 'failed', cause: cause === chosen ? null : cause })}
              current={cause === chosen}
            >
              <strong className="figure">{size.toLocaleString('en')}</strong> <span>{cause}</span>
            </Link>
          ))}
          {!showsAll && causes.length > CAUSES_SHOWN && (
            <button className="quiet small" onClick={() => setShowsAll(true)}>
              Show {count(causes.length - CAUSES_SHOWN, 'more cause')}
            </button>
          )}
        </nav>
      )}
    </div>
  );
}

function Filters({ counts }: Pick<ItemPage, 'counts'>): ReactNode {
  const [status, search] = [useParam('status'), useParam('search')];
  return (
    <div className="toolbar items-bar">
      <nav className="segments" aria-label="Which items">
        {[null, ...STATUSES.filter((each) => counts[each] ?? each === status)].map((each) => (
          <Link key={each} to={filtered({ status: each, cause: null })} current={each === status}>
            {each === 'pending' ? 'Pending' : each ? STATE_NAMES[each] : 'All'}
          </Link>
        ))}
      </nav>
      <SearchBox
        label="Search items"
        value={search ?? ''}
        onChange={({ target }) => navigate(filtered({ search: target.value }), { replace: true })}
      />
    </div>
  );
}

interface SelectionProps {
  run: Run;
  step: string;
  page: ItemPage;
  selected: Set<number>;
  onChange: (selected: Set<number>) => void;
}

function Selection({ run, step, page: { matching, unfinished }, selected, onChange }: SelectionProps): ReactNode {
  const [choices, setChoices] = useState<ItemRequest>();
  // An item that the filter hides is left alone, though it was ticked before.
  const indexes = matching.filter((index) => selected.has(index));
  const hasAny = indexes.length > 0;
  const hasAll = hasAny && indexes.length === matching.length;
  const shown = new Set(indexes);
  const toRetry = unfinished.filter((index) => shown.has(index));
  const actions: [name: string, choices: ItemRequest, isPossible: boolean][] = [
    ['Retry…', { failed: true, only: toRetry.length < unfinished.length ? toRetry : undefined }, toRetry.length > 0],
    ['Redo…', { redo: indexes }, hasAny],
    ['Drop…', { drop: indexes }, hasAny],
  ];
  return (
    <div className="actions items-bar items-selection">
      <label className="check">
        <input type="checkbox" checked={hasAll} onChange={() => onChange(new Set(hasAll ? [] : matching))} />
        Select all {matching.length.toLocaleString('en')}
      </label>
      <span className="muted grow">{hasAny && `${indexes.length.toLocaleString('en')} selected`}</span>
      {actions.map(([name, chosen, isPossible]) => (
        <button key={name} className="small" disabled={!isPossible} onClick={() => setChoices({ step, ...chosen })}>
          {name}
        </button>
      ))}
      {choices && <ResumeDialog run={run} choices={choices} onClose={() => setChoices(undefined)} />}
    </div>
  );
}

/** `isLatest` is false for an earlier visit to the loop, about whose items nothing can be done. */
export function Items({ run, loop, isLatest = true }: { run: Run; loop: Loop; isLatest?: boolean }): ReactNode {
  const [status, cause, search] = [useParam('status'), useParam('cause'), useParam('search')];
  const number = Number(useParam('page')) || 1;
  const isLive = run.live.status === 'running' && run.live.current?.step === loop.step;
  const address = withParams(`${run.address}/items`, { key: loop.key, status, cause, search, page: number });
  const options = { revision: run.revision, everyMs: isLive && POLL_MS, keepOld: true, delayMs: search ? 100 : 0 };
  const loaded = useGet<ItemPage>(address, options);
  const [selected, setSelected] = useState(new Set<number>());
  const canChoose = useCanAct() && isLatest && run.live.status !== 'running';
  function toggle(index: number): void {
    const next = new Set(selected);
    if (!next.delete(index)) next.add(index);
    setSelected(next);
  }
  return (
    <Await loaded={loaded}>
      {(page) =>
        page.total === 0 ? (
          <p className="blank">There are no items{isLive && ' yet'}.</p>
        ) : (
          <>
            <Standing page={page} />
            <Filters counts={page.counts} />
            {canChoose && (
              // Until the filter's answer has come, "all" would be the last filter's items.
              <fieldset className="bare items-choosing" disabled={!loaded.isCurrent}>
                <Selection run={run} step={loop.step} page={page} selected={selected} onChange={setSelected} />
              </fieldset>
            )}
            {page.items.length === 0 && <p className="blank">No item matches.</p>}
            <ul className="rows" aria-label="Items">
              {page.items.map((item) => (
                <Item
                  key={item.index}
                  run={run.address}
                  loop={loop}
                  item={item}
                  isSelected={selected.has(item.index)}
                  onSelect={canChoose ? () => toggle(item.index) : undefined}
                />
              ))}
            </ul>
            {(number > 1 || page.has_more) && (
              <nav className="log-bar log-pager" aria-label="Pages of items">
                <span className="muted grow">Page {number}</span>
                {number > 1 && (
                  <Link className="button small" to={changedAddress({ page: number - 1 })}>
                    Previous
                  </Link>
                )}
                {page.has_more && (
                  <Link className="button small" to={changedAddress({ page: number + 1 })}>
                    Next
                  </Link>
                )}
              </nav>
            )}
          </>
        )
      }
    </Await>
  );
}

/** The last visit to one of the run's top-level loops, which it may have inherited. */
export function ItemsTab({ run }: { run: Run }): ReactNode {
  const [steps, wanted] = [Object.keys(run.details.items), useParam('loop')];
  const step = steps.find((each) => each === wanted) ?? steps.at(-1);
  if (step === undefined) return <Empty icon="file" title="The run has come to no loop" />;
  return (
    <>
      {steps.length > 1 && (
        <div className="toolbar">
          <nav className="segments" aria-label="Loops">
            {steps.map((each) => (
              <Link key={each} to={withParams(`${run.address}/items`, { loop: each })} current={each === step}>
                {each}
              </Link>
            ))}
          </nav>
        </div>
      )}
      <section className="card" aria-label={`Items of ${step}`}>
        <Items key={step} run={run} loop={{ step, key: step }} />
      </section>
    </>
  );
}
