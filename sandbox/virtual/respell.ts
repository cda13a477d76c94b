// Rewrites what Bashkit would misread in a script, so that it gives what bash gives.
import { isOverflow } from '../../template/errors.ts';
import { CommandScanner } from '../../template/shell/commands.ts';
import type { Word } from '../../template/shell/operands.ts';
import { MARK, PREFIX, Slots } from '../../template/shell/slots.ts';
import type { Quoting } from '../../template/shell/words.ts';
import { matchAt } from '../../template/text.ts';
import { expansionOf, withoutLoneParentheses, withoutQuotedTilde } from './characters.ts';
import { ALTERNATIVES, joined, type Part, respellOperand, respellWord, unexpanded, UnreadableScript } from './words.ts';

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

const APART = `${PREFIX}apart`;
const LENIENT = `${PREFIX}lenient`;
const HELPERS = {
  [RUN]: RUN_DEFINITION,
  // Bashkit runs a pipeline's last command in the shell itself.
  [APART]: `${APART}() { ( local ${PREFIX}name=$1; shift; "$${PREFIX}name" "$@" ); }`,
  // It also leaves -e on in a function that is called as a condition.
  [LENIENT]: `${LENIENT}() { local ${PREFIX}was=$- ${PREFIX}got ${PREFIX}name=$1; shift; set +e; "$${PREFIX}name" "$@"; ${PREFIX}got=$?; case $${PREFIX}was in *e*) set -e ;; esac; return $${PREFIX}got; }`,
};
const NAME = /[A-Za-z_][\w.+-]*(?=[\s;&|<>)]|$)/y;
/** The forms of `${name/…/…}` whose pattern Bashkit would take as plain text. */
const REPLACEMENT =
  /(\/\/?)("[^"/]*"|[^"'\\/}#%]+|\$\{\w+\}|"\$\{\w+\}")(?:\/("[^"]*"|(?:[^"'\\}]|(?<=\$\{\w+)\})*))?(?=\})/y;

/** What Bashkit gets wrong with no error, and no other spelling mends. */
const MISREAD: [RegExp, string][] = [
  [/\bshopt -s .*globstar/, 'globstar. Use find'],
  [
    /^(?=[^]*\bread [^\n;|]*-\w*d ?(''|""|\$'\\0'))(?=[^]*(-print0|\s-\w*[zZ0]\b|\\0))/,
    `"read -d ''" on names that end in NUL. Read lines`,
  ],
  [
    /\bcase [^\n]* in\s(?:[^]*?;;)?\s*\(?"[^"\n]*[*?[][^"\n]*"\)/,
    'a quoted *, ? or [ in a case pattern. Use [ "$a" = "$b" ]',
  ],
];

const unreadable = (what: string): Error =>
  new UnreadableScript(`The virtual sandbox does not support ${what}, or "sandbox: jail".`);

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
  /** For each loop that is open, whether it has been put in a subshell. */
  readonly #loops: boolean[] = [];
  /** Regular expressions with a `|`, which Bashkit reads only from a variable. */
  readonly patterns: string[] = [];
  /** The commands that are called by a plain name. */
  readonly named = new Set<string>();

  protected override scanSubshell(): void {
    const outer = this.#isInSubstitution;
    this.#isInSubstitution ||= this.text.endsWith('$(', this.at);
    // In bash, -e does not reach into a substitution.
    if (this.text.endsWith('$(', this.at) && this.peek(/[^)]*[;\n]/y)) this.out.push('set +e; ');
    super.scanSubshell();
    this.#isInSubstitution = outer;
  }

  protected override scanCommandWord(): Word {
    const variable = this.command.awaitsName && this.peek(LONE_VARIABLE);
    if (variable && !this.#mayBePattern(variable.length)) this.out.push(`${RUN} `);
    const name = this.command.awaitsName ? this.peek(NAME) : undefined;
    if (name) this.#beforeCommand(name);
    // Bashkit finds these always true, and has a `!` cover all that follows it.
    if (this.command.isConditional && this.peek(/-[Lh] |! (?!\()(?:(?!\]\])[^\n])*? (&&|\|\|)/y)) {
      throw unreadable('-L, or ! before && or ||, inside [[ ]]. Use [ ] for that test');
    }
    const folders =
      !this.command.awaitsName &&
      !this.command.isConditional &&
      this.peek(/(?:"[^"]*"|[\w./$-])*\*[\w.-]*\/(?=[\s;&|<>]|$)/y);
    if (folders) {
      this.replace(folders.length, `$(${PREFIX}folders "${folders.replaceAll('"', '')}" ${folders.slice(0, -1)})`);
      return { text: folders, values: [] };
    }
    const choice =
      this.command.isConditional && this.text.endsWith('=~ ', this.at) && this.peek(/[^\s'"]*\|[^\s'"]*(?= )/y);
    if (choice && !/\$[\w{(]/.test(choice)) {
      this.patterns.push(choice);
      this.replace(choice.length, `$${PREFIX}pattern${this.patterns.length}`);
      return { text: choice, values: [] };
    }
    const word = super.scanCommandWord();
    // A regular expression that opens with a parenthesis is not scanned as a word.
    const group = word.text === '=~' ? this.peek(/ \([^\s'"$]*\$?(?= )/y) : undefined;
    if (group) this.replace(group.length, ` $${PREFIX}pattern${this.patterns.push(group.trim())}`);
    // Bashkit would take the dashes for the format.
    if (name === 'printf' && this.peek(/ +--(?= )/y)) this.replace(this.peek(/ +--/y)!.length, '');
    if (name === 'done' && this.#loops.pop()) this.out.push(' )');
    return word;
  }

  #beforeCommand(name: string): void {
    const before = this.text.slice(Math.max(0, this.at - 200), this.at);
    const isPiped = /(?<!\|)\|\s*(IFS=\S* )?$/.test(before) && this.command.openCases === 0;
    this.named.add(name);
    if (['while', 'until', 'for', 'select'].includes(name)) this.#loops.push(isPiped);
    if (isPiped && ['while', 'until', 'for'].includes(name)) this.out.push('( ');
    else if (isPiped && ['read', 'cd', 'mapfile', 'readarray'].includes(name)) this.out.push(`${APART} `);
    const isCondition = /(\b(if|elif|while|until)|!) +$/.test(before) || this.peek(/[^\n;|&()]*(&&|\|\|)/y);
    const isFunction = new RegExp(
      `(^|[\\s;])(${name.replace(/\W/g, '\\$&')} *\\(\\)|function ${name.replace(/\W/g, '\\$&')}\\b)`,
    );
    if (isCondition && isFunction.test(this.text)) this.out.push(`${LENIENT} `);
  }

  /** Whether the word ahead could be one of a `case`'s patterns. */
  #mayBePattern(length: number): boolean {
    const isInParentheses = this.text[this.at - 1] === '(' && this.text[this.at - 2] !== '$';
    const next = matchAt(/[ \t]*[|)]/y, this.text, this.at + length);
    return Boolean(next) && (this.command.openCases > 0 || isInParentheses || this.text[this.at - 1] === '|');
  }

  protected override scanOperand(quoting: Quoting): void {
    if (/\[[@*]\]$/.test(this.text.slice(this.at - 3, this.at)) && this.peek(/[/%#^,]/y)) {
      throw unreadable('changing all of an array in one expansion. Use a loop');
    }
    const [whole, mode, pattern = '', by = ''] = matchAt(REPLACEMENT, this.text, this.at) ?? [];
    const name = /\$\{(\w+)$/.exec(this.text.slice(Math.max(0, this.at - 100), this.at))?.[1];
    if (whole && name && /[$*?[]/.test(pattern)) {
      let opening = '';
      while (opening.length < name.length + 2) opening = this.out.pop()! + opening;
      const words = [`\${${name}}`, mode!, pattern.startsWith('"') ? 'yes' : 'no', pattern, by].map(
        (word) => `"${word.replaceAll('"', '')}"`,
      );
      // The brace that is still to come closes an empty expansion.
      return this.replace(
        whole.length,
        `${opening.slice(0, -name.length - 2)}$(${PREFIX}replace ${words.join(' ')})\${${PREFIX}none-`,
      );
    }
    if (this.peek(/\/\/?(?:\\.|[^\\/}])*?[$*?[]/y)) throw unreadable('that pattern in ${name/…/…}. Use sed');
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
    if (/^\/dev\/std(out|err)$/.test(joined(parts)) && /(?<![&>])> *$/.test(this.out.at(-1) ?? '')) {
      return void this.out.push(`${this.out.pop()!.trimEnd()}&${joined(parts).endsWith('out') ? 1 : 2}`);
    }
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
    if (/(?<!\\)(\\\\)*`/.test(body)) throw unreadable('backquotes in a here-document. Use $( ), quote its delimiter');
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

/** @param named Is given the commands that the script calls by a plain name. */
export function respellForBashkit(script: string, named?: Set<string>): string {
  for (const [form, what] of MISREAD) if (form.test(script)) throw unreadable(what);
  if (script.includes(MARK)) return script;
  try {
    const respeller = new Respeller(script, new Slots([]));
    const respelt = respeller.rewrite();
    for (const name of respeller.named) named?.add(name);
    const helpers = Object.entries(HELPERS).flatMap(([name, definition]) => (respelt.includes(name) ? definition : []));
    const patterns = respeller.patterns.map((pattern, at) => `${PREFIX}pattern${at + 1}='${pattern}'`);
    return [...helpers, ...patterns, respelt].join('; ');
  } catch (error) {
    // Bashkit has its own message for a script that nests this deeply.
    if (isOverflow(error)) return script;
    throw error;
  }
}
