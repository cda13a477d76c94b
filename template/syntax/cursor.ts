import nunjucks from 'nunjucks/src/parser.js';
import { own } from '../../common/json.ts';
import { RAW_HINT, TemplateSyntaxError, excerpt, type Span } from '../errors.ts';
import { MAX_NESTING } from '../limits.ts';
import { Lexer, type Token } from './lexer.ts';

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
