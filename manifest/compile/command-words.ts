import type { Template } from '../plan.ts';
import type { ScalarNode } from '../yaml/nodes.ts';
import type { Context } from './context.ts';

/** Splits at white space outside quotes and `{{ }}`. Undefined if a quote is left open. */
function split(line: string): string[] | undefined {
  const words: string[] = [];
  let word: string | undefined;
  let quote: string | undefined;
  for (const [piece] of line.matchAll(/\{\{[^]*?(?:\}\}|$)|[^]/g)) {
    if (quote === undefined && /^\s$/.test(piece)) {
      if (word !== undefined) words.push(word);
      word = undefined;
      continue;
    }
    word ??= '';
    if (piece === quote) quote = undefined;
    else if (quote === undefined && /^["']$/.test(piece)) quote = piece;
    else word += piece;
  }
  if (word !== undefined) words.push(word);
  return quote === undefined ? words : undefined;
}

/** A program and its arguments, from a list or from one line. No shell is involved. */
export function commandWords(written: ScalarNode | ScalarNode[], { file, references, bodies }: Context): Template[] {
  if (Array.isArray(written)) return written.map((word) => references.template(word, { bodies }));
  const line = references.template(written, { bodies });
  const words = /\{[%#]/.test(line) ? undefined : split(line);
  if (!words)
    file.error(written, 'An open quote or a "{% %}" keeps this command from being split. Write it as a list.');
  return words ?? [line];
}
