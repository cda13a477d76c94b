// Rewrites what Bashkit would misread in a script, so that it gives what bash gives.
import { isOverflow } from '../../../template/errors.ts';
import { CommandScanner } from '../../../template/shell/commands.ts';
import { MARK, PREFIX, Slots } from '../../../template/shell/slots.ts';
import { ALTERNATIVES, joined, respellWord, unexpanded, type Part } from './words.ts';

type Quoting = Parameters<CommandScanner['scanUntil']>[1];

/** Characters that Bashkit would act on in spite of a quote or a backslash. They come from variables instead. */
const CHARACTERS = { $: 'dollar', '`': 'backquote', '\\': 'backslash', '~': 'tilde' };

const expansionOf = (character: string): string => `\${${PREFIX}${CHARACTERS[character as keyof typeof CHARACTERS]}}`;

/** To be run before a respelt script. It is one command, as it counts towards the limit. The `x` shields a tilde. */
export const CHARACTERS_PRELUDE = Object.entries(CHARACTERS)
  .map(([character, name]) => `${PREFIX}${name}='x${character}' ${PREFIX}${name}=\${${PREFIX}${name}#x}`)
  .join(' ');

/** The variables that hold a template's values, or parts of one. */
const VALUE = new RegExp(`${PREFIX}\\d+`, 'g');
const ESCAPE = /\\[$`\\\n]/y;
const ASSIGNMENT = /^(\w*(\[.*\])?\+?=|\+?=)/s;
/** A comparison whose right side is wholly in quotes. */
const EQUALS_QUOTED = /[ \t]+[=!]?=[ \t]+(?=(?:"(?:[^"\\]|\\.)*"|'[^']*')+[\s)&|])/y;

/** Bashkit expands a tilde at the start of a word, or of an assignment's value, even in quotes. */
function withoutQuotedTilde(parts: Part[]): Part[] {
  const at = /^\w+=$/.test(parts[0]?.text ?? '') ? 1 : 0;
  const [found, name = '', quote] = /^(\w+=)?(\$'|'|")~/.exec(parts[at]?.text ?? '') ?? [];
  if (found === undefined) return parts;
  const { kind, text } = parts[at]!;
  const tilde: Part =
    kind === 'plain' ? { kind, text: name + expansionOf('~') } : { kind: 'double', text: `"${expansionOf('~')}"` };
  return parts.toSpliced(at, 1, tilde, { kind, text: quote + text.slice(found.length) });
}

class Respeller extends CommandScanner {
  /** Where the right side of a comparison starts whose left side has been given a final dot. */
  #patternAt = -1;
  /** The values that have braces, which Bashkit would expand in any word with an unquoted variable. */
  readonly #braced = new Set<string>();

  protected override scanUntil(stop: RegExp, quoting: Quoting): void {
    if (quoting !== 'bare') return super.scanUntil(stop, quoting);
    const isPattern = this.at === this.#patternAt;
    const parts = this.#scanParts(stop);
    const { isConditional, takesAssignments } = this.command;
    // In `[[ a == "$b" ]]` Bashkit takes $b as a pattern, unless a real one follows it. So both sides get a dot.
    const operator = isConditional && this.peek(EQUALS_QUOTED);
    if (operator) {
      this.#patternAt = this.at + operator.length;
      parts.push({ kind: 'double', text: '"."' });
    }
    if (isPattern) parts.push({ kind: 'plain', text: '[.]' });
    const isAssignment = takesAssignments && ASSIGNMENT.test(parts[0]?.text ?? '');
    const isExpanded = !isConditional && !isAssignment;
    if (isAssignment) this.#noteBraces(joined(parts));
    this.out.push(isExpanded && this.#exposesBraces(parts) ? unexpanded(parts) : respellWord(parts, isExpanded));
  }

  #noteBraces(assignment: string): void {
    const name = assignment.match(VALUE)?.[0];
    if (name && assignment.startsWith(name) && ALTERNATIVES.test(assignment)) this.#braced.add(name);
  }

  /** A word with a command in it is left to be split, whatever that command is given. */
  #exposesBraces(parts: Part[]): boolean {
    const word = joined(parts);
    if (/\$\(|`/.test(word) || !parts.some(({ kind, text }) => kind === 'plain' && text.includes('$'))) return false;
    return (word.match(VALUE) ?? []).some((value) => this.#braced.has(value));
  }

  protected override rewriteDocument(body: string): string {
    const scanner = new Respeller(body, this.slots);
    for (;;) {
      scanner.scanUntil(ESCAPE, 'double');
      const escape = scanner.peek(ESCAPE);
      if (escape === undefined) return scanner.out.join('');
      scanner.replace(2, escape === '\\\n' ? '' : expansionOf(escape[1]!));
    }
  }

  #scanParts(stop: RegExp): Part[] {
    const plainEnd = new RegExp(`${stop.source}|['"]|\\\\.`, 'y');
    const parts: Part[] = [];
    while (this.at < this.text.length && this.peek(stop) === undefined) {
      const from = this.out.length;
      const kind = this.#scanPart(plainEnd);
      parts.push({ kind, text: this.out.splice(from).join('') });
    }
    return withoutQuotedTilde(parts);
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
