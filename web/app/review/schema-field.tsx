// A form for a JSON Schema. What a form cannot express, or a value of another type than declared, is edited as JSON.
import { createContext, type ReactNode, Suspense, use, useState } from 'react';
import { messageOf } from '../../../common/errors.ts';
import { isObject, own } from '../../../common/json.ts';
import type { Json, JsonObject } from '../../api.ts';
import { useKept } from '../lib/kept.ts';
import { type ControlProps, Field, FieldErrors, Segments } from '../parts/controls.tsx';
import { Icon } from '../parts/icon.tsx';
import { Markdown } from '../parts/lazy.ts';

interface Props {
  schema: JsonObject;
  label: string;
  /** How faults name this value, as in `value.files[0]`. */
  subject: string;
  faults: string[];
  isOptional?: boolean;
  value: Json | undefined;
  onChange: (value: Json | undefined) => void;
}

/** Names the answer being edited, under which text that is not yet a value is kept. */
export const DraftName = createContext('');

/** Such as a plan. */
export const isLongText = (value: Json | undefined): boolean =>
  typeof value === 'string' && (value.length > 600 || value.split('\n').length > 8);

const EMPTY: Record<string, Json> = { string: '', number: 0, integer: 0, boolean: false, array: [], object: {} };

const textOf = (value: Json | undefined): string | undefined => (typeof value === 'string' ? value : undefined);
const schemaOf = (value: Json | undefined): JsonObject => (isObject(value) ? value : {});

function blankFor(schema: JsonObject): Json {
  return (
    schema.default ?? (Array.isArray(schema.enum) ? schema.enum[0] : own(EMPTY, textOf(schema.type) ?? '')) ?? null
  );
}

/** The faults of this very value. With `inside`, also those of its parts, which then keep their names. */
function faultsOf({ faults, subject }: Props, inside: boolean): string[] {
  return faults.flatMap((fault) => {
    if (fault.startsWith(`${subject} must `)) return [`M${fault.slice(subject.length + 2)}.`];
    return inside && (fault.startsWith(`${subject}.`) || fault.startsWith(`${subject}[`)) ? [`${fault}.`] : [];
  });
}

function Group({ children, ...props }: Props & { children: ReactNode }): ReactNode {
  const { schema, label, subject } = props;
  return (
    <fieldset className={subject === 'value' ? 'bare' : Array.isArray(props.value) ? 'list' : undefined}>
      {subject !== 'value' && <legend>{textOf(schema.title) ?? label}</legend>}
      {textOf(schema.description) && <p className="muted">{textOf(schema.description)}</p>}
      {children}
      <FieldErrors errors={faultsOf(props, false)} />
    </fieldset>
  );
}

function ObjectField({ value, ...props }: Props & { value: JsonObject }): ReactNode {
  const { schema, subject, faults, onChange } = props;
  const properties = schemaOf(schema.properties);
  function set(name: string, part: Json | undefined): void {
    const entries = new Map(Object.entries(value));
    if (part === undefined) entries.delete(name);
    else entries.set(name, part);
    onChange(Object.fromEntries(entries));
  }
  return (
    <Group {...props} value={value}>
      {[...new Set([...Object.keys(properties), ...Object.keys(value)])].map((name) => (
        <SchemaField
          key={name}
          schema={schemaOf(own(properties, name))}
          label={name}
          subject={`${subject}.${name}`}
          faults={faults}
          isOptional={!(Array.isArray(schema.required) && schema.required.includes(name))}
          value={own(value, name)}
          onChange={(part) => set(name, part)}
        />
      ))}
    </Group>
  );
}

function ArrayField({ value, ...props }: Props & { value: Json[] }): ReactNode {
  const { label, subject, faults, onChange } = props;
  const schema = schemaOf(props.schema.items);
  return (
    <Group {...props} value={value}>
      {value.map((item, at) => (
        <div key={at} className="list-item">
          <SchemaField
            schema={schema}
            label={`${label} ${at + 1}`}
            subject={`${subject}[${at}]`}
            faults={faults}
            value={item}
            onChange={(part) => onChange(value.with(at, part === undefined ? '' : part))}
          />
          <button
            type="button"
            className="quiet square"
            aria-label={`Remove ${label} ${at + 1}`}
            onClick={() => onChange(value.toSpliced(at, 1))}
          >
            <Icon name="close" />
          </button>
        </div>
      ))}
      <button
        type="button"
        className="small"
        aria-label={`Add to ${label}`}
        onClick={() => onChange([...value, blankFor(schema)])}
      >
        <Icon name="plus" />
        Add
      </button>
    </Group>
  );
}

function Choice({
  options,
  canBeLeftOut,
  control,
  value,
  onChange,
}: InputProps & { options: Json[]; canBeLeftOut: boolean }): ReactNode {
  const chosen = options.findIndex((option) => JSON.stringify(option) === JSON.stringify(value));
  return (
    <select {...control} value={chosen} onChange={({ target }) => onChange(options[Number(target.value)])}>
      {(canBeLeftOut || chosen < 0) && <option value={-1}>Not set</option>}
      {options.map((option, at) => (
        <option key={at} value={at}>
          {textOf(option) ?? JSON.stringify(option)}
        </option>
      ))}
    </select>
  );
}

function controlFor({ schema, subject, isOptional = false }: Props, input: InputProps): ReactNode {
  const { control, value, onChange } = input;
  const is = (type: string): boolean => schema.type === type && (value === undefined || typeof value === type);
  if (Array.isArray(schema.enum)) return <Choice {...input} options={schema.enum} canBeLeftOut={isOptional} />;
  if (is('boolean'))
    return (
      <input
        {...control}
        type="checkbox"
        checked={value === true}
        onChange={({ target }) => onChange(target.checked)}
      />
    );
  if (schema.type === 'number' || schema.type === 'integer') return <NumberInput {...input} />;
  if (!is('string')) return <JsonInput {...input} subject={subject} />;
  const change = (text: string): void => onChange(text === '' && isOptional ? undefined : text);
  return <TextInput control={control} text={textOf(value) ?? ''} onChange={change} />;
}

export function SchemaField(props: Props): ReactNode {
  const { schema, label, isOptional, value, onChange } = props;
  const { type, properties, items } = schema;
  const [object, list] = value === undefined ? [{}, []] : [value, value];
  if (type === 'object' && isObject(properties) && isObject(object)) return <ObjectField {...props} value={object} />;
  if (type === 'array' && isObject(items) && Array.isArray(list)) return <ArrayField {...props} value={list} />;
  return (
    <Field
      label={textOf(schema.title) ?? label}
      tag={isOptional ? 'optional' : undefined}
      hint={textOf(schema.description)}
      errors={faultsOf(props, true)}
    >
      {(control) => controlFor(props, { control, value, onChange })}
    </Field>
  );
}

export interface InputProps {
  control: ControlProps;
  /** Undefined is a property that is left out. */
  value: Json | undefined;
  onChange: (value: Json | undefined) => void;
}

/** Long text can be read as Markdown. */
function TextInput({
  control,
  text,
  onChange,
}: {
  control: ControlProps;
  text: string;
  onChange: (text: string) => void;
}): ReactNode {
  const [view, setView] = useState<'write' | 'preview'>('write');
  return (
    <>
      {(isLongText(text) || view === 'preview') && (
        <Segments
          label="Show the text as"
          options={[
            ['write', 'Write'],
            ['preview', 'Preview'],
          ]}
          value={view}
          onChange={setView}
        />
      )}
      {view === 'preview' ? (
        <div className="preview">
          <Suspense>
            <Markdown text={text} />
          </Suspense>
        </div>
      ) : (
        <textarea
          {...control}
          rows={text.split('\n').length}
          value={text}
          onChange={({ target }) => onChange(target.value)}
        />
      )}
    </>
  );
}

/** Text that is not a number is passed on as text, for the schema to refuse in its own words. */
function NumberInput({ control, value, onChange }: InputProps): ReactNode {
  const [typed, setTyped] = useState<{ text: string; value: Json | undefined }>();
  function change(text: string): void {
    const number = Number(text);
    const isExact = Number.isFinite(number) && (!Number.isInteger(number) || Number.isSafeInteger(number));
    const next = text.trim() === '' ? undefined : isExact ? number : text;
    setTyped({ text, value: next });
    onChange(next);
  }
  const shown = typed && typed.value === value ? typed.text : (JSON.stringify(value) ?? '');
  return <input {...control} inputMode="decimal" value={shown} onChange={({ target }) => change(target.value)} />;
}

/** While its text does not parse, its form cannot be submitted. */
function JsonInput({ control, value, onChange, subject }: InputProps & { subject: string }): ReactNode {
  const [typed, setTyped] = useKept<{ text: string; value: Json | undefined; error?: string }>(
    sessionStorage,
    `${use(DraftName)}:${subject}`,
  );
  const draft = JSON.stringify(typed?.value) === JSON.stringify(value) ? typed : undefined;
  const text = draft?.text ?? JSON.stringify(value, null, 2) ?? '';
  function change(text: string): void {
    try {
      const next = JSON.parse(text) as Json;
      setTyped({ text, value: next });
      onChange(next);
    } catch (error) {
      setTyped({ text, value, error: `This is not JSON: ${messageOf(error)}` });
    }
  }
  return (
    <>
      <textarea
        {...control}
        ref={(element) => element?.setCustomValidity(draft?.error ?? '')}
        className="mono"
        spellCheck={false}
        aria-invalid={control['aria-invalid'] || draft?.error !== undefined}
        rows={text.split('\n').length}
        value={text}
        onChange={({ target }) => change(target.value)}
      />
      <FieldErrors errors={draft?.error ? [draft.error] : []} />
    </>
  );
}
