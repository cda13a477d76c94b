import { type ReactNode, useState } from 'react';
import type { Input, Json, ManifestReport } from '../../api.ts';
import { GraphView } from '../graph/graph.tsx';
import { post, withParams } from '../lib/api.ts';
import { useAction, useCheck } from '../lib/load.ts';
import { Link, navigate, runAddress, useTitle } from '../lib/router.tsx';
import { Field, SampleField } from '../parts/controls.tsx';
import { Icon } from '../parts/icon.tsx';
import { Await, Failure } from '../parts/states.tsx';

const asText = (value: Json): string => (typeof value === 'string' ? value : JSON.stringify(value));

/** The client reports each input's fault on a line of its own, which names it. */
const isAbout = (line: string, { name }: Input): boolean => line.includes(`input "${name}"`);

function InputField({
  input,
  text,
  faults,
  onChange,
}: {
  input: Input;
  text: string;
  faults: string[];
  onChange: (text: string) => void;
}): ReactNode {
  const preset = input.value ?? input.default;
  const fallback = preset === undefined || preset === null ? '' : asText(preset);
  const options = input.options ?? (input.type === 'Boolean' ? [true, false] : null);
  const isRequired = input.required && preset === undefined;
  const isJson = input.type === 'Array' || input.type === 'Object';
  const shared = {
    value: text,
    required: isRequired,
    onChange: (event: { target: { value: string } }) => onChange(event.target.value),
  };
  return (
    <Field
      label={input.name}
      tag={[input.type, isJson && 'as JSON', isRequired && 'required'].filter(Boolean).join(' · ')}
      hint={input.description}
      errors={faults}
    >
      {(control) =>
        options ? (
          <select {...control} {...shared}>
            <option value="">{fallback ? `Default: ${fallback}` : 'Not set'}</option>
            {options.map(asText).map((option) => (
              <option key={option} value={option}>
                {option}
              </option>
            ))}
          </select>
        ) : (
          <textarea {...control} {...shared} rows={1} className={isJson ? 'mono' : undefined} placeholder={fallback} />
        )
      }
    </Field>
  );
}

function InputForm({ path, inputs, hasLoop }: { path: string; inputs: Input[]; hasLoop: boolean }): ReactNode {
  const [sample, setSample] = useState('');
  const [texts, setTexts] = useState(new Map<string, string>());
  const action = useAction();
  const faults = action.error?.split('\n') ?? [];
  async function start(): Promise<void> {
    const given = Object.fromEntries([...texts].filter(([, text]) => text !== ''));
    navigate(
      runAddress(
        (await post<{ id: string }>('/runs', { path, inputs: given, sample: sample ? Number(sample) : undefined })).id,
      ),
    );
  }
  return (
    <form
      className="card answer"
      onSubmit={(event) => {
        event.preventDefault();
        action.run(start);
      }}
    >
      <h2 className="card-head">Inputs</h2>
      <div className="answer-fields">
        {inputs.length === 0 && <p className="muted">This manifest takes none.</p>}
        {inputs.map((input) => (
          <InputField
            key={input.name}
            input={input}
            text={texts.get(input.name) ?? ''}
            faults={faults.filter((line) => isAbout(line, input))}
            onChange={(text) => setTexts(new Map(texts).set(input.name, text))}
          />
        ))}
        {hasLoop && <SampleField value={sample} onChange={setSample} />}
        <Failure error={faults.filter((line) => !inputs.some((input) => isAbout(line, input))).join('\n')} />
      </div>
      <footer className="actions">
        <span className="muted grow">It runs in a private checkout, without your uncommitted changes.</span>
        <button className="primary" disabled={action.isBusy}>
          <Icon name="play" />
          {action.isBusy ? 'Starting…' : 'Start run'}
        </button>
      </footer>
    </form>
  );
}

export function StartPage({ path }: { path: string }): ReactNode {
  const loaded = useCheck<ManifestReport>('/catalog/inspect', { path });
  const outline = loaded.data?.outline;
  useTitle(`Start ${outline?.name ?? path}`);
  return (
    <div className="page narrow">
      <header className="page-head">
        <div className="page-title">
          <p className="crumbs">
            <Link to="/manifests">Manifests</Link> / <span className="mono">{path}</span>
          </p>
          <h1>{outline?.name ?? path}</h1>
          {outline?.description && <p className="muted description">{outline.description}</p>}
        </div>
        <Link className="button" to={withParams('/manifests/edit', { path })}>
          Edit
        </Link>
      </header>
      <Await loaded={loaded}>
        {({ problems }) =>
          outline ? (
            <div className="start">
              <InputForm
                path={path}
                inputs={outline.inputs}
                hasLoop={outline.graph.steps.some(({ kind }) => kind === 'for_each')}
              />
              <div className="card">
                <GraphView graph={outline.graph} direction="TB" />
              </div>
            </div>
          ) : (
            <Failure error={problems.map(({ line, message }) => `Line ${line}: ${message}`).join('\n')} />
          )
        }
      </Await>
    </div>
  );
}
