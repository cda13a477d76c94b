// Rust's regular expressions, translated to JavaScript's.
import vm from 'node:vm';
import { codeOf, messageOf } from '../../common/errors.ts';
import { own } from '../../common/json.ts';
import { Lru } from '../../common/lru.ts';
import { LimitError, TemplateError, excerpt } from '../errors.ts';
import { matchAt } from '../text.ts';

/** What Rust's `\w` matches, as the inside of a character class. */
export const WORD = String.raw`\p{Alphabetic}\p{M}\p{Nd}\p{Pc}\p{Join_Control}`;

const [AFTER_WORD, AFTER_OTHER] = [`(?<=[${WORD}])`, `(?<![${WORD}])`];
const [BEFORE_WORD, BEFORE_OTHER] = [`(?=[${WORD}])`, `(?![${WORD}])`];
const ESCAPES: Record<string, string> = {
  d: String.raw`\p{Nd}`,
  D: String.raw`\P{Nd}`,
  s: String.raw`\p{White_Space}`,
  S: String.raw`\P{White_Space}`,
  w: `[${WORD}]`,
  W: `[^${WORD}]`,
  b: `(?:${AFTER_WORD}${BEFORE_OTHER}|${AFTER_OTHER}${BEFORE_WORD})`,
  B: `(?:${AFTER_WORD}${BEFORE_WORD}|${AFTER_OTHER}${BEFORE_OTHER})`,
  '<': AFTER_OTHER + BEFORE_WORD,
  '>': AFTER_WORD + BEFORE_OTHER,
  A: '^',
  z: '$',
  a: String.raw`\x07`,
  ...Object.fromEntries([...'fnrtv'].map((letter) => [letter, `\\${letter}`])),
};

const POSIX_CLASSES: Record<string, string> = {
  alnum: '0-9A-Za-z',
  alpha: 'A-Za-z',
  ascii: String.raw`\x00-\x7f`,
  blank: String.raw`\t\x20`,
  cntrl: String.raw`\x00-\x1f\x7f`,
  digit: '0-9',
  graph: String.raw`\x21-\x7e`,
  lower: 'a-z',
  print: String.raw`\x20-\x7e`,
  punct: String.raw`\x21-\x2f\x3a-\x40\x5b-\x60\x7b-\x7e`,
  space: String.raw`\t-\r\x20`,
  upper: 'A-Z',
  word: '0-9A-Za-z_',
  xdigit: '0-9A-Fa-f',
};

const ESCAPE = String.raw`\\(?:b\{(?:start|end)\}|[pPxuU]\{[^}]*\}|[pP].|x[\da-fA-F]{2}|u[\da-fA-F]{4}|U[\da-fA-F]{8}|.)`;
const OUTSIDE_CLASS = String.raw`${ESCAPE}|\(\?[imsxUuR-]+[:)]|\(\?P?<[\w.]+>|\(\?.|\[\^?\]?|\{\d+(?:,\d*)?\}|.`;
const INSIDE_CLASS = String.raw`${ESCAPE}|\[:\^?[a-z]+:\]|\[\^?\]?|&&|--|.`;

function literal(character: string): string {
  return `\\u{${character.codePointAt(0)!.toString(16)}}`;
}

function translateEscape(token: string): string {
  const [kind = '', name] = [token[1], token.slice(2).replace(/[{}]/g, '')];
  if (kind === 'p' || kind === 'P') return `\\${kind}{${isProperty(name) ? name : `Script=${name}`}}`;
  if (kind === 'b' && name !== '') return ESCAPES[name === 'start' ? '<' : '>']!;
  if ('xuU'.includes(kind) && name !== '') return `\\u{${name}}`;
  if (/[\da-z]/i.test(kind) && !own(ESCAPES, kind)) throw new Error(`${token} is not supported`);
  return own(ESCAPES, kind) ?? literal(token.slice(1));
}

function isProperty(name: string): boolean {
  try {
    return Boolean(new RegExp(`\\p{${name}}`, 'v'));
  } catch {
    return false;
  }
}

/** Node 20 has no inline flags, so each token is written out for the flags in force at its place. */
class Translator {
  #at = 0;
  #flags = '';
  readonly #outerFlags: string[] = [];

  constructor(private readonly pattern: string) {}

  translate(): string {
    const tokens = new RegExp(OUTSIDE_CLASS, 'suy');
    let source = '';
    while (this.#at < this.pattern.length) source += this.#token(this.#take(tokens));
    return source;
  }

  #take(tokens: RegExp): string {
    const token = matchAt(tokens, this.pattern, this.#at)?.[0];
    if (token === undefined) throw new Error('a "[" is never closed');
    this.#at += token.length;
    return token;
  }

  #token(token: string): string {
    const has = (flag: string): boolean => this.#flags.includes(flag);
    if (token.startsWith('\\')) return translateEscape(token);
    if (token.startsWith('(')) return this.#group(token);
    if (token.startsWith('[')) return this.#class(token);
    if (token === ')') this.#flags = this.#outerFlags.pop() ?? '';
    if (token === '.') return has('s') ? String.raw`[\s\S]` : String.raw`[^\n]`;
    if (token === '^' && has('m')) return String.raw`(?<=^|\n)`;
    if (token === '$' && has('m')) return String.raw`(?=$|\n)`;
    if (has('x') && token === '#') this.#take(/[^\n]*/y);
    if (has('x') && /[\s#]/.test(token)) return '';
    return /^[)^$|*+?{]/.test(token) ? token : `[${this.#range(token, token)}]`;
  }

  #group(token: string): string {
    const [, added, removed = ''] = /^\(\?(\w*)(?:-(\w*))?[:)]$/.exec(token) ?? [];
    if (added === undefined && token !== '(' && !token.endsWith('>')) throw new Error('look-around is not supported');
    if (!token.endsWith(')')) this.#outerFlags.push(this.#flags);
    this.#flags = [...(this.#flags + (added ?? ''))].filter((flag) => !removed.includes(flag)).join('');
    return token.endsWith(')') ? '' : '(?:';
  }

  #class(opener: string): string {
    const tokens = new RegExp(INSIDE_CLASS, 'suy');
    let source = opener.endsWith(']') ? literal(']') : '';
    for (let token = this.#take(tokens); token !== ']'; token = this.#take(tokens)) {
      if (token === '&&' || token === '--') source = `[${source}]${token}${this.#class('[')}`;
      if (token === '&&' || token === '--') break;
      source += this.#classItem(token, tokens);
    }
    return `[${opener.includes('^') ? '^' : ''}${source}]`;
  }

  #classItem(token: string, tokens: RegExp): string {
    const [, negation, name] = /^\[:(\^?)(\w+):\]$/.exec(token) ?? [];
    if (name !== undefined) return `[${negation}${own(POSIX_CLASSES, name) ?? name}]`;
    if (token.startsWith('[')) return this.#class(token);
    const isRange = matchAt(/-[^\]-]/y, this.pattern, this.#at) !== null;
    if (isRange) this.#at++;
    return this.#range(token, isRange ? this.#take(tokens) : token);
  }

  /** The characters from `first` to `last`, in both cases under the `i` flag. */
  #range(first: string, last: string): string {
    const write = (token: string): string => (token.startsWith('\\') ? translateEscape(token) : literal(token));
    const span = (a: string, b: string): string => (a === b ? write(a) : `${write(a)}-${write(b)}`);
    if (!this.#flags.includes('i') || first.startsWith('\\') || last.startsWith('\\')) return span(first, last);
    const cases = [
      [first, last],
      [first.toLowerCase(), last.toLowerCase()],
      [first.toUpperCase(), last.toUpperCase()],
    ] as const;
    return cases.map(([a, b]) => (a.length === first.length && a <= b ? span(a, b) : '')).join('');
  }
}

const compiled = new Lru<RegExp>(100);

function compilePattern(pattern: string): RegExp {
  try {
    const regex = compiled.get(pattern) ?? new RegExp(new Translator(pattern).translate(), 'v');
    compiled.set(pattern, regex);
    return regex;
  } catch (error) {
    const reason = messageOf(error).split(': ').at(-1)!;
    throw new TemplateError(`"${excerpt(pattern)}" is not a valid regular expression: ${reason}.`);
  }
}

const TIME_LIMIT_SECONDS = 5;
let matcher: { context: vm.Context; script: vm.Script } | undefined;

/** JavaScript's engine backtracks where Rust's does not, and only a script's time-out can interrupt it. */
export function isMatch(text: string, pattern: string): boolean {
  matcher ??= { context: vm.createContext(), script: new vm.Script('regex.test(text)') };
  const { context, script } = matcher;
  Object.assign(context, { regex: compilePattern(pattern), text });
  try {
    return script.runInContext(context, { timeout: TIME_LIMIT_SECONDS * 1000 }) === true;
  } catch (error) {
    if (codeOf(error) !== 'ERR_SCRIPT_EXECUTION_TIMEOUT') throw error;
    throw new LimitError(
      `The pattern "${excerpt(pattern)}" is past the limit of ${TIME_LIMIT_SECONDS} s. Avoid a repeat inside a repeat, such as (a+)+.`,
    );
  } finally {
    context.text = '';
  }
}
