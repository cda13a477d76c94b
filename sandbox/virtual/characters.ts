// Characters that Bashkit would act on in spite of a quote or a backslash. They come from variables instead.
import { quoteWord } from '../../template/shell/pieces.ts';
import { PREFIX } from '../../template/shell/slots.ts';
import { inner, type Part } from './words.ts';

const NAMES: Record<string, string> = {
  $: 'dollar',
  '`': 'backquote',
  '\\': 'backslash',
  '~': 'tilde',
  '(': 'open',
  ')': 'close',
  "'": 'apostrophe',
  '"': 'quote',
};

/** To be run before a respelt script. It is one command, as it counts towards the limit. The `x` shields a tilde. */
export const CHARACTERS_PRELUDE = Object.entries(NAMES)
  .map(([character, name]) => `${PREFIX}${name}=${quoteWord(`x${character}`)} ${PREFIX}${name}=\${${PREFIX}${name}#x}`)
  .join(' ');

export const expansionOf = (character: string): string => `\${${PREFIX}${NAMES[character]}}`;

/** Bashkit expands a tilde at the start of a word, or of an assignment's value, even in quotes. */
export function withoutQuotedTilde(parts: Part[]): Part[] {
  const at = /^\w+=$/.test(parts[0]?.text ?? '') ? 1 : 0;
  const [found, name = '', quote] = /^(\w+=)?(\$'|'|")~/.exec(parts[at]?.text ?? '') ?? [];
  if (found === undefined) return parts;
  const { kind, text } = parts[at]!;
  const tilde: Part =
    kind === 'plain' ? { kind, text: name + expansionOf('~') } : { kind: 'double', text: `"${expansionOf('~')}"` };
  return parts.toSpliced(at, 1, tilde, { kind, text: quote + text.slice(found.length) });
}

/** The places of the parentheses that have no partner. */
function unpaired(text: string): number[] {
  const [opened, stray]: [number[], number[]] = [[], []];
  for (const { 0: mark, index } of text.matchAll(/[()]/g)) {
    if (mark === '(') opened.push(index);
    else if (opened.pop() === undefined) stray.push(index);
  }
  return [...stray, ...opened];
}

/** Bashkit finds the end of a `$( )` by counting parentheses, quoted ones too. */
export function withoutLoneParentheses(part: Part): Part {
  if (part.kind === 'plain' || unpaired(part.text).length === 0) return part;
  const content = inner(part);
  const lone = new Set(unpaired(content));
  // A backslash or a dollar sign that stood for itself must not join the expansion after it.
  const text = content.replace(/\\[\\$]|([\\$]?)([()])/g, (found, before = '', mark: string, at: number) =>
    lone.has(at + found.length - 1) ? (before && expansionOf(before as string)) + expansionOf(mark) : found,
  );
  return { kind: 'double', text: `"${text}"` };
}
