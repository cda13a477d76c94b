import type { ReactNode } from 'react';
import { post } from '../lib/api.ts';
import { count } from '../lib/format.ts';
import { useAction } from '../lib/load.ts';
import { Link } from '../lib/router.tsx';
import type { Run } from '../lib/run.ts';
import { Failure, Notice } from '../parts/states.tsx';

/** What about a run needs a person's attention. */
export function RunNotices({ run, tab }: { run: Run; tab: string }): ReactNode {
  const { address, live, details, isOpen } = run;
  const takeOver = useAction();
  const [request] = details.waiting;
  const hostError = isOpen && live.status !== 'running' ? (takeOver.error ?? live.host_error) : null;
  return (
    <>
      {(live.status === 'interrupted' || hostError) && (
        <Notice
          tone="interrupted"
          title="No process is working on this run"
          action={
            <button
              className="primary"
              disabled={takeOver.isBusy}
              onClick={() => takeOver.run(() => post(`${address}/take-over`).then(run.refresh))}
            >
              Take over
            </button>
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
              Review and answer
            </Link>
          }
        />
      )}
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
