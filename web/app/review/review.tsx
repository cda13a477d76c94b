import { type ReactNode, useState } from 'react';
import type { Json, WaitingRequest } from '../../api.ts';
import { Diff } from '../diff/diff.tsx';
import { post } from '../lib/api.ts';
import { useKept } from '../lib/kept.ts';
import { useAction, useCheck } from '../lib/load.ts';
import { useCanAct } from '../lib/permissions.ts';
import { changedAddress, Link, navigate, useParam } from '../lib/router.tsx';
import type { Run } from '../lib/run.ts';
import { Dialog, Field, Segments } from '../parts/controls.tsx';
import { Markdown } from '../parts/lazy.ts';
import { Empty, Failure } from '../parts/states.tsx';
import { Ago, StateIcon } from '../parts/status.tsx';
import { DraftName, isLongText, SchemaField } from './schema-field.tsx';

interface Props {
  run: Run;
  request: WaitingRequest;
}

/** With the name of who answers, if they gave one. */
type Answering = Props & { by: string | undefined };

/** Past this many lines of JSON, a field for each part would hold the page up and help nobody. */
const LONGEST_FORM = 500;

const fitsAForm = (value: Json): boolean => JSON.stringify(value, null, 1).split('\n').length <= LONGEST_FORM;

async function answer({ run, request, by }: Answering, verb: 'approve' | 'refuse', fields: object): Promise<void> {
  await post(`${run.address}/${verb}`, { request: request.request, by: by?.trim() || undefined, ...fields });
  run.refresh();
  const next = run.details.waiting.find((other) => other.request !== request.request);
  navigate(next ? changedAddress({ request: next.request }) : run.address);
}

function RefuseDialog({ onClose, ...props }: Answering & { onClose: () => void }): ReactNode {
  const [reason, setReason] = useState('');
  const action = useAction();
  const refuse = (): Promise<void> => answer(props, 'refuse', reason.trim() ? { reason } : {});
  return (
    <Dialog title={`Refuse ${props.request.step}?`} onClose={onClose}>
      <Field label="Reason" tag="optional" hint="The step fails. Steps on its failure edge can read the reason.">
        {(control) => (
          <textarea {...control} className="tall" value={reason} onChange={({ target }) => setReason(target.value)} />
        )}
      </Field>
      <Failure error={action.error} />
      <footer className="actions">
        <button onClick={onClose}>Back</button>
        <button className="danger" disabled={action.isBusy} onClick={() => action.run(refuse)}>
          Refuse
        </button>
      </footer>
    </Dialog>
  );
}

function AnswerForm(props: Props): ReactNode {
  const { run, request } = props;
  const draft = `answer:${run.live.id}:${request.request}:${request.since}`;
  const [edited, setEdited] = useKept<{ value: Json }>(sessionStorage, draft);
  const [chosenMode, setMode] = useKept<'form' | 'json'>(sessionStorage, `${draft}:mode`);
  const mode = chosenMode ?? (fitsAForm(request.value) ? 'form' : 'json');
  const [by, setBy] = useKept<string>(localStorage, 'name');
  const [isRefusing, setRefusing] = useState(false);
  const { value } = edited ?? request;
  const faults = useCheck<string[]>(edited ? `${run.address}/check-answer` : null, { request: request.request, value });
  const action = useAction();
  return (
    <section className="card answer" aria-label="Your answer">
      <header className="step-head ruled">
        <StateIcon state="waiting" />
        <h2 className="grow">{request.step}</h2>
        <Segments
          label="Edit as"
          options={[
            ['form', 'Form'],
            ['json', 'JSON'],
          ]}
          value={mode}
          onChange={setMode}
        />
      </header>
      <form
        onSubmit={(event) => {
          event.preventDefault();
          action.run(() => answer({ ...props, by }, 'approve', edited ?? {}));
        }}
      >
        <div className="answer-fields">
          {request.message && <Markdown text={request.message} />}
          <DraftName value={`${draft}:${mode}`}>
            <SchemaField
              key={mode}
              schema={mode === 'form' ? request.schema : {}}
              label="Value"
              subject="value"
              faults={faults.data ?? []}
              value={value}
              onChange={(next = null) => setEdited({ value: next })}
            />
          </DraftName>
          <Field label="Your name" tag="recorded with the answer">
            {(control) => (
              <input
                {...control}
                placeholder="The name in git's settings"
                value={by ?? ''}
                onChange={({ target }) => setBy(target.value)}
              />
            )}
          </Field>
          <Failure error={action.error} />
        </div>
        <footer className="actions">
          <span className="muted grow">
            Asked <Ago time={request.since} />
            {request.deadline && `. Times out ${new Date(request.deadline).toLocaleString()}`}
          </span>
          <button type="button" disabled={action.isBusy} onClick={() => setRefusing(true)}>
            Refuse…
          </button>
          <button className="primary" disabled={action.isBusy}>
            {action.isBusy ? 'Approving…' : 'Approve'}
          </button>
        </footer>
      </form>
      {isRefusing && <RefuseDialog {...props} by={by} onClose={() => setRefusing(false)} />}
    </section>
  );
}

/** For the token that can only read. */
function Question({ request: { step, message, value } }: Props): ReactNode {
  return (
    <section className="card" aria-label="The request">
      <header className="step-head ruled">
        <StateIcon state="waiting" />
        <h2>{step}</h2>
      </header>
      <div className="answer-fields" tabIndex={0}>
        {message && <Markdown text={message} />}
        {typeof value === 'string' ? <Markdown text={value} /> : <pre>{JSON.stringify(value, null, 2)}</pre>}
      </div>
    </section>
  );
}

const hasLongText = (value: Json): boolean =>
  typeof value === 'object' && value !== null ? Object.values(value).some(hasLongText) : isLongText(value);

/** An open request's form, beside all that the run had changed when it asked. */
export function Review({ run }: { run: Run }): ReactNode {
  const { waiting } = run.details;
  const wanted = useParam('request');
  const Form = useCanAct() ? AnswerForm : Question;
  const request = waiting.find((each) => each.request === wanted) ?? waiting[0];
  if (!request) {
    return (
      <Empty icon="succeeded" title="Nothing waits for an answer">
        <Link to={run.address}>See how the run stands</Link>
      </Empty>
    );
  }
  return (
    <div className={hasLongText(request.value) ? 'review roomy' : 'review'}>
      <div className="stack review-side">
        {waiting.length > 1 && (
          <select
            aria-label="Request"
            value={request.request}
            onChange={({ target }) => navigate(changedAddress({ request: target.value }))}
          >
            {waiting.map((each) => (
              <option key={each.request}>{each.request}</option>
            ))}
          </select>
        )}
        <Form key={request.request} run={run} request={request} />
      </div>
      <Diff run={run} which={{ request: request.request }}>
        <h2>Changes so far</h2>
      </Diff>
    </div>
  );
}
