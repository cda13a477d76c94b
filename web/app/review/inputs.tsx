// Controls whose text may for a while be no value at all.
import { useState, type ReactNode } from 'react';
import { messageOf } from '../../../common/errors.ts';
import type { Json } from '../../api.ts';
import { FieldErrors, type ControlProps } from '../parts/controls.tsx';

export interface InputProps {
  control: ControlProps;
  /** Undefined is a property that is left out. */
  value: Json | undefined;
  onChange: (value: Json | undefined) => void;
}

/** Text that is not a number is passed on as text, for the schema to refuse in its own words. */
export function NumberInput({ control, value, onChange }: InputProps): ReactNode {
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
export function JsonInput({ control, value, onChange }: InputProps): ReactNode {
  const [typed, setTyped] = useState<{ text: string; value: Json | undefined; error?: string }>();
  const draft = typed?.value === value ? typed : undefined;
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
