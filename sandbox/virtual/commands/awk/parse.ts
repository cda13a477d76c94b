// POSIX awk's syntax.
import { unescape } from '../command.ts';
import { Unsupported } from '../errors.ts';

export type Place =
  | { type: 'variable'; name: string }
  | { type: 'element'; name: string; keys: Expression[] }
  | { type: 'field'; index: Expression };

export type Expression =
  | Place
  | { type: 'constant'; value: string | number }
  | { type: 'regex'; source: string }
  | { type: 'list'; items: Expression[] }
  | { type: 'assign'; operator: string; place: Place; value: Expression }
  | { type: 'step'; by: number; place: Place; givesOld: boolean }
  | { type: 'choice'; test: Expression; yes: Expression; no: Expression }
  | { type: 'binary'; operator: string; left: Expression; right: Expression }
  | { type: 'unary'; operator: string; operand: Expression }
  | { type: 'in'; keys: Expression[]; name: string }
  | { type: 'call'; name: string; args: Expression[] }
  | { type: 'getline'; place?: Place; file?: Expression };

export type Statement =
  | { type: 'block'; body: Statement[] }
  | { type: 'expression'; value: Expression }
  | { type: 'print' | 'printf'; args: Expression[]; redirect?: { operator: string; target: Expression } }
  | { type: 'if'; test: Expression; yes: Statement; no?: Statement }
  | { type: 'loop'; start?: Statement; test?: Expression; step?: Statement; body: Statement; testsLast?: boolean }
  | { type: 'each'; place: Place; name: string; body: Statement }
  | { type: 'delete'; name: string; keys?: Expression[] }
  | { type: 'exit' | 'return'; value?: Expression }
  | { type: 'next' | 'nextfile' | 'break' | 'continue' };

export interface Program {
  begin: Statement[];
  end: Statement[];
  rules: { from?: Expression; to?: Expression; action: Statement }[];
  functions: Map<string, { parameters: string[]; body: Statement }>;
}

const TOKEN =
  /(?:[ \t\r]|\\\n|#[^\n]*)*("(?:[^"\\\n]|\\.)*"|(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?|[A-Za-z_]\w*|&&|\|\||\+\+|--|>>|!~|\*\*|[-+*/%^<>=!]=|[^]|$)/y;
const REGEX = /((?:\[\^?\]?(?:\[:\w+:\]|\\.|[^\]\n])*\]|\\.|[^/\n])*)\//y;
const KEYWORD =
  /^(BEGIN|END|function|if|else|while|for|do|break|continue|next|nextfile|exit|return|delete|in|print|printf)$/;
const BUILT_IN = /^(length|substr|index|split|g?sub|match|sprintf|tolower|toupper|int|close)$/;
/** From the loosest to the tightest. The empty one is joining. */
const LEVELS = [
  ['||'],
  ['&&'],
  ['in'],
  ['~', '!~'],
  ['<', '<=', '==', '!=', '>=', '>'],
  [''],
  ['+', '-'],
  ['*', '/', '%'],
];
const JOINING = 5;

const isName = (token: string): boolean => /^[A-Za-z_]/.test(token) && !KEYWORD.test(token);
export const isPlace = (node: Expression): node is Place => ['variable', 'element', 'field'].includes(node.type);
const itemsOf = (node: Expression): Expression[] => (node.type === 'list' ? node.items : [node]);

export class Parser {
  #token = '';
  #at = 0;
  /** Whether `>` would redirect. */
  #isInPrint = false;

  constructor(private readonly text: string) {
    this.#advance();
  }

  program(): Program {
    const program: Program = { begin: [], end: [], rules: [], functions: new Map() };
    for (this.#skip('\n', ';'); this.#token !== ''; this.#skip('\n', ';')) {
      if (this.#take('BEGIN')) program.begin.push(this.#block());
      else if (this.#take('END')) program.end.push(this.#block());
      else if (this.#take('function')) {
        const name = this.#advance();
        this.#expect('(');
        const parameters = this.#list(')').map((node) => (node.type === 'variable' ? node.name : this.#fail()));
        this.#skip('\n');
        program.functions.set(name, { parameters, body: this.#block() });
      } else {
        const from = this.#token === '{' ? undefined : this.#expression();
        const to = this.#take(',') ? this.#expression() : undefined;
        program.rules.push({ from, to, action: this.#token === '{' ? this.#block() : { type: 'print', args: [] } });
      }
    }
    return program;
  }

  #advance(): string {
    const passed = this.#token;
    do {
      TOKEN.lastIndex = this.#at;
      this.#token = TOKEN.exec(this.text)![1]!;
      this.#at = TOKEN.lastIndex;
    } while (this.#token === '\n' && [',', '&&', '||', '?', ':'].includes(passed));
    return passed;
  }

  #take(token: string): boolean {
    return this.#token === token && this.#advance() === token;
  }

  #skip(...tokens: string[]): void {
    while (tokens.includes(this.#token)) this.#advance();
  }

  #expect(token: string): void {
    if (!this.#take(token)) this.#fail();
  }

  /** It may be a mistake or another awk's extension. */
  #fail(): never {
    throw new Unsupported(`the syntax at "${this.text.slice(Math.max(0, this.#at - 30), this.#at)}"`);
  }

  #block(): Statement {
    const body: Statement[] = [];
    this.#expect('{');
    for (this.#skip('\n', ';'); !this.#take('}'); this.#skip('\n', ';')) body.push(this.#statement());
    return { type: 'block', body };
  }

  #condition(): Expression {
    this.#expect('(');
    return this.#list(')')[0] ?? this.#fail();
  }

  #statement(): Statement {
    this.#skip('\n');
    if (this.#token === '{') return this.#block();
    if (this.#take(';')) return { type: 'block', body: [] };
    if (this.#take('while')) return { type: 'loop', test: this.#condition(), body: this.#statement() };
    if (this.#take('for')) return this.#for();
    if (this.#take('if')) {
      const [test, yes] = [this.#condition(), this.#statement()];
      this.#skip('\n', ';');
      return { type: 'if', test, yes, no: this.#take('else') ? this.#statement() : undefined };
    }
    if (this.#take('do')) {
      const body = this.#statement();
      this.#skip('\n', ';');
      this.#expect('while');
      return { type: 'loop', body, test: this.#condition(), testsLast: true };
    }
    const statement = this.#simple();
    return this.#isAtEnd() ? statement : this.#fail();
  }

  #isAtEnd(): boolean {
    return [';', '\n', '}', ''].includes(this.#token);
  }

  #for(): Statement {
    this.#expect('(');
    const start = this.#token === ';' ? undefined : this.#simple();
    if (start?.type === 'expression' && start.value.type === 'in' && this.#take(')')) {
      return {
        type: 'each',
        place: this.#place(start.value.keys[0]!),
        name: start.value.name,
        body: this.#statement(),
      };
    }
    this.#expect(';');
    const test = this.#token === ';' ? undefined : this.#expression();
    this.#expect(';');
    const step = this.#token === ')' ? undefined : this.#simple();
    this.#expect(')');
    return { type: 'loop', start, test, step, body: this.#statement() };
  }

  #simple(): Statement {
    const type = this.#token;
    if (!KEYWORD.test(type)) return { type: 'expression', value: this.#expression() };
    this.#advance();
    if (type === 'next' || type === 'nextfile' || type === 'break' || type === 'continue') return { type };
    if (type === 'exit' || type === 'return') return { type, value: this.#isAtEnd() ? undefined : this.#expression() };
    if (type === 'delete') return { type, name: this.#advance(), keys: this.#take('[') ? this.#list(']') : undefined };
    if (type !== 'print' && type !== 'printf') this.#fail();
    const redirects = (): boolean => ['>', '>>', '|'].includes(this.#token);
    const args: Expression[] = [];
    this.#isInPrint = true;
    if (!this.#isAtEnd() && !redirects()) {
      do args.push(...itemsOf(this.#expression()));
      while (this.#take(','));
    }
    const redirect = redirects() ? { operator: this.#advance(), target: this.#binary(JOINING) } : undefined;
    this.#isInPrint = false;
    return { type, args, redirect };
  }

  #list(closer: string): Expression[] {
    const [items, outer] = [[] as Expression[], this.#isInPrint];
    this.#isInPrint = false;
    while (!this.#take(closer)) {
      if (items.length > 0) this.#expect(',');
      items.push(this.#expression());
    }
    this.#isInPrint = outer;
    return items;
  }

  #place(node: Expression): Place {
    return isPlace(node) ? node : this.#fail();
  }

  #expression(): Expression {
    const test = this.#binary(0);
    if (this.#token === '|' && !this.#isInPrint) throw new Unsupported('getline from a command');
    if (!this.#take('?')) return test;
    const yes = this.#expression();
    this.#expect(':');
    return { type: 'choice', test, yes, no: this.#expression() };
  }

  #binary(level: number): Expression {
    if (level === LEVELS.length) return this.#unary();
    let left = this.#binary(level + 1);
    for (;;) {
      const token = this.#token;
      const continues =
        level === JOINING
          ? isName(token) || /^(["\d$(]|\.\d|\+\+|--)/.test(token)
          : LEVELS[level]!.includes(token) && !(token === '>' && this.#isInPrint);
      if (!continues) return left;
      const operator = level === JOINING ? '' : this.#advance();
      left =
        operator === 'in'
          ? { type: 'in', keys: itemsOf(left), name: this.#advance() }
          : { type: 'binary', operator, left, right: this.#binary(level + 1) };
    }
  }

  #unary(): Expression {
    if (['!', '-', '+'].includes(this.#token))
      return { type: 'unary', operator: this.#advance(), operand: this.#unary() };
    let left = this.#primary();
    if (isPlace(left) && /^[-+*/%^]?=$/.test(this.#token)) {
      return { type: 'assign', place: left, operator: this.#advance().slice(0, -1), value: this.#expression() };
    }
    if (isPlace(left) && ['++', '--'].includes(this.#token)) {
      left = { type: 'step', place: left, by: this.#advance() === '++' ? 1 : -1, givesOld: true };
    }
    return this.#take('^') || this.#take('**') ? { type: 'binary', operator: '^', left, right: this.#unary() } : left;
  }

  #primary(): Expression {
    if (this.#token === '/' || this.#token === '/=') {
      REGEX.lastIndex = this.#at - this.#token.length + 1;
      const source = REGEX.exec(this.text)?.[1] ?? this.#fail();
      this.#at = REGEX.lastIndex;
      this.#advance();
      return { type: 'regex', source };
    }
    const touchesParenthesis = this.text[this.#at] === '(';
    const token = this.#advance();
    if (/^"./s.test(token)) return { type: 'constant', value: unescape(token.slice(1, -1)) };
    if (/^\.?\d/.test(token)) return { type: 'constant', value: Number(token) };
    if (token === '$') return { type: 'field', index: this.#primary() };
    if (token === '(') return { type: 'list', items: this.#list(')') };
    if (token === '++' || token === '--') {
      return { type: 'step', place: this.#place(this.#primary()), by: token === '++' ? 1 : -1, givesOld: false };
    }
    if (token === 'getline') {
      const place = this.#token === '$' || isName(this.#token) ? this.#place(this.#primary()) : undefined;
      return { type: 'getline', place, file: this.#take('<') ? this.#primary() : undefined };
    }
    if (!isName(token)) this.#fail();
    if (/^(IGNORECASE|PROCINFO|FPAT|FIELDWIDTHS|RT|ARGIND|BEGINFILE|ENDFILE)$/.test(token))
      throw new Unsupported(`gawk's ${token}`);
    if (touchesParenthesis || BUILT_IN.test(token))
      return { type: 'call', name: token, args: this.#take('(') ? this.#list(')') : [] };
    return this.#take('[')
      ? { type: 'element', name: token, keys: this.#list(']') }
      : { type: 'variable', name: token };
  }
}
