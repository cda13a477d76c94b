import { type ReactNode, Suspense, useState } from 'react';
import type { CatalogPage, ContextPreview, ResumeRequest, ResumeVerdict } from '../../api.ts';
import { post } from '../lib/api.ts';
import { type Loaded, useAction, useCheck, useGet } from '../lib/load.ts';
import { navigate, runAddress } from '../lib/router.tsx';
import type { Run } from '../lib/run.ts';
import { Dialog, Field, Segments } from '../parts/controls.tsx';
import { CodeEditor } from '../parts/lazy.ts';
import { Await, Failure, Loading, Notice } from '../parts/states.tsx';
import { Values } from './values.tsx';

const PARTS = [
  ['inputs', 'Inputs'],
  ['outputs', 'Outputs'],
  ['errors', 'Errors'],
] as const;

/** Values of the manifest's select that no file's path can be. */
const [SAME, EDITED] = ['same', 'edited'];

function Context({ snapshot }: { snapshot: string }): ReactNode {
  const loaded = useGet<ContextPreview>(snapshot, { keepOld: true });
  const [part, setPart] = useState<(typeof PARTS)[number][0]>('outputs');
  const counted = (name: typeof part): string => (loaded.data ? ` ${Object.keys(loaded.data[name]).length}` : '');
  return (
    <section className="card resume-context">
      <div className="card-head">
        <h3 className="grow">Carried over</h3>
        <Segments
          label="Carried over"
          options={PARTS.map(([name, label]) => [name, label + counted(name)])}
          value={part}
          onChange={setPart}
        />
      </div>
      <Await loaded={loaded}>{(context) => <Values source={`${snapshot}/${part}`} values={context[part]} />}</Await>
    </section>
  );
}

function Verdict({ verdict: { data, error } }: { verdict: Loaded<ResumeVerdict> }): ReactNode {
  if (!data && !error) return <Loading />;
  if (!data?.compatible) {
    return (
      <Notice tone="failed" title={data ? 'Not compatible' : 'Cannot be resumed'}>
        {data?.reason ?? error}
      </Notice>
    );
  }
  return (
    <Notice tone="succeeded" title="Compatible">
      A new run goes on from {data.snapshot === 0 ? 'the start' : `snapshot ${data.snapshot}`}, with its files and
      outputs. {data.notes.join(' ')}
    </Notice>
  );
}

function inputsIn(lines: string[]): Record<string, string> {
  const pairs = lines.filter((line) => line.includes('='));
  return Object.fromEntries(pairs.map((line) => [line.split('=')[0]!.trim(), line.split('=').slice(1).join('=')]));
}

/** `point` is a snapshot's number, or else the run's default is taken. */
export function ResumeDialog({ run, point, onClose }: { run: Run; point: string; onClose: () => void }): ReactNode {
  const { address, live, manifest } = run;
  const hasDefault = live.status !== 'succeeded' && live.status !== 'running';
  const [after, setAfter] = useState(
    /^\d+$/.test(point) ? Number(point) : hasDefault ? undefined : Math.max(0, live.visits.length - 1),
  );
  const [source, setSource] = useState(SAME);
  const [edited, setEdited] = useState<string>();
  const [inputs, setInputs] = useState('');
  const catalog = useGet<CatalogPage>('/catalog').data?.manifests ?? [];
  const text = edited ?? manifest?.source.text ?? '';
  const lines = source === SAME ? [] : inputs.split('\n').filter((line) => line.trim());
  const faults = lines.filter((line) => !line.includes('=')).map((line) => `"${line}" has no value. Write NAME=VALUE.`);
  const request: ResumeRequest =
    source === SAME
      ? { after }
      : { after, manifest: source === EDITED ? { text } : { path: source }, inputs: inputsIn(lines) };
  const verdict = useCheck<ResumeVerdict>(`${address}/check-resume`, request);
  // Once the default is known it is held, so that an error in an edit does not blank it.
  if (after === undefined && verdict.data) setAfter(verdict.data.snapshot);
  const action = useAction();

  async function resume(): Promise<void> {
    navigate(runAddress((await post<{ id: string }>(`${address}/resume`, request)).id));
  }

  return (
    <Dialog title="Resume as a new run" wide onClose={onClose}>
      <div className="field-pair">
        <Field label="Go on from">
          {(control) => (
            <select {...control} value={after ?? ''} onChange={({ target }) => setAfter(Number(target.value))}>
              {after === undefined && <option value="">Where it stopped</option>}
              <option value={0}>The start</option>
              {live.visits.map(({ number, step, outcome }) => (
                <option key={number} value={number}>
                  Snapshot {number}: after {step} {outcome === 'failure' ? 'failed' : 'succeeded'}
                </option>
              ))}
            </select>
          )}
        </Field>
        <Field label="Manifest">
          {(control) => (
            <select {...control} value={source} onChange={({ target }) => setSource(target.value)}>
              <option value={SAME}>Unchanged</option>
              {manifest && <option value={EDITED}>Edit it here</option>}
              {catalog.map(({ path }) => (
                <option key={path}>{path}</option>
              ))}
            </select>
          )}
        </Field>
      </div>
      {source === EDITED && (
        <div className="card resume-editor">
          <Suspense fallback={<Loading />}>
            <CodeEditor label="Changed manifest" text={text} onChange={setEdited} />
          </Suspense>
        </div>
      )}
      {source !== SAME && (
        <Field label="New inputs" tag="only those that the changed manifest adds" errors={faults}>
          {(control) => (
            <textarea
              {...control}
              rows={1}
              className="mono"
              placeholder="NAME=VALUE, one a line"
              value={inputs}
              onChange={({ target }) => setInputs(target.value)}
            />
          )}
        </Field>
      )}
      <Verdict verdict={verdict} />
      {after !== undefined && <Context snapshot={`${address}/snapshots/${after}`} />}
      <Failure error={action.error} />
      <footer className="actions">
        <button onClick={onClose}>Close</button>
        <button
          className="primary"
          disabled={action.isBusy || faults.length > 0 || !verdict.isCurrent || !verdict.data?.compatible}
          onClick={() => action.run(resume)}
        >
          {action.isBusy ? 'Resuming…' : 'Resume run'}
        </button>
      </footer>
    </Dialog>
  );
}
