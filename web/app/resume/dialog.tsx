import { type ReactNode, Suspense, useState } from 'react';
import type { CatalogPage, ContextPreview, ItemRequest, ResumeCheck, ResumeRequest } from '../../api.ts';
import { post } from '../lib/api.ts';
import { count, expectedCost } from '../lib/format.ts';
import { type Loaded, useAction, useCheck, useGet } from '../lib/load.ts';
import { navigate, runAddress } from '../lib/router.tsx';
import type { Run } from '../lib/run.ts';
import { Values } from '../logs/values.tsx';
import { Dialog, Field, SampleField, Segments } from '../parts/controls.tsx';
import { CodeEditor } from '../parts/lazy.ts';
import { Await, Failure, Loading, Notice } from '../parts/states.tsx';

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

function Verdict({ verdict: { data, error } }: { verdict: Loaded<ResumeCheck> }): ReactNode {
  if (!data && !error) return <Loading />;
  if (!data?.compatible) {
    return (
      <Notice tone="failed" title={data ? 'Not compatible' : 'Cannot be resumed'}>
        {data?.reason ?? error}
      </Notice>
    );
  }
  const { items, loop, later, snapshot, notes } = data;
  const sentences = [
    loop && loop.cost_usd !== 0 && expectedCost(loop.cost_usd),
    loop && loop.paid_again > 0 && `${count(loop.paid_again, 'item')} had succeeded, and will be done again.`,
    !items &&
      `A new run goes on from ${snapshot === 0 ? 'the start' : `snapshot ${snapshot}`}, with its files and outputs.`,
    ...later.map(({ step, items: all, cost_usd }) => {
      const what =
        all === null ? `Step ${step} runs again.` : `Loop ${step} keeps nothing: ${count(all, 'item')} will run.`;
      return cost_usd === 0 ? what : `${what} ${expectedCost(cost_usd)}`;
    }),
    // The library's own note on repeats names a flag, for which this dialog has a box.
    ...notes.filter((note) => !note.includes('--failed')),
  ];
  const repeats = Boolean(loop?.paid_again) || later.length > 0;
  const title = items
    ? `${count(items.kept, 'item')} kept, ${items.to_run.toLocaleString('en')} will run`
    : repeats
      ? 'Compatible, but work is done again'
      : 'Compatible';
  return (
    <Notice tone={repeats ? 'waiting' : 'succeeded'} title={title}>
      {sentences.filter(Boolean).join('\n')}
    </Notice>
  );
}

function verbFor({ redo, drop, only }: ItemRequest): string {
  if (redo) return `Redo ${count(redo.length, 'item')}`;
  if (drop) return `Drop ${count(drop.length, 'item')}`;
  return only ? `Retry ${count(only.length, 'item')}` : 'Retry unfinished items';
}

function inputsIn(lines: string[]): Record<string, string> {
  const pairs = lines.filter((line) => line.includes('='));
  return Object.fromEntries(pairs.map((line) => [line.split('=')[0]!.trim(), line.split('=').slice(1).join('=')]));
}

interface Props {
  run: Run;
  /** A snapshot's number, or else the run's default is taken. */
  point?: string;
  /** With these, the new run goes back to their loop. */
  choices?: ItemRequest;
  onClose: () => void;
}

export function ResumeDialog({ run, point = '', choices, onClose }: Props): ReactNode {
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
  const [note, setNote] = useState('');
  const [sample, setSample] = useState('');
  /** The loop whose finished items are to be kept although its body has changed. */
  const [keptLoop, setKeptLoop] = useState<string>();
  const request: ResumeRequest = {
    ...(choices ?? (keptLoop === undefined ? { after } : { failed: true, step: keptLoop })),
    ...(source !== SAME && { manifest: source === EDITED ? { text } : { path: source }, inputs: inputsIn(lines) }),
    sample: sample ? Number(sample) : undefined,
  };
  const verdict = useCheck<ResumeCheck>(`${address}/check-resume`, request);
  const { items, loop, repeats = 0 } = verdict.data ?? {};
  // Once the default is known it is held, so that an error in an edit does not blank it.
  if (after === undefined && verdict.data) setAfter(verdict.data.snapshot);
  const action = useAction();

  async function resume(): Promise<void> {
    const { id } = await post<{ id: string }>(`${address}/resume`, { ...request, note: note.trim() || undefined });
    navigate(runAddress(id));
  }

  return (
    <Dialog title={choices ? `${verbFor(choices)} in a new run` : 'Resume as a new run'} wide onClose={onClose}>
      {choices && !choices.drop && (
        <Field label="Note" tag="optional" hint="Agents are given it beside their instructions.">
          {(control) => (
            <textarea {...control} className="tall" value={note} onChange={({ target }) => setNote(target.value)} />
          )}
        </Field>
      )}
      <div className="field-pair">
        {!choices && (
          <Field label="Go on from">
            {(control) => (
              <select
                {...control}
                disabled={keptLoop !== undefined}
                value={after ?? ''}
                onChange={({ target }) => setAfter(Number(target.value))}
              >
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
        )}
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
        {((items?.to_run ?? 0) > 1 || sample) && <SampleField value={sample} onChange={setSample} />}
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
      {!choices && (repeats > 0 || keptLoop !== undefined) && (
        <label className="check">
          <input
            type="checkbox"
            checked={keptLoop !== undefined}
            onChange={({ target }) => setKeptLoop(target.checked ? loop?.step : undefined)}
          />
          Keep the items that succeeded, although the loop's body has changed
        </label>
      )}
      <Verdict verdict={verdict} />
      {!choices && after !== undefined && <Context snapshot={`${address}/snapshots/${after}`} />}
      <Failure error={action.error} />
      <footer className="actions">
        <button onClick={onClose}>Close</button>
        <button
          className="primary"
          disabled={action.isBusy || faults.length > 0 || !verdict.isCurrent || !verdict.data?.compatible}
          onClick={() => action.run(resume)}
        >
          {action.isBusy ? 'Resuming…' : choices ? verbFor(choices) : 'Resume run'}
        </button>
      </footer>
    </Dialog>
  );
}
