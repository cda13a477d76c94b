// Bash evaluates the operands of some commands, however they are quoted. Values are checked before they reach one.
import { MARK, requireInert, requireNumbers, type Slots } from './slots.ts';

export interface Word {
  /** As written, with a mark for each value. */
  text: string;
  values: string[];
  /** The values in the list, for `array=(…)`. */
  elements?: string[];
}

/** Words after which a command's name is still to come. */
const PREFIXES = new Set('if then elif else while until do time ! { builtin command coproc'.split(' '));
const DECLARATIONS = new Set(['declare', 'typeset', 'local', 'readonly', 'export']);
const ARITHMETIC_TEST = /^-(eq|ne|lt|le|gt|ge)$/;
const ASSIGNMENT = /^["']?(\w+)(?:\[.*?\])?\+?=/s;
/** The option after which each command takes a variable's name. */
const NAME_OPTIONS = new Map([...['[[', '[', 'test', 'printf'].map((name) => [name, '-v'] as const), ['wait', '-p']]);
/** Bash gives these the integer attribute itself. */
const INTEGER_VARIABLES = ['RANDOM', 'SRANDOM', 'OPTIND', 'HISTCMD', 'SECONDS'];

/** The command being read, fed one word at a time. */
export class SimpleCommand {
  /** While a `case` is open, a `)` ends a pattern and not a subshell. */
  openCases = 0;
  #name: string | undefined;
  #options = '';
  /** After `command` or `builtin`. */
  #isWrapped = false;
  #previous: Word = { text: '', values: [] };

  constructor(private readonly slots: Slots) {}

  /** Inside `[[ ]]`. */
  get isConditional(): boolean {
    return this.#name === '[[';
  }

  /** Whether the next word is one that the shell itself looks up as a command. */
  get awaitsName(): boolean {
    return this.#name === undefined && !this.#isWrapped;
  }

  get takesAssignments(): boolean {
    return this.#name === undefined || DECLARATIONS.has(this.#name);
  }

  /** Ends the command, unless it is a `[[ ]]` that goes on over several lines. */
  separate(): void {
    if (!this.isConditional) [this.#name, this.#options, this.#isWrapped] = [undefined, '', false];
  }

  add(word: Word): void {
    if (this.#name === undefined) this.#start(word);
    else if (this.isConditional && word.text === ']]') this.#name = undefined;
    else if (this.#name === 'function' && word.text === '{') this.#name = undefined;
    else this.#operand(this.#name, word);
    this.#previous = word;
  }

  #start(word: Word): void {
    if (word.text === 'command' || word.text === 'builtin') this.#isWrapped = true;
    if (word.text === 'case') this.openCases++;
    if (word.text === 'esac' && this.openCases > 0) this.openCases--;
    if (ASSIGNMENT.test(word.text)) this.#assignment(word);
    else if (!PREFIXES.has(word.text) && !word.text.startsWith('-')) this.#name = word.text.replace(/["'\\]/g, '');
  }

  #assignment({ text, values, elements = [] }: Word): void {
    const name = ASSIGNMENT.exec(text)?.[1] ?? '';
    if (this.slots.integers.has(name) || INTEGER_VARIABLES.includes(name)) {
      requireNumbers([...values, ...elements], `the integer variable ${name}`);
    }
  }

  #operand(name: string, word: Word): void {
    const previous = this.#previous;
    if (name === 'let') requireNumbers(word.values, 'let');
    if (name === '[[' && ARITHMETIC_TEST.test(word.text)) requireNumbers(previous.values, `[[ ${word.text} ]]`);
    if (name === '[[' && ARITHMETIC_TEST.test(previous.text)) requireNumbers(word.values, `[[ ${previous.text} ]]`);
    const isReadInto = name === 'read' && !/^-\w*[dinNptu]$/.test(previous.text);
    if (name === 'unset' || isReadInto || previous.text === NAME_OPTIONS.get(name)) {
      requireInert(word.values, `a variable's name for ${name}`);
    }
    const mayBeOption =
      name === 'printf' ? previous.text === name : /^(\[|test)$/.test(name) && !/["']/.test(word.text);
    if (mayBeOption)
      requireInert(
        word.values.filter((text) => /(^|\s)-v\s*\w+\[/.test(text)),
        `an option of ${name}`,
      );
    if (DECLARATIONS.has(name)) this.#declaration(name, word);
  }

  #declaration(name: string, word: Word): void {
    if (word.text.startsWith('-')) this.#options += word.text;
    const variable = /^["']?(\w+)/.exec(word.text)?.[1] ?? '';
    if (this.#options.includes('i')) this.slots.integers.add(variable);
    if (this.#options.includes('A')) this.slots.maps.add(variable);
    const namesVariable = name !== 'export' && word.text.split('=', 1)[0]!.includes(MARK);
    if (namesVariable || /[aAn]/.test(this.#options)) requireInert(word.values, `an operand of ${name}`);
    this.#assignment(word);
  }
}
