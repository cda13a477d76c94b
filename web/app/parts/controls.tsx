import { type ComponentProps, type ReactNode, useEffect, useId, useRef } from 'react';
import { getBlob } from '../lib/api.ts';
import { useAction } from '../lib/load.ts';
import { Icon } from './icon.tsx';

/** A modal dialog, open for as long as it is rendered. */
export function Dialog(props: { title: string; wide?: boolean; onClose: () => void; children: ReactNode }): ReactNode {
  const [ref, id] = [useRef<HTMLDialogElement>(null), useId()];
  useEffect(() => {
    const opener = document.activeElement as HTMLElement | null;
    ref.current!.showModal();
    return () => opener?.focus();
  }, [ref]);
  return (
    <dialog ref={ref} className={props.wide ? 'wide' : undefined} aria-labelledby={id} onClose={props.onClose}>
      <h2 id={id}>{props.title}</h2>
      {props.children}
    </dialog>
  );
}

/** A plain link cannot carry the token, so the file is fetched first. */
export function Download({ path, name, label }: { path: string; name: string; label?: string }): ReactNode {
  const { run, isBusy, error } = useAction();
  async function save(): Promise<void> {
    const href = URL.createObjectURL(await getBlob(path));
    Object.assign(document.createElement('a'), { href, download: name }).click();
    setTimeout(() => URL.revokeObjectURL(href), 60_000);
  }
  const title = label ? undefined : `Download ${name}`;
  return (
    <>
      {error && <span className="field-error">{error}</span>}
      <button
        type="button"
        className={label ? 'small' : 'quiet square small'}
        title={title}
        disabled={isBusy}
        onClick={() => run(save)}
      >
        <Icon name="download" />
        {label}
      </button>
    </>
  );
}

export function SearchBox({ label, ...rest }: ComponentProps<'input'> & { label: string }): ReactNode {
  return (
    <span className="search">
      <Icon name="search" />
      <input type="search" aria-label={label} placeholder={label} {...rest} />
    </span>
  );
}

interface ChoiceProps<T> {
  label: string;
  options: [value: T, name: string][];
  value: T;
  onChange: (value: T) => void;
}

export function Segments<T extends string>({ label, options, value, onChange }: ChoiceProps<T>): ReactNode {
  return (
    <div className="segments" role="group" aria-label={label}>
      {options.map(([option, name]) => (
        <button key={option} type="button" aria-pressed={option === value} onClick={() => onChange(option)}>
          {name}
        </button>
      ))}
    </div>
  );
}

export interface ControlProps {
  id: string;
  'aria-invalid': boolean;
  'aria-describedby': string;
}

interface FieldProps {
  label: string;
  /** A few words beside the label. */
  tag?: string;
  hint?: string | null;
  errors?: string[];
  children: (control: ControlProps) => ReactNode;
}

export function FieldErrors({ errors }: { errors: string[] }): ReactNode {
  return errors.map((error) => (
    <p key={error} className="field-error" role="alert">
      {error}
    </p>
  ));
}

/** A control with its label, and its hint and errors below. */
export function Field({ label, tag, hint, errors = [], children }: FieldProps): ReactNode {
  const id = useId();
  return (
    <div className="field">
      <div className="field-label">
        <label htmlFor={id}>{label}</label>
        {tag && <span className="faint">{tag}</span>}
      </div>
      {children({ id, 'aria-invalid': errors.length > 0, 'aria-describedby': `${id}-about` })}
      <div id={`${id}-about`} className="field-about">
        <FieldErrors errors={errors} />
        {hint && <p className="muted">{hint}</p>}
      </div>
    </div>
  );
}

export function SampleField({ value, onChange }: { value: string; onChange: (value: string) => void }): ReactNode {
  return (
    <Field label="Sample" tag="optional" hint="Run this many items, then pause with a forecast for the rest.">
      {(control) => (
        <input
          {...control}
          type="number"
          min={1}
          placeholder="All items"
          value={value}
          onChange={({ target }) => onChange(target.value)}
        />
      )}
    </Field>
  );
}
