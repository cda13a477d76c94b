// A batch of repositories: its row in the list of runs, and its page.
import { type ReactNode, useState } from 'react';
import type { BatchMember, BatchPage, BatchRow } from '../../api.ts';
import { post } from '../lib/api.ts';
import { cost, count, repositoryName } from '../lib/format.ts';
import { useKept } from '../lib/kept.ts';
import { useAction, useGet } from '../lib/load.ts';
import { useCanAct } from '../lib/permissions.ts';
import { batchAddress, Link, runAddress, useTitle } from '../lib/router.tsx';
import { Heading } from '../parts/heading.tsx';
import { Icon } from '../parts/icon.tsx';
import { Await, Failure } from '../parts/states.tsx';
import { Ago, FailedItems, STATE_NAMES, StateIcon } from '../parts/status.tsx';

/** The first that any of its runs has is the batch's. */
const BY_URGENCY = [
  'waiting',
  'running',
  'interrupted',
  'queued',
  'failed',
  'paused',
  'cancelled',
  'succeeded',
] as const;

function stateOf({ statuses, not_started }: BatchRow): (typeof BY_URGENCY)[number] {
  const state = BY_URGENCY.find((each) => statuses[each]) ?? 'cancelled';
  return state === 'succeeded' && not_started > 0 ? 'paused' : state;
}

function standingOf({ statuses, not_started }: BatchRow): string {
  const parts = BY_URGENCY.flatMap((status) => (statuses[status] ? `${statuses[status]} ${status}` : []));
  return `Repositories: ${[...parts, ...(not_started > 0 ? [`${not_started} not started`] : [])].join(', ')}`;
}

export function BatchLine({ batch, time }: { batch: BatchRow; time: string }): ReactNode {
  return (
    <li>
      <Link className="run-row" to={batchAddress(batch.id)}>
        <StateIcon state={stateOf(batch)} />
        <span className="run-row-name">
          <span className="title-line">
            <strong className="clipped">{batch.name}</strong>
            <FailedItems loops={batch.items} />
          </span>
          <span className="muted">{standingOf(batch)}</span>
        </span>
        <span className="muted optional clipped">{batch.id}</span>
        <span className="muted figure end">{cost(batch.usage)}</span>
        <span className="optional" />
        <span className="muted end">
          <Ago time={time} />
        </span>
      </Link>
    </li>
  );
}

const nameOf = ({ repository, id }: BatchMember): string => (repository ? repositoryName(repository) : id);

function Member({ run, children }: { run: BatchMember; children: ReactNode }): ReactNode {
  const { id, status, requests, failure, pull_request, more_pull_requests, checks } = run;
  const asked = requests.map(({ step, message }) => `Waiting at ${step}${message ? `: ${message}` : ''}`).join('; ');
  return (
    <li className="member">
      {children}
      <StateIcon state={status} />
      <span className="run-row-name grow">
        <span className="title-line" title={run.repository ?? undefined}>
          {status === 'queued' ? nameOf(run) : <Link to={runAddress(id) + (asked && '/review')}>{nameOf(run)}</Link>}
          <FailedItems loops={run.items} />
        </span>
        <span className="muted">
          {asked || (failure ? `Failed at ${failure.step}: ${failure.message}` : STATE_NAMES[status])}
        </span>
      </span>
      <span className="muted figure">{cost(run.usage)}</span>
      {checks && (
        <span className="check">
          <StateIcon state={checks.state} />
          {checks.text}
        </span>
      )}
      {pull_request && (
        <a className="button small" href={pull_request.url} target="_blank" rel="noreferrer">
          <Icon name="pull" />
          Pull request #{pull_request.number}
        </a>
      )}
      {more_pull_requests > 0 && <span className="muted">and {more_pull_requests} more</span>}
    </li>
  );
}

/** What was ticked is a request, so that a tick never passes to a later question of the same run. */
const tickOf = ({ id, requests }: BatchMember): string => `${id} ${requests[0]?.request}`;

function Members({ batch, onAnswered }: { batch: BatchPage; onAnswered: () => void }): ReactNode {
  const { runs } = batch;
  const [ticks, setTicks] = useState<string[]>([]);
  const [by] = useKept<string>(localStorage, 'name');
  const action = useAction();
  const open = useCanAct() ? runs.filter(({ requests }) => requests.length === 1) : [];
  const chosen = open.filter((run) => ticks.includes(tickOf(run)));
  async function approve(): Promise<void> {
    const requests = Object.fromEntries(chosen.map(({ id, requests }) => [id, requests[0]!.request]));
    await post(`${batchAddress(batch.id)}/approve`, { runs: requests, by: by?.trim() || undefined }).finally(
      onAnswered,
    );
    setTicks([]);
  }
  return (
    <section className="card" aria-label="Repositories">
      {open.length > 0 && (
        <div className="toolbar items-bar items-choosing">
          <label className="check">
            <input
              type="checkbox"
              checked={chosen.length === open.length}
              onChange={({ target }) => setTicks(target.checked ? open.map(tickOf) : [])}
            />
            Select all that wait
          </label>
          <button
            className="primary small"
            disabled={action.isBusy || chosen.length === 0}
            onClick={() => action.run(approve)}
          >
            {action.isBusy ? 'Approving…' : `Approve ${count(chosen.length, 'run')}`}
          </button>
        </div>
      )}
      <Failure error={action.error} />
      <ul className="rows">
        {runs.map((run) => (
          <Member key={run.id} run={run}>
            {open.length > 0 && (
              <input
                type="checkbox"
                aria-label={`Select ${nameOf(run)}`}
                disabled={!open.includes(run)}
                checked={chosen.includes(run)}
                onChange={({ target }) =>
                  setTicks(target.checked ? [...ticks, tickOf(run)] : ticks.filter((tick) => tick !== tickOf(run)))
                }
              />
            )}
          </Member>
        ))}
      </ul>
    </section>
  );
}

export function BatchView({ address }: { address: string }): ReactNode {
  const [answers, setAnswers] = useState(0);
  const loaded = useGet<BatchPage>(address, { everyMs: 2000, revision: answers });
  useTitle(loaded.data?.name ?? 'Batch');
  return (
    <div className="page narrow">
      <Await loaded={loaded}>
        {(batch) => (
          <>
            <header className="page-title">
              <Heading id={batch.id} name={batch.name} state={stateOf(batch)} loops={batch.items} />
              <p className="muted">{[standingOf(batch), cost(batch.usage)].filter(Boolean).join(' · ')}</p>
            </header>
            <Members batch={batch} onAnswered={() => setAnswers(answers + 1)} />
          </>
        )}
      </Await>
    </div>
  );
}
