import { type ReactNode, useRef } from 'react';
import type { RunPage, RunRow, RunStatus } from '../../api.ts';
import { withParams } from '../lib/api.ts';
import { cost, repositoryName } from '../lib/format.ts';
import { useGet } from '../lib/load.ts';
import { useCanAct } from '../lib/permissions.ts';
import { changedAddress, Link, navigate, runAddress, useParam, useShortcut, useTitle } from '../lib/router.tsx';
import { SearchBox } from '../parts/controls.tsx';
import { Icon } from '../parts/icon.tsx';
import { Await, Empty } from '../parts/states.tsx';
import { Ago, Elapsed, FailedItems, STATE_NAMES, StateIcon } from '../parts/status.tsx';
import { BatchLine } from './batch.tsx';

const STATUSES: RunStatus[] = ['waiting', 'running', 'interrupted', 'paused', 'failed', 'succeeded', 'cancelled'];

function remarkOn({ status, waiting, failure, resumed_from }: RunRow): string {
  if (waiting.length > 0) return `Waiting at ${[...new Set(waiting)].join(', ')}`;
  if (failure) return `Failed at ${failure.step}`;
  return STATE_NAMES[status] + (resumed_from ? `, resumed from ${resumed_from.run}` : '');
}

function Row({ run }: { run: RunRow }): ReactNode {
  const isWaiting = run.waiting.length > 0;
  return (
    <li>
      <Link className="run-row" to={runAddress(run.id) + (isWaiting ? '/review' : '')}>
        <StateIcon state={run.status} />
        <span className="run-row-name">
          <span className="title-line">
            <strong className="clipped">{run.name}</strong>
            <FailedItems loops={run.items} />
          </span>
          <span className="muted">
            <span className="mono">{run.id}</span> · {remarkOn(run)}
          </span>
        </span>
        <span className="muted optional clipped" title={run.repository ?? undefined}>
          {run.repository && repositoryName(run.repository)}
        </span>
        <span className="muted figure end">{cost(run.usage)}</span>
        <span className="muted optional end">
          {run.status !== 'interrupted' && <Elapsed from={run.started_at} to={run.ended_at} />}
        </span>
        <span className="muted end">
          <Ago time={run.started_at} />
        </span>
      </Link>
    </li>
  );
}

function Group({ title, runs, batches }: { title: string } & Pick<RunPage, 'runs' | 'batches'>): ReactNode {
  if (runs.length === 0) return null;
  return (
    <section className="card" aria-label={title}>
      <h2 className="card-head">{title}</h2>
      <ul className="rows">
        {runs.map((run) => {
          const batch = run.batch && batches[run.batch];
          return batch ? (
            <BatchLine key={batch.id} batch={batch} time={run.started_at} />
          ) : (
            <Row key={run.id} run={run} />
          );
        })}
      </ul>
    </section>
  );
}

function NoRuns({ isFiltered }: { isFiltered: boolean }): ReactNode {
  return isFiltered ? (
    <Empty icon="search" title="No run matches">
      <Link to="/">Show all runs</Link>
    </Empty>
  ) : (
    <Empty icon="play" title="No runs yet">
      <Link to="/manifests">Start one from a manifest</Link>, or with <code>capstan run FILE</code>.
    </Empty>
  );
}

function moveFocus(step: number): void {
  const rows = [...document.querySelectorAll<HTMLElement>('.run-row')];
  rows[Math.max(0, rows.indexOf(document.activeElement as HTMLElement) + step)]?.focus();
}

export function RunsPage(): ReactNode {
  const [status, search, page] = [useParam('status'), useParam('search'), Number(useParam('page')) || 1];
  const options = { everyMs: 2000, keepOld: true, delayMs: search ? 150 : 0 };
  const loaded = useGet<RunPage>(
    withParams('/runs', { status, search, page, fold: status || search ? null : 'batches' }),
    options,
  );
  const waiting = loaded.data?.runs.filter((run) => run.waiting.length > 0) ?? [];
  const canAct = useCanAct();
  const searchBox = useRef<HTMLInputElement>(null);
  useTitle(waiting.length > 0 ? `(${waiting.length}) Runs` : 'Runs');
  useShortcut('/', () => searchBox.current?.focus());
  useShortcut('j', () => moveFocus(1));
  useShortcut('k', () => moveFocus(-1));

  return (
    <div className="page narrow">
      <header className="page-head">
        <h1>Runs</h1>
        {canAct && (
          <Link to="/manifests" className="button primary">
            <Icon name="plus" />
            New run
          </Link>
        )}
      </header>
      <div className="toolbar">
        <nav className="segments" aria-label="Status">
          {[null, ...STATUSES].map((each) => (
            <Link key={each} to={changedAddress({ status: each, page: null })} current={each === status}>
              {each ? STATE_NAMES[each] : 'All'}
            </Link>
          ))}
        </nav>
        <SearchBox
          ref={searchBox}
          label="Search runs"
          value={search ?? ''}
          onChange={({ target }) => navigate(changedAddress({ search: target.value, page: null }), { replace: true })}
        />
      </div>
      <Await loaded={loaded}>
        {({ runs, batches, has_more }) => (
          <div className="stack" aria-busy={!loaded.isCurrent}>
            {runs.length === 0 && <NoRuns isFiltered={Boolean(status || search || page > 1)} />}
            <Group title="Waiting for a person" runs={waiting} batches={batches} />
            <Group title="Newest first" batches={batches} runs={runs.filter((run) => run.waiting.length === 0)} />
            {(page > 1 || has_more) && (
              <nav className="pager" aria-label="Pages">
                {page > 1 && (
                  <Link className="button" to={changedAddress({ page: page - 1 })}>
                    Newer
                  </Link>
                )}
                <span className="muted">Page {page}</span>
                {has_more && (
                  <Link className="button" to={changedAddress({ page: page + 1 })}>
                    Older
                  </Link>
                )}
              </nav>
            )}
          </div>
        )}
      </Await>
    </div>
  );
}
