import { checkLength } from './limits.ts';
import { encodeNumber, printNumber } from './numbers.ts';
import { plain, type Value } from './values.ts';

/** What `{{ value }}` writes. */
export function print(subject: Value): string {
  const value = plain(subject);
  if (value === null) return '';
  if (typeof value === 'number') return printNumber(subject);
  return typeof value === 'object' ? encodeJson(value) : String(value);
}

export function encodeJson(subject: Value, pretty = false): string {
  return encode(subject, pretty ? '\n' : '');
}

/** `margin` starts a line at this depth, and is empty for compact JSON. */
function encode(subject: Value, margin: string): string {
  const value = plain(subject);
  if (typeof value === 'number') return encodeNumber(subject);
  if (typeof value !== 'object' || value === null) return JSON.stringify(value);
  const inner = margin && `${margin}  `;
  let length = 0;
  const entry = (label: string, item: Value): string => {
    const text = inner + label + encode(item, inner);
    checkLength((length += text.length));
    return text;
  };
  const entries = Array.isArray(value)
    ? value.map((item) => entry('', item))
    : Object.entries(value).map(([key, item]) => entry(JSON.stringify(key) + (margin ? ': ' : ':'), item));
  const body = entries.length > 0 ? entries.join(',') + margin : '';
  return Array.isArray(value) ? `[${body}]` : `{${body}}`;
}
