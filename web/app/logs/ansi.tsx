// Terminal output as text: its colours are kept, and every other escape is dropped.
/* eslint-disable no-control-regex -- control characters are the subject */
import type { ReactNode } from 'react';

const ESCAPE = /\x1b(?:\[([\d;:?]*)[ -/]*([@-~])|\][^\x07\x1b\n]*(?:\x07|\x1b\\)|[()][\w])/g;
const COLOURS = ['faint', 'red', 'green', 'amber', 'blue', 'violet', 'teal', ''];

interface Pen {
  colour: string;
  weight: string;
}

function changed(pen: Pen, parameters: string): Pen {
  const codes = parameters.split(';').map(Number);
  let { colour, weight } = pen;
  for (let code = codes.shift(); code !== undefined; code = codes.shift()) {
    if (code === 0 || code === 39 || code === 38) colour = '';
    if (code === 0 || code === 22) weight = '';
    if (code === 1 || code === 2) weight = code === 1 ? 'bold' : 'dim';
    if ((code >= 30 && code <= 37) || (code >= 90 && code <= 97)) colour = COLOURS[code % 10]!;
    if (code === 38 || code === 48) codes.splice(0, codes[0] === 5 ? 2 : 4);
  }
  return { colour, weight };
}

function marked(text: string, wanted: string): ReactNode {
  if (!wanted) return text;
  const pattern = new RegExp(`(${wanted.replace(/[\\^$.*+?()[\]{}|]/g, '\\$&')})`, 'i');
  return text.split(pattern).map((part, at) => (at % 2 === 1 ? <mark key={at}>{part}</mark> : part));
}

export function Ansi({ text, highlight = '' }: { text: string; highlight?: string }): ReactNode {
  // A progress bar draws over its own line. Only its last state is shown.
  const lines = text.split('\n').map((line) => line.split('\r').findLast(Boolean) ?? '');
  const parts = lines.join('\n').split(ESCAPE);
  const spans: ReactNode[] = [];
  let pen: Pen = { colour: '', weight: '' };
  for (let at = 0; at < parts.length; at += 3) {
    if (parts[at]) {
      spans.push(
        <span key={at} data-colour={pen.colour || undefined} data-weight={pen.weight || undefined}>
          {marked(parts[at]!, highlight)}
        </span>,
      );
    }
    if (parts[at + 2] === 'm') pen = changed(pen, parts[at + 1]!);
  }
  return spans;
}
