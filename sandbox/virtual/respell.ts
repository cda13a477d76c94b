// Rewrites what Bashkit would misread in a script, so that it gives what bash gives.
import { isOverflow } from '../../template/errors.ts';
import { CommandScanner } from '../../template/shell/commands.ts';
import type { Word } from '../../template/shell/operands.ts';
import { MARK, PREFIX, Slots } from '../../template/shell/slots.ts';
import type { Quoting } from '../../template/shell/words.ts';
import { matchAt } from '../../template/text.ts';
import { expansionOf, withoutLoneParentheses, withoutQuotedTilde } from './characters.ts';
import { ALTERNATIVES, UnreadableScript, joined, respellOperand, respellWord, unexpanded, type Part } from './words.ts';

/** The variables that hold a template's values, or parts of one. */
const VALUE = new RegExp(`${PREFIX}\\d+`, 'g');
const ESCAPE = /\\[$`\\\n]/y;
/** Inside a `$( )`, Bashkit also pairs the quotes and parentheses of a here-document. */
const ESCAPE_OR_PAIRED = /\\[$`\\\n]|\\?['"()]/y;
/** Bashkit uses these as marks of its own, and drops them. In `$'…'` the first is written as an escape. */
// eslint-disable-next-line no-control-regex -- these are the characters meant
const DROPPED = /[\x01\x02\x1e\x1f]|^\w+=\$'.*\\001/s;
const ASSIGNMENT = /^(\w*(\[.*\])?\+?=|\+?=)/s;
/** A comparison whose right side is wholly in quotes. */
const EQUALS_QUOTED = /[ \t]+[=!]?=[ \t]+(?=(?:"(?:[^"\\]|\\.)*"|'[^']*')+[\s)&|])/y;

/** Bashkit does not split a variable that stands for a whole command, so that is run through a function, whose arguments it does split. */
const RUN = `${PREFIX}run`;
const RUN_DEFINITION = `${RUN}() { [ $# -gt 0 ] || return 0; local ${PREFIX}name=$1; shift; "$${PREFIX}name" "$@"; }`;
const LONE_VARIABLE = /\$(?:[A-Za-z_]\w*|\{[A-Za-z_]\w*\})(?=[\s;&|<>)]|$)/y;

/** After `export` and its kin, Bashkit expands the braces in an assignment's unquoted value. */
function withQuotedValues({ kind, text }: Part): Part {
  return { kind, text: kind === 'plain' ? text.replace(new RegExp(`\\$\\{${VALUE.source}\\}`, 'g'), '"$&"') : text };
}

class Respeller extends CommandScanner {
  /** Where the right side of a comparison starts whose left side has been given a final dot. */
  #patternAt = -1;
  /** The values that have braces, which Bashkit would expand in any word with an unquoted variable. */
  readonly #braced = new Set<string>();
  #isInSubstitution = false;

  protected override scanSubshell(): void {
    const outer = this.#isInSubstitution;
    this.#isInSubstitution ||= this.text.endsWith('$(', this.at);
    super.scanSubshell();
    this.#isInSubstitution = outer;
  }

  protected override scanCommandWord(): Word {
    const variable = this.command.awaitsName && this.peek(LONE_VARIABLE);
    if (variable && !this.#mayBePattern(variable.length)) this.out.push(`${RUN} `);
    return super.scanCommandWord();
  }

  /** Whether the word ahead could be one of a `case`'s patterns. */
  #mayBePattern(length: number): boolean {
    const isInParentheses = this.text[this.at - 1] === '(' && this.text[this.at - 2] !== '$';
    const next = matchAt(/[ \t]*[|)]/y, this.text, this.at + length);
    return Boolean(next) && (this.command.openCases > 0 || isInParentheses || this.text[this.at - 1] === '|');
  }

  protected override scanOperand(quoting: Quoting): void {
    const from = this.out.length;
    super.scanOperand(quoting);
    this.out.push(respellOperand(this.out.splice(from).join(''), quoting !== 'bare'));
  }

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
    if (isAssignment) this.#inspectValue(joined(parts));
    if (isConditional || !this.#exposesBraces(parts))
      this.out.push(respellWord(parts, !isConditional && !isAssignment));
    else this.out.push(isAssignment ? respellWord(parts.map(withQuotedValues), false) : unexpanded(parts));
  }

  #inspectValue(assignment: string): void {
    const name = assignment.match(VALUE)?.[0];
    if (!name || !assignment.startsWith(name)) return;
    if (ALTERNATIVES.test(assignment)) this.#braced.add(name);
    if (!DROPPED.test(assignment)) return;
    throw new UnreadableScript(
      'A value in the script holds one of the control characters 0x01, 0x02, 0x1E and 0x1F, which the virtual sandbox would drop. Pass it through "| json_encode", or use "sandbox: jail".',
    );
  }

  /** A word with a command in it is left to be split, whatever that command is given. */
  #exposesBraces(parts: Part[]): boolean {
    const word = joined(parts);
    if (/\$\(|`/.test(word) || !parts.some(({ kind, text }) => kind === 'plain' && text.includes('$'))) return false;
    return (word.match(VALUE) ?? []).some((value) => this.#braced.has(value));
  }

  protected override needsRewriting(body: string): boolean {
    return this.#isInSubstitution && /['"()]/.test(body);
  }

  protected override rewriteDocument(body: string): string {
    const scanner = new Respeller(body, this.slots);
    const misread = this.#isInSubstitution ? ESCAPE_OR_PAIRED : ESCAPE;
    for (;;) {
      scanner.scanUntil(misread, 'double');
      const found = scanner.peek(misread);
      if (found === undefined) return scanner.out.join('');
      const meant = scanner.peek(ESCAPE) ? found.slice(1).replace('\n', '') : found;
      scanner.replace(found.length, [...meant].map(expansionOf).join(''));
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
    // In `[[ ]]` a parenthesis from a variable would be part of a pattern.
    const isCounted = this.#isInSubstitution && !this.command.isConditional;
    return withoutQuotedTilde(isCounted ? parts.map(withoutLoneParentheses) : parts);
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
    const respelt = new Respeller(script, new Slots([])).rewrite();
    return respelt.includes(RUN) ? `${RUN_DEFINITION}; ${respelt}` : respelt;
  } catch (error) {
    // Bashkit has its own message for a script that nests this deeply.
    if (isOverflow(error)) return script;
    throw error;
  }
}
