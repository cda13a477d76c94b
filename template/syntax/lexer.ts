// Makes nunjucks' tokens by Tera's rules: strings have no escapes, a path is one token, and `${#` is text.
import nunjucks from 'nunjucks/src/parser.js';
import { own } from '../../common/json.ts';
import { excerpt, RAW_HINT, type Span, TemplateSyntaxError } from '../errors.ts';
import { GLOBALS } from '../globals.ts';
import { MAX_NESTING } from '../limits.ts';
import { matchAt, trimEnd, trimStart } from '../text.ts';
import type { Path } from './ast.ts';
import { readPath } from './paths.ts';

export interface Token extends Span {
  type: 'data' | `${'variable' | 'block'}-${'start' | 'end'}` | 'symbol' | 'string' | 'number' | 'operator';
  value: string;
  /** Set on a symbol. */
  path?: Path;
}

const OPENER = /\{[{%]|(?<!\$)\{#/g;
const SCRIPT_OPENER = new RegExp(`${OPENER.source}|%\\{(?=\\s*(?:${GLOBALS.join('|')})\\b)`, 'g');
const CLOSERS: Record<string, string> = { '{{': '}}', '{%': '%}', '{#': '#}', '%{': '}' };
const RAW = /\{%-?\s*raw\s*(-?)%\}/y;
const END_RAW = /\{%(-?)\s*endraw\s*(-?)%\}/g;
const SPACE = /[ \t\r\n]*/y;
const ATOM = /(\d+(?:\.\d+)?)|"([^"]*)"|'([^']*)'|`([^`]*)`|[<>=!]=|::|\|\||&&|[^]/uy;

/** False for text that certainly renders as itself. */
export function hasSyntax(source: string, isScript: boolean): boolean {
  return source.includes('{') && matchAt(isScript ? SCRIPT_OPENER : OPENER, source, 0) !== null;
}

/** Comments, `raw` and whitespace control are settled here, and leave only data behind. */
class Lexer {
  readonly #tokens: Token[] = [];
  #at = 0;
  #trimsNext = false;

  constructor(
    private readonly source: string,
    private readonly isScript: boolean,
  ) {}

  tokenize(): Token[] {
    for (;;) {
      const opener = matchAt(this.isScript ? SCRIPT_OPENER : OPENER, this.source, this.#at);
      if (!opener) break;
      const trims = this.source[opener.index + 2] === '-';
      this.#data(opener.index, trims);
      const span = { offset: opener.index, length: trims ? 3 : 2 };
      const raw = matchAt(RAW, this.source, opener.index);
      if (raw) this.#raw(raw);
      else if (opener[0] === '{#') this.#comment(span);
      else this.#tag(opener[0], span);
    }
    this.#data(this.source.length, false);
    return this.#tokens;
  }

  #push(type: Token['type'], value: string, length: number, path?: Path): void {
    this.#tokens.push({ type, value, offset: this.#at, length, path });
    this.#at += length;
  }

  #data(end: number, trimsEnd: boolean): void {
    if (end === this.#at) return;
    let text = this.source.slice(this.#at, end);
    if (this.#trimsNext) text = trimStart(text);
    this.#push('data', trimsEnd ? trimEnd(text) : text, end - this.#at);
  }

  #raw(tag: RegExpExecArray): void {
    this.#at += tag[0].length;
    const end = matchAt(END_RAW, this.source, this.#at);
    if (!end) {
      throw new TemplateSyntaxError('This {% raw %} is never closed. Add {% endraw %}.', {
        offset: tag.index,
        length: tag[0].length,
      });
    }
    this.#trimsNext = tag[1] === '-';
    this.#data(end.index, end[1] === '-');
    this.#at += end[0].length;
    this.#trimsNext = end[2] === '-';
  }

  #comment(opener: Span): void {
    const start = opener.offset + opener.length;
    const end = this.source.indexOf('#}', start);
    if (end === -1) throw unclosed('{#', opener);
    this.#trimsNext = end > start && this.source[end - 1] === '-';
    this.#at = end + 2;
  }

  #tag(opener: string, span: Span): void {
    const kind = opener === '{%' ? 'block' : 'variable';
    const closer = CLOSERS[opener]!;
    this.#push(`${kind}-start`, opener, span.length);
    for (;;) {
      this.#at += matchAt(SPACE, this.source, this.#at)![0].length;
      if (this.#at === this.source.length) throw unclosed(opener, span);
      this.#trimsNext = this.source[this.#at] === '-';
      const dash = this.#trimsNext ? 1 : 0;
      if (this.source.startsWith(closer, this.#at + dash))
        return this.#push(`${kind}-end`, closer, closer.length + dash);
      this.#atom();
    }
  }

  #atom(): void {
    const path = readPath(this.source, this.#at);
    if (path) return this.#push('symbol', this.source.slice(this.#at, this.#at + path.length), path.length, path);
    const [text, number, double, single, backquoted] = matchAt(ATOM, this.source, this.#at)!;
    const string = double ?? single ?? backquoted;
    if (string !== undefined) return this.#push('string', string, text.length);
    if ('"\'`'.includes(text)) {
      throw new TemplateSyntaxError(
        `This string is never closed. Strings have no escapes: to hold a quote, use another of ", ' and \` around it. ${RAW_HINT}`,
        { offset: this.#at, length: 1 },
      );
    }
    this.#push(number === undefined ? 'operator' : 'number', text, text.length);
  }
}

function unclosed(opener: string, span: Span): TemplateSyntaxError {
  return new TemplateSyntaxError(`This "${opener}" is never closed. Add "${CLOSERS[opener]}". ${RAW_HINT}`, span);
}

/** What to write in place of another language's syntax, by the token that gives it away. */
const HINTS: Record<string, string> = {
  '&&': 'Write "and".',
  '||': 'Write "or", or "| default(value=…)" for a fallback.',
  '!': 'Write "not".',
  '=': 'Compare with "==".',
  '?': 'Choose with {% if %} … {% else %} … {% endif %}.',
  if: 'Choose with {% if %} … {% elif %} … {% else %} … {% endif %}.',
  is: 'A test applies to a variable: name the value with {% set %} first.',
  '~': 'Put the other operation in parentheses.',
  '-': 'To negate a value, write "0 - value".',
};

/** nunjucks' parser on Tera's tokens, with errors that carry an offset and a suggestion. */
export class Cursor extends nunjucks.Parser {
  #depth = 0;

  constructor(
    protected readonly source: string,
    isScript: boolean,
  ) {
    const tokens = new Lexer(source, isScript).tokenize();
    let next = 0;
    super({ nextToken: () => tokens[next++] ?? null, tags: { VARIABLE_START: '{{' } });
  }

  protected refuse(message: string, span: Span): never {
    throw new TemplateSyntaxError(message, span);
  }

  protected unexpected(wanted: string, token = this.peekToken()): never {
    const found = excerpt(this.source.slice(token.offset, token.offset + token.length), 40);
    this.refuse(`Template syntax error: expected ${wanted}, found "${found}". ${own(HINTS, found) ?? RAW_HINT}`, token);
  }

  protected isAt(...operators: string[]): boolean {
    const { type, value } = this.peekToken();
    return type === 'operator' && operators.includes(value);
  }

  protected skipOperator(operator: string): boolean {
    return this.skipValue('operator', operator);
  }

  protected expectOperator(operator: string): void {
    if (!this.skipOperator(operator)) this.unexpected(`"${operator}"`);
  }

  protected expectName(wanted: string): Token {
    if (this.peekToken().path?.keys.length !== 0) this.unexpected(wanted);
    return this.nextToken();
  }

  /** Items between commas, up to and including `closer`. */
  protected parseSeparated<T>(closer: string, parseItem: () => T): T[] {
    const items: T[] = [];
    while (!this.skipOperator(closer)) {
      items.push(parseItem());
      if (!this.isAt(closer) && !this.skipOperator(',')) this.unexpected(`"," or "${closer}"`);
    }
    return items;
  }

  protected nested<T>(span: Span, parse: () => T): T {
    if (++this.#depth > MAX_NESTING) this.refuse(`Nesting is too deep: the limit is ${MAX_NESTING}.`, span);
    const result = parse();
    this.#depth--;
    return result;
  }

  protected override advanceAfterVariableEnd(): void {
    if (!this.skip('variable-end')) this.unexpected('the end of the expression');
  }

  /** With no `name`, the tag's name is still ahead. */
  protected override advanceAfterBlockEnd(name?: string): void {
    if (name === undefined) this.nextToken();
    if (!this.skip('block-end')) this.unexpected('"%}"');
  }
}
