import { matchAt } from '../text.ts';
import { MARK, requireInert, requireNumbers, type Slots } from './slots.ts';

/** `bare` is outside quotes, `default` is in `"${x:-…}"` and its kin, and `pattern` is in `"${x#…}"` and its kin. */
export type Quoting = 'bare' | 'double' | 'default' | 'pattern' | 'arithmetic';

const ORDINARY = /[\w,%@+=:/]+|[^]/y;

/** Copies a script word by word, writing for each mark the expansion that suits its quoting. */
export abstract class WordScanner {
  protected at = 0;
  protected readonly out: string[] = [];
  /** The values met so far in the current word, leaving out those in a nested command. */
  protected values: string[] = [];

  constructor(
    protected readonly text: string,
    protected readonly slots: Slots,
  ) {}

  /** Scans commands up to and including the closing parenthesis. */
  protected abstract scanSubshell(): void;
  protected abstract rewriteNested(commands: string): string;

  protected get next(): string {
    return this.text.charAt(this.at);
  }

  protected peek(pattern: RegExp): string | undefined {
    return matchAt(pattern, this.text, this.at)?.[0];
  }

  /** Copies what `pattern` matches here. */
  protected copy(pattern: RegExp): string | undefined {
    const found = this.peek(pattern);
    if (found !== undefined) this.replace(found.length, found);
    return found;
  }

  protected replace(length: number, code: string): void {
    this.out.push(code);
    this.at += length;
  }

  /** The values that `scan` meets. */
  protected collect(scan: () => void): string[] {
    const outer = this.values;
    const found = (this.values = []);
    scan();
    this.values = outer;
    return found;
  }

  /** Scans up to the end or to `stop`, which is left unread. */
  protected scanUntil(stop: RegExp, quoting: Quoting): void {
    const hasSingleQuotes = quoting !== 'double' && quoting !== 'default';
    while (this.at < this.text.length && this.peek(stop) === undefined) {
      if (this.next === MARK) this.#value(quoting);
      else if (this.next === '\\') this.#backslash(quoting);
      else if (this.next === '$') this.#dollar(quoting, hasSingleQuotes);
      else if (this.next === '`') this.#backquotes(quoting);
      else if (this.next === "'" && hasSingleQuotes) this.#singleQuotes();
      else if (this.next === '"' && quoting !== 'double') this.#doubleQuotes();
      else this.copy(ORDINARY);
    }
  }

  /**
   * Takes the next value. The result of `quote` is the word itself where it stands as a word. Amid other quoted text it
   * keeps its quotes, as that is text for a second shell: `ssh host "rm {{ path | quote }}"`.
   */
  protected takeValue(isAmidText: boolean): { text: string; isWord: boolean } {
    const piece = this.slots.take();
    const text = isAmidText ? piece.text : (piece.unquoted ?? piece.text);
    this.values.push(text);
    return { text, isWord: piece.role === 'word' };
  }

  /** For text that the shell never reads as words. */
  protected dropValues(text: string): string {
    return text.replaceAll(MARK, () => (this.slots.take(), ''));
  }

  /** An escaped quote before the value opens nothing, so this asks what was last read as a whole. */
  #isAloneAfter(opener: string): boolean {
    return this.out.at(-1) === opener && this.text[this.at + 1] === opener.at(-1);
  }

  #value(quoting: Quoting): void {
    const { text, isWord } = this.takeValue(quoting === 'double' && !this.#isAloneAfter('"'));
    // Braces are expanded before variables, so the bounds in `{1..5}` have to be written out.
    const isBound = this.text.endsWith('..', this.at) || this.text.startsWith('..', this.at + 1);
    if (quoting === 'bare' && isBound && /^\d+$/.test(text)) return this.replace(1, text);
    const expansion = this.slots.expansionOf(text);
    this.replace(1, quoting === 'pattern' || (quoting === 'bare' && isWord) ? `"${expansion}"` : expansion);
  }

  /** A backslash before a value must not escape the expansion. */
  #backslash(quoting: Quoting): void {
    if (this.text[this.at + 1] === MARK) this.replace(1, quoting === 'bare' ? '' : '\\\\');
    else this.copy(/\\[^]?/y);
  }

  /** Single quotes around a value become double quotes. */
  #singleQuotes(): void {
    const quoted = this.peek(/'[^']*'?/y)!;
    if (!/^'[^]*'$/.test(quoted) || !quoted.includes(MARK)) {
      return this.replace(quoted.length, this.dropValues(quoted));
    }
    const isAlone = quoted.length === 3;
    const content = quoted.slice(1, -1).replace(/[\\"$`]/g, '\\$&');
    const expand = (): string => this.slots.expansionOf(this.takeValue(!isAlone).text);
    this.replace(quoted.length, `"${content.replaceAll(MARK, expand)}"`);
  }

  #ansiQuotes(): void {
    this.copy(/\$'/y);
    while (this.at < this.text.length && this.next !== "'") {
      if (this.next === MARK) {
        this.replace(1, `'"${this.slots.expansionOf(this.takeValue(!this.#isAloneAfter("$'")).text)}"$'`);
      } else if (this.copy(/[^'\\\0]+|\\[^\0]/y) === undefined) {
        this.replace(1, '\\\\');
      }
    }
    this.copy(/'/y);
  }

  #doubleQuotes(): void {
    this.copy(/"/y);
    this.scanUntil(/"/y, 'double');
    this.copy(/"/y);
  }

  #dollar(quoting: Quoting, hasSingleQuotes: boolean): void {
    if (this.text[this.at + 1] === MARK) this.replace(1, '\\$');
    else if (this.copy(/\$(?=\(\()/y)) this.scanArithmetic();
    else if (this.copy(/\$\(/y)) this.scanSubshell();
    else if (this.copy(/\$(?=\[)/y)) requireNumbers(this.#bracketed('[', ']'), '$[ ]');
    else if (this.copy(/\$\{/y)) this.#parameter(quoting !== 'bare');
    else if (hasSingleQuotes && this.peek(/\$'/y)) this.#ansiQuotes();
    else this.copy(/\$\$?/y);
  }

  /** Scans from an opening bracket to its partner, and returns the values between. */
  #bracketed(open: string, close: string): string[] {
    const bracket = new RegExp(`[\\${open}\\${close}]`, 'y');
    return this.collect(() => {
      for (let depth = 0; this.at < this.text.length; this.scanUntil(bracket, 'arithmetic')) {
        depth += this.copy(bracket) === open ? 1 : -1;
        if (depth === 0) return;
      }
    });
  }

  protected scanArithmetic(): void {
    requireNumbers(this.#bracketed('(', ')'), 'shell arithmetic, (( ))');
  }

  /** A subscript is arithmetic, except in an associative array. */
  protected scanSubscript(array: string): void {
    const check = this.slots.maps.has(array) ? requireInert : requireNumbers;
    check(this.#bracketed('[', ']'), `the subscript of ${array}[ ]`);
  }

  /** What follows `${`. */
  #parameter(isQuoted: boolean): void {
    this.copy(/[#!](?=[\w@*])/y);
    const name = this.copy(/\w+|[@*#?$!-]/y) ?? '';
    if (this.next === '[') this.scanSubscript(name);
    if (this.peek(/:[^-=?+]/y)) {
      const bounds = this.collect(() => this.scanUntil(/\}/y, 'arithmetic'));
      requireNumbers(bounds, `the bounds of \${${name}:offset:length}`);
    } else {
      const isDefault = this.peek(/:?[-=?+]/y) !== undefined;
      this.scanOperand(isQuoted ? (isDefault ? 'default' : 'pattern') : 'bare');
    }
    this.copy(/\}/y);
  }

  /** The rest of a `${name…}`, up to its brace. */
  protected scanOperand(quoting: Quoting): void {
    this.scanUntil(/\}/y, quoting);
  }

  /** Backquotes add a layer of escapes, which is taken off for the scan and put back after it. */
  #backquotes(quoting: Quoting): void {
    let end = this.at + 1;
    while (end < this.text.length && this.text[end] !== '`') end += this.text[end] === '\\' ? 2 : 1;
    const [body, closer] = [this.text.slice(this.at + 1, end), this.text.charAt(end)];
    const commands = body.replace(quoting === 'double' ? /\\([\\`$"])/g : /\\([\\`$])/g, '$1');
    const code = body.includes(MARK) ? this.rewriteNested(commands).replace(/[\\`]/g, '\\$&') : body;
    this.replace(end + 1 - this.at, `\`${code}${closer}`);
  }
}
