import type { ReactNode } from 'react';
import { own } from '../../../common/json.ts';
import { topKey } from '../../../common/step-key.ts';
import type { ArtifactListing, ContextPreview } from '../../api.ts';
import { Items } from '../items/items.tsx';
import { withParams } from '../lib/api.ts';
import { tokens } from '../lib/format.ts';
import { useGet } from '../lib/load.ts';
import { useCanAct } from '../lib/permissions.ts';
import { changedAddress, Link, useParam } from '../lib/router.tsx';
import type { Run } from '../lib/run.ts';
import { Logs } from '../logs/logs.tsx';
import { Value } from '../logs/values.tsx';
import { Icon } from '../parts/icon.tsx';
import { Await } from '../parts/states.tsx';
import { ChangeCounts, StateIcon } from '../parts/status.tsx';
import type { Visit } from './visits.ts';

type View = 'items' | 'log' | 'outputs' | 'errors';

const TALKS: Visit['kind'][] = ['agent', 'prompt', 'structured_prompt'];

/** The first is the one that opens. */
function viewsOf({ kind, state, snapshot }: Visit): [View, string][] {
  const results: [View, string][] =
    snapshot === undefined
      ? []
      : [
          ['outputs', 'Output'],
          ['errors', 'Errors'],
        ];
  const log: [View, string] = ['log', TALKS.includes(kind) ? 'Transcript' : 'Log'];
  if (state === 'inherited') return results;
  if (kind === 'for_each') return [['items', 'Items'], ...results, log];
  return kind === 'feedback' || kind === 'save_artifact' ? [...results, log] : [log, ...results];
}

function Result({ run, visit, part }: { run: Run; visit: Visit; part: 'outputs' | 'errors' }): ReactNode {
  const snapshot = `${run.address}/snapshots/${visit.snapshot}`;
  const loaded = useGet<ContextPreview>(withParams(snapshot, { step: visit.step }));
  return (
    <Await loaded={loaded}>
      {(context) => {
        const value = own(context[part], visit.step);
        if (!value) return <p className="blank">This step has no {part} so far.</p>;
        return <Value source={`${snapshot}/${part}`} name={visit.step} value={value} />;
      }}
    </Await>
  );
}

/** Leads to the first artifact that a finished visit saved, if it saved any. */
function ArtifactLink({ run, visit: { step, from, to } }: { run: Run; visit: Visit }): ReactNode {
  const artifacts = useGet<ArtifactListing[]>(to ? `${run.address}/artifacts` : null).data;
  const first = artifacts?.find((each) => each.step === step && from! <= each.saved_at && each.saved_at <= to!);
  if (!first) return null;
  return (
    <Link className="button small" to={withParams(`${run.address}/artifacts`, { artifact: first.id })}>
      See its artifacts
    </Link>
  );
}

export function StepPanel({ run, visit }: { run: Run; visit: Visit }): ReactNode {
  const { snapshot, shortstat, state } = visit;
  const views = viewsOf(visit);
  const wanted = useParam('view');
  const [view] = views.find(([name]) => name === wanted) ?? views[0]!;
  const usage = own(run.details.step_usage, visit.step);
  const isRepeated = run.live.visits.filter(({ step }) => step === visit.step).length > 1;
  const isLatest = !run.live.visits.some(({ step, number }) => step === visit.step && number > (snapshot ?? Infinity));
  const canAct = useCanAct();
  const answers = run.details.answers.filter(({ request }) => topKey(request) === visit.id);
  const isLive = state === 'running';
  return (
    <section className="card" aria-label={`Step ${visit.name}`}>
      <header className="step-head">
        <StateIcon state={state} />
        <h2>{visit.name}</h2>
        <span className="tag">{visit.kind}</span>
        <span className="muted grow">{usage && tokens(usage) + (isRepeated ? ', over all visits' : '')}</span>
        {shortstat && shortstat.files > 0 && (
          <Link className="button quiet small" to={withParams(`${run.address}/changes`, { snapshot })}>
            <ChangeCounts {...shortstat} />
          </Link>
        )}
        <ArtifactLink run={run} visit={visit} />
        {canAct && Boolean(snapshot) && !run.isOpen && (
          <Link className="button small" to={changedAddress({ resume: snapshot! - 1 })}>
            <Icon name="resume" />
            Run again from here
          </Link>
        )}
      </header>
      {visit.reason && <p className="step-reason">{visit.reason}</p>}
      {answers.length > 0 && (
        <ul className="answers" aria-label="Answers" tabIndex={0}>
          {answers.map(({ request, approved, by, at, reason }) => (
            <li key={request}>
              {approved ? 'Approved' : 'Refused'}
              {by && ` by ${by}`} on {new Date(at).toLocaleString()}
              {request.includes('/') && ` (${request})`}
              {reason && `: ${reason}`}
            </li>
          ))}
        </ul>
      )}
      <nav className="tabs inner" aria-label="Step">
        {views.map(([name, label]) => (
          <Link key={name} to={changedAddress({ visit: visit.id, view: name })} current={name === view}>
            {label}
          </Link>
        ))}
      </nav>
      {view === 'items' && (
        <Items run={run} loop={{ step: visit.step, key: visit.key, snapshot }} isLatest={isLatest} />
      )}
      {view === 'log' && (
        <Logs run={run.address} source={withParams(`${run.address}/logs`, { key: visit.key })} isLive={isLive} />
      )}
      {(view === 'outputs' || view === 'errors') && <Result run={run} visit={visit} part={view} />}
    </section>
  );
}
