// Bashkit loses the boundaries between the quoted parts of a word: to it `'a'"$x"` is literal, and `"$x"y` reads `$xy`.
// Such words are respelt here in a form that bash and Bashkit read alike. Lines keep their numbers.
import { CapstanError } from '../../../common/errors.ts';
import { isOverflow } from '../../../template/errors.ts';
import { CommandScanner } from '../../../template/shell/commands.ts';
import { MARK, Slots } from '../../../template/shell/slots.ts';

type Quoting = Parameters<CommandScanner['scanUntil']>[1];

/** Bashkit would misread the script however it were spelt. */
export class UnreadableScript extends CapstanError {
  override name = 'UnreadableScript';
}

interface Part {
  kind: 'plain' | 'single' | 'double' | 'escape';
  /** As written, with its quotes. */
  text: string;
}

/** Bashkit leaves a longer `{1..N}` as it is. */
const LONGEST_RANGE = 10_000;
const RANGE = /(?<!\$)\{(-?\d+)\.\.(-?\d+)(?:\.\.(-?\d+))?\}/g;
const ALTERNATIVES = /(?<!\$)\{[^{}]*(,|\.\.)[^{}]*\}/;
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
function inner({ kind, text }: Part): string {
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

const joined = (parts: Part[]): string => parts.map(({ text }) => text).join('');

/** After an opening quote Bashkit ends the word at a brace or a substitution, unless that quote is `$''`. */
function afterOpeningQuote(parts: Part[], written: string): string {
  const unbraced = parts.map((part) =>
    part.kind === 'plain' ? { ...part, text: part.text.replace(/^([\w/.-]*)\$\{([A-Za-z_]\w*)\}$/, '$1$$$2') } : part,
  );
  const plain = unbraced.filter(({ kind }) => kind === 'plain').map(({ text }) => text);
  if (plain.some((text) => ALTERNATIVES.test(text) && !text.includes('$('))) {
    throw new UnreadableScript(
      `The virtual sandbox cannot expand braces after a quote, as in ${written}. Write each word out, or use "sandbox: jail".`,
    );
  }
  return plain.some((text) => /[{}`]|\$\(/.test(text)) ? `$''${joined(parts)}` : joined(unbraced);
}

function respell(parts: Part[]): string {
  const written = joined(parts);
  const hasQuotes = parts.some(({ kind, text }) => kind === 'single' || kind === 'double' || text === '\\$');
  const isSimple = parts.length === 1 || (parts.length === 2 && /^[\w=:/.+-]+$/.test(parts[0]!.text));
  if (isSimple || !hasQuotes) return written;
  return parts[0]!.kind === 'plain' ? joined(merged(parts)) : afterOpeningQuote(merged(parts), written);
}

class Respeller extends CommandScanner {
  protected override scanUntil(stop: RegExp, quoting: Quoting): void {
    if (quoting !== 'bare') return super.scanUntil(stop, quoting);
    const plainEnd = new RegExp(`${stop.source}|['"]|\\\\.`, 'y');
    const parts: Part[] = [];
    while (this.at < this.text.length && this.peek(stop) === undefined) {
      const from = this.out.length;
      const kind = this.#scanPart(plainEnd);
      parts.push({ kind, text: this.out.splice(from).join('') });
    }
    for (const { kind, text } of parts) if (kind === 'plain' && !/[$`]/.test(text)) checkRanges(text);
    this.out.push(respell(parts));
  }

  /** A quote that is never closed counts as plain, and is left for the shell to complain of. */
  #scanPart(plainEnd: RegExp): Part['kind'] {
    if (this.copy(/'[^']*'/y)) return 'single';
    if (this.copy(/\\./y)) return 'escape';
    if (this.copy(/"/y)) {
      super.scanUntil(/"/y, 'double');
      return this.copy(/"/y) ? 'double' : 'plain';
    }
    if (!this.copy(/'[^]*/y)) super.scanUntil(plainEnd, 'bare');
    return 'plain';
  }
}

export function respellForBashkit(script: string): string {
  if (script.includes(MARK)) return script;
  try {
    return new Respeller(script, new Slots([])).rewrite();
  } catch (error) {
    // Bashkit has its own message for a script that nests this deeply.
    if (isOverflow(error)) return script;
    throw error;
  }
}
