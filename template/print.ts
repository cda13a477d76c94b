import { checkLength } from './limits.ts';
import { encodeNumber, printNumber } from './numbers.ts';
import { plain, sortedKeys, type Fields, type Value } from './values.ts';

/** What `{{ value }}` writes. */
export function print(subject: Value): string {
  const value = plain(subject);
  if (value === null) return '';
  if (typeof value === 'number') return printNumber(subject);
  return typeof value === 'object' ? encode(value, '', Object.keys) : String(value);
}

/** JSON as Tera writes it, with the keys in order. */
export function encodeJson(subject: Value, pretty = false): string {
  return encode(subject, pretty ? '\n' : '', sortedKeys);
}

/** `margin` starts a line at this depth, and is empty for compact JSON. */
function encode(subject: Value, margin: string, keysOf: (fields: Fields) => string[]): string {
  const value = plain(subject);
  if (typeof value === 'number') return encodeNumber(subject);
  if (typeof value !== 'object' || value === null) return JSON.stringify(value);
  const inner = margin && `${margin}  `;
  let length = 0;
  const entry = (label: string, item: Value): string => {
    const text = inner + label + encode(item, inner, keysOf);
    checkLength((length += text.length));
    return text;
  };
  const entries = Array.isArray(value)
    ? value.map((item) => entry('', item))
    : keysOf(value).map((key) => entry(JSON.stringify(key) + (margin ? ': ' : ':'), value[key]!));
  const body = entries.length > 0 ? entries.join(',') + margin : '';
  return Array.isArray(value) ? `[${body}]` : `{${body}}`;
}
