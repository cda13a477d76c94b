// Bashkit loses the boundaries between the quoted parts of a word: to it `'a'"$x"` is literal, and `"$x"y` reads `$xy`.
// Such words are respelt here in a form that bash and Bashkit read alike.
import { CapstanError } from '../../common/errors.ts';
import { excerpt } from '../../template/errors.ts';

/** Bashkit would misread the script however it were spelt. */
export class UnreadableScript extends CapstanError {
  override name = 'UnreadableScript';
}

export interface Part {
  kind: 'plain' | 'single' | 'double' | 'escape';
  /** As written, with its quotes. */
  text: string;
}

/** Bashkit leaves a longer `{1..N}` as it is. */
const LONGEST_RANGE = 10_000;
const RANGE = /(?<!\$)\{(-?\d+)\.\.(-?\d+)(?:\.\.(-?\d+))?\}/g;
export const ALTERNATIVES = /(?<!\$)\{[^{}]*(,|\.\.)[^{}]*\}/;
const BRACED_VARIABLE = /\$\{([A-Za-z_]\w*)\}(?![\w[])/g;
/** Text that means the same in quotes and out of them. */
const INERT = /^[\w=:/.,+@%-]+$/;
const SUBSTITUTION = /(?<![\\'])(\$\((?!\()|`)/;
const LAST_VARIABLE = /(?<![\\$])((?:\\\\)*)\$([A-Za-z_]\w*)$/;

function checkRanges(text: string): void {
  for (const [range, from, to, step] of text.matchAll(RANGE)) {
    if (Math.abs((Number(to) - Number(from)) / (Number(step) || 1)) < LONGEST_RANGE) continue;
    throw new UnreadableScript(
      `The virtual sandbox cannot expand ${range}, which has more than ${LONGEST_RANGE} items. Use seq, or "sandbox: jail".`,
    );
  }
}

/** A quoted part as it would stand inside double quotes, whatever follows it. */
export function inner({ kind, text }: Part): string {
  if (kind === 'double')
    return text
      .slice(1, -1)
      .replace(LAST_VARIABLE, '$1$${$2}')
      .replace(/(?<![\\$])\$$/, '\\$');
  return (kind === 'single' ? text.slice(1, -1) : text.slice(1)).replace(/[\\"$`]/g, '\\$&');
}

/** Makes one double-quoted text of each run of quoted parts. */
function merged(parts: Part[]): Part[] {
  const runs: Part[] = [];
  for (const part of parts) {
    const last = runs.at(-1);
    if (part.kind === 'plain') runs.push(part);
    else if (last?.kind === 'double') last.text = `${last.text.slice(0, -1)}${inner(part)}"`;
    else runs.push({ kind: 'double', text: `"${inner(part)}"` });
  }
  return runs;
}

export const joined = (parts: Part[]): string => parts.map(({ text }) => text).join('');

/** After `$''` Bashkit neither splits a word nor expands its braces. */
export const unexpanded = (parts: Part[]): string => `$''${joined(merged(parts))}`;

/** After an opening quote Bashkit ends the word at a brace or a substitution, unless that quote is `$''`. */
function afterOpeningQuote(parts: Part[], written: string): string {
  const unbraced = parts.map((part) =>
    part.kind === 'plain' ? { ...part, text: part.text.replace(BRACED_VARIABLE, '$$$1') } : part,
  );
  const plain = unbraced.filter(({ kind }) => kind === 'plain').map(({ text }) => text);
  if (plain.some((text) => ALTERNATIVES.test(text) && !text.includes('$('))) {
    throw new UnreadableScript(
      `The virtual sandbox cannot expand braces after a quote, as in ${written}. Write each word out, or use "sandbox: jail".`,
    );
  }
  // Beside an unquoted variable it also expands quoted braces, as in '{"a":1,"b":'$n'}'.
  const exposesBraces = plain.some((text) => text.includes('$')) && ALTERNATIVES.test(joined(unbraced));
  return exposesBraces || plain.some((text) => /[{}`]|\$\(/.test(text)) ? unexpanded(parts) : joined(unbraced);
}

/** In a word that starts unquoted, Bashkit splits, globs and expands quoted text, and forgets empty quotes. */
function isForgotten({ kind, text }: Part): boolean {
  const literal = kind === 'double' ? text.replace(/\$\{[^}]*\}/g, '$') : text;
  return kind !== 'plain' && /^(""|'')$|[\s{*?[`]/.test(literal);
}

/** The word made to start with a quote, where that keeps its meaning. */
function quotedFromStart(parts: Part[], written: string): string {
  const plain = parts.filter(({ kind }) => kind === 'plain').map(({ text }) => text);
  if (plain.every((text) => INERT.test(text))) {
    return `"${parts.map((part) => (part.kind === 'plain' ? part.text : inner(part))).join('')}"`;
  }
  if (written.startsWith('~') || plain.some((text) => ALTERNATIVES.test(text))) return joined(merged(parts));
  return afterOpeningQuote(merged([{ kind: 'double', text: '""' }, ...parts]), written);
}

/** `isExpanded` is false where the shell neither splits nor globs: in an assignment, and inside `[[ ]]`. */
export function respellWord(parts: Part[], isExpanded: boolean): string {
  for (const { kind, text } of parts) if (kind === 'plain' && !/[$`]/.test(text)) checkRanges(text);
  const written = joined(parts);
  const startsPlain = parts[0]?.kind === 'plain';
  const startsUnquoted = startsPlain || parts[0]?.kind === 'escape';
  if (startsUnquoted && isExpanded && parts.some(isForgotten)) return quotedFromStart(parts, written);
  if (parts.length <= 1) return written;
  const hasQuotes = parts.some(({ kind, text }) => kind === 'single' || kind === 'double' || text === '\\$');
  if (!hasQuotes || (parts.length === 2 && INERT.test(parts[0]!.text))) return written;
  return startsPlain ? joined(merged(parts)) : afterOpeningQuote(merged(parts), written);
}

/**
 * What follows the name in `${name…}`. Bashkit adds backslashes to a default or a replacement that is in quotes
 * of its own, ends a replacement at the first `}`, and takes a command there for empty text.
 */
export function respellOperand(operand: string, isQuoted: boolean): string {
  if (!/^:?\?/.test(operand) && SUBSTITUTION.test(operand)) {
    throw new UnreadableScript(
      `The virtual sandbox cannot run a command inside \${name${excerpt(operand, 40)}}. Put its output in a variable first, or use "sandbox: jail".`,
    );
  }
  if (operand.startsWith('/')) return operand.replace(/"\$\{(\w+)\}"(?!\w)/g, '$$$1').replace(BRACED_VARIABLE, '$$$1');
  return isQuoted ? operand.replace(/^(:?[-=+])"(?!~)((?:[^"'\\{}]|\$\{\w+\})*)"$/, '$1$2') : operand;
}
