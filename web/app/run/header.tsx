import { type ReactNode, useState } from 'react';
import { dollars } from '../../../common/money.ts';
import { post, withParams } from '../lib/api.ts';
import { count, expectedCost, repositoryName, tokens } from '../lib/format.ts';
import { useAction } from '../lib/load.ts';
import { useCanAct } from '../lib/permissions.ts';
import { batchAddress, changedAddress, Link, runAddress } from '../lib/router.tsx';
import type { Run } from '../lib/run.ts';
import { Dialog } from '../parts/controls.tsx';
import { Heading } from '../parts/heading.tsx';
import { Icon, type IconName } from '../parts/icon.tsx';
import { Failure, Notice } from '../parts/states.tsx';
import { Ago, Elapsed } from '../parts/status.tsx';

/** The latest. A step's own panel has all of its answers. */
const ANSWERS_SHOWN = 3;

function CancelDialog({ run, onClose }: { run: Run; onClose: () => void }): ReactNode {
  const action = useAction();
  async function cancel(): Promise<void> {
    await post(`${run.address}/cancel`);
    run.refresh();
    onClose();
  }
  return (
    <Dialog title="Cancel this run?" onClose={onClose}>
      <p className="muted">Its processes are stopped. Finished steps are kept, and you can resume from any of them.</p>
      <Failure error={action.error} />
      <footer className="actions">
        <button onClick={onClose}>Keep it</button>
        <button className="danger" disabled={action.isBusy} onClick={() => action.run(cancel)}>
          {action.isBusy ? 'Cancelling…' : 'Cancel run'}
        </button>
      </footer>
    </Dialog>
  );
}

function Fact({ icon, title, children }: { icon: IconName; title?: string; children: ReactNode }): ReactNode {
  return (
    <li title={title}>
      <Icon name={icon} />
      <span>{children}</span>
    </li>
  );
}

function Facts({ run: { details, live } }: { run: Run }): ReactNode {
  const { repository, branch, usage, lineage_usage, resumed_from } = details;
  return (
    <ul className="facts">
      <Fact icon="clock">
        <Ago time={details.started_at} />
        {live.status !== 'interrupted' && (
          <>
            {' · '}
            <Elapsed from={details.started_at} to={details.ended_at} />
          </>
        )}
      </Fact>
      {repository && (
        <Fact icon="folder" title={repository}>
          {repositoryName(repository)}
        </Fact>
      )}
      {details.batch && (
        <Fact icon="folder">
          Part of <Link to={batchAddress(details.batch)}>{details.batch}</Link>
        </Fact>
      )}
      {branch && <Fact icon="branch">{branch}</Fact>}
      {usage.model_calls > 0 && <Fact icon="spark">{tokens(usage)}</Fact>}
      {resumed_from && (
        <Fact icon="resume">
          Resumed from <Link to={runAddress(resumed_from.run)}>{resumed_from.run}</Link>{' '}
          {resumed_from.snapshot === 0 ? 'at its start' : `after snapshot ${resumed_from.snapshot}`}
          {lineage_usage.model_calls > 0 && ` · cost with earlier runs: ${dollars(lineage_usage.cost_usd)}`}
        </Fact>
      )}
      {details.answers.slice(-ANSWERS_SHOWN).map(({ request, step, approved, by, at, reason }) => (
        <Fact key={request} icon={approved ? 'succeeded' : 'failed'} title={reason ?? undefined}>
          {step} {approved ? 'approved' : 'refused'}
          {by && ` by ${by}`} <Ago time={at} />
        </Fact>
      ))}
      {details.resumed_by.map((id) => (
        <Fact key={id} icon="resume">
          Resumed as <Link to={runAddress(id)}>{id}</Link>
        </Fact>
      ))}
    </ul>
  );
}

export function RunHeader({ run }: { run: Run }): ReactNode {
  const { details, live, isOpen } = run;
  const canAct = useCanAct();
  const [isCancelling, setCancelling] = useState(false);
  return (
    <header className="page-head">
      <div className="page-title">
        <Heading id={details.id} name={details.name} state={live.status} loops={details.items} />
        {details.description && <p className="muted description">{details.description}</p>}
        <Facts run={run} />
      </div>
      <div className="actions">
        {details.pull_request && (
          <a className="button" href={details.pull_request.url} target="_blank" rel="noreferrer">
            <Icon name="pull" />
            Pull request #{details.pull_request.number}
          </a>
        )}
        {details.temporal_url && (
          <a className="button" href={details.temporal_url} target="_blank" rel="noreferrer">
            Temporal
            <Icon name="external" />
          </a>
        )}
        {!canAct ? null : isOpen ? (
          <button onClick={() => setCancelling(true)}>Cancel</button>
        ) : (
          <Link
            className={live.status === 'succeeded' ? 'button' : 'button primary'}
            to={changedAddress({ resume: 'default' })}
          >
            <Icon name="resume" />
            Resume
          </Link>
        )}
      </div>
      {isCancelling && <CancelDialog run={run} onClose={() => setCancelling(false)} />}
    </header>
  );
}

/** What about a run needs a person's attention. */
export function RunNotices({ run, tab }: { run: Run; tab: string }): ReactNode {
  const { address, live, details, isOpen } = run;
  const takeOver = useAction();
  const canAct = useCanAct();
  const { forecast } = details;
  const [request] = details.waiting;
  const hostError = isOpen && live.status !== 'running' ? (takeOver.error ?? live.host_error) : null;
  return (
    <>
      {(live.status === 'interrupted' || hostError) && (
        <Notice
          tone="interrupted"
          title="No process is working on this run"
          action={
            canAct && (
              <button
                className="primary"
                disabled={takeOver.isBusy}
                onClick={() => takeOver.run(() => post(`${address}/take-over`).then(run.refresh))}
              >
                Take over
              </button>
            )
          }
        >
          Take it over to go on here. Finished steps are kept, and the rest see this server's environment.
        </Notice>
      )}
      <Failure error={hostError} />
      {request && live.waiting.length > 0 && tab === '' && (
        <Notice
          tone="waiting"
          title={
            details.waiting.length > 1
              ? `Waiting for ${count(details.waiting.length, 'answer')}`
              : `Waiting for an answer at ${request.step}`
          }
          action={
            <Link className="button primary" to={`${address}/review`}>
              {canAct ? 'Review and answer' : 'Review'}
            </Link>
          }
        />
      )}
      {forecast && details.resumed_by.length === 0 && (
        <Notice
          tone="waiting"
          title={`Paused with ${count(forecast.items, 'item')} to go`}
          action={
            canAct && (
              <Link className="button primary" to={changedAddress({ resume: 'default' })}>
                Go on with the rest
              </Link>
            )
          }
        >
          {forecast.cost_usd !== 0 && expectedCost(forecast.cost_usd)}
        </Notice>
      )}
      {['', 'review', 'changes'].includes(tab) &&
        Object.entries(details.failed_items).map(([step, causes]) => (
          <Notice
            key={step}
            tone="failed"
            title={`${count(details.items[step]!.failed, 'item')} of ${step} failed`}
            action={
              <Link className="button" to={withParams(`${address}/items`, { loop: step, status: 'failed' })}>
                See failed items
              </Link>
            }
          >
            {causes.map(({ cause, count: size }) => `${size.toLocaleString('en')} × ${cause}`).join('\n')}
          </Notice>
        ))}
      {tab === '' && details.failure && (
        <Notice tone="failed" title={`Failed at ${details.failure.step}`}>
          {details.failure.message}
        </Notice>
      )}
      {tab === '' &&
        live.warnings.map((warning) => (
          <Notice key={warning} tone="interrupted">
            {warning}
          </Notice>
        ))}
    </>
  );
}
