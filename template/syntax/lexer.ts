// Makes nunjucks' tokens by Tera's rules: strings have no escapes, a path is one token, and `${#` is text.
import { RAW_HINT, TemplateSyntaxError, type Span } from '../errors.ts';
import { GLOBALS } from '../globals.ts';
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
export class Lexer {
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
