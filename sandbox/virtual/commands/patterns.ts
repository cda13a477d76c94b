import { Failure, Unsupported } from './errors.ts';

// POSIX's regular expressions and the shell's patterns, as JavaScript's.

/** `strict` is `extended` where a stray `*` or `{` is an error, as in sed. */
export type Dialect = 'basic' | 'extended' | 'strict' | 'awk' | 'perl' | 'fixed';

const CLASSES: Record<string, string> = {
  alpha: '\\p{L}',
  digit: '0-9',
  alnum: '\\p{L}0-9',
  upper: '\\p{Lu}',
  lower: '\\p{Ll}',
  space: ' \\t-\\r',
  blank: ' \\t',
  punct: '!-\\/:-@\\[-`\\{-~',
  xdigit: '0-9A-Fa-f',
  cntrl: '\\0-\\x1f\\x7f',
  print: ' -~\\xa0-\\u{10ffff}',
  graph: '!-~\\xa1-\\u{10ffff}',
};

export const WORD = '[\\p{L}\\p{N}_]';
const GNU_ESCAPES: Record<string, string> = {
  w: WORD,
  W: '[^\\p{L}\\p{N}_]',
  s: '[ \\t-\\r]',
  S: '[^ \\t-\\r]',
  b: `(?:(?<!${WORD})(?=${WORD})|(?<=${WORD})(?!${WORD}))`,
  B: `(?:(?<=${WORD})(?=${WORD})|(?<!${WORD})(?!${WORD}))`,
  '<': `(?<!${WORD})(?=${WORD})`,
  '>': `(?<=${WORD})(?!${WORD})`,
};

export const literal = (text: string): string => text.replace(/[\\^$.*+?()[\]{}|/]/g, '\\$&');

export function characterClass(name: string): string {
  if (!Object.hasOwn(CLASSES, name)) throw new Failure(`invalid character class "${name}"`, 2);
  return CLASSES[name]!;
}

function bracket(token: string, hasEscapes: boolean): string {
  const [, negation, body] = /^\[(\^?)(.*)\]$/s.exec(token)!;
  const part = hasEscapes ? /\[:(\w+):\]|\\.|[[\]\\]/gs : /\[:(\w+):\]|[[\]\\]/g;
  const inner = body!.replace(part, (found, name?: string) => {
    if (name) return characterClass(name);
    return found.length === 1 ? `\\${found}` : /\\[\w-]/.test(found) ? found : literal(found[1]!);
  });
  return `[${negation}${inner}]`;
}

const TOKEN = /\[\^?\]?(?:\[:\w+:\]|[^\]])*\]|\\?\{\d*,?\d*\\?\}|\\.|./gsu;
const TOKEN_WITH_ESCAPES = /\[\^?\]?(?:\[:\w+:\]|\\.|[^\]])*\]|\{\d*,?\d*\}|\\.|./gsu;

function fromPosix(pattern: string, dialect: Dialect): string {
  const isBasic = dialect === 'basic';
  const tokens = pattern.match(dialect === 'awk' ? TOKEN_WITH_ESCAPES : TOKEN) ?? [];
  const out: string[] = [];
  for (const [at, token] of tokens.entries()) {
    const isEscaped = token.startsWith('\\');
    const bare = isEscaped ? token.slice(1) : token;
    const startsBranch = at === 0 || ['(', '|', '^'].includes(out.at(-1)!);
    const isOperator = isEscaped === isBasic;
    if (token === '[') throw new Failure('Unmatched [');
    if (/^\[:\w+:\]$/.test(token) && dialect !== 'awk')
      throw new Failure('character class syntax is [[:space:]], not [:space:]');
    if (dialect === 'strict' && (token === '{' || (startsBranch && /^[*+?{]/.test(token))))
      throw new Failure(`Invalid regular expression: stray ${token}`);
    if (token.startsWith('[')) out.push(bracket(token, dialect === 'awk'));
    else if (token === '*' || (isOperator && /^([+?]|\{,?\d.*)$/.test(bare))) {
      // To JavaScript a second repetition would make the first one lazy.
      if (/^([*+?]|\{.*)$/.test(out.at(-1) ?? '')) throw new Unsupported(`a repeated repetition, as in ${pattern}`);
      out.push(startsBranch ? (isBasic ? literal(bare) : '') : bare.replace('\\', '').replace('{,', '{0,'));
    } else if (isOperator && /^[()|]$/.test(bare)) out.push(bare);
    else if (token === '^') out.push(!isBasic || startsBranch ? '^' : '\\^');
    else if (token === '$') out.push(!isBasic || ['\\)', '\\|', undefined].includes(tokens[at + 1]) ? '$' : '\\$');
    else if (token === '.') out.push('.');
    else if (!isEscaped) out.push(literal(token.replace('\\', '')));
    else if (dialect === 'awk' && /[tnrfv]/.test(bare)) out.push(token);
    else if (dialect === 'awk' && /[\dxy]/.test(bare)) throw new Unsupported(`the escape ${token} in ${pattern}`);
    else out.push(GNU_ESCAPES[bare] ?? (/^[1-9]$/.test(bare) ? token : literal(bare.replace(/\\(?=\})/, ''))));
  }
  return out.join('');
}

const PERL_ESCAPES: Record<string, string> = { K: '(?<kept>)', A: '^', z: '$', Z: '$', h: '[ \\t]' };

function fromPerl(pattern: string): string {
  return pattern.replace(/\\[pPx]\{\w+\}|\[\^?\]?(?:\[:\w+:\]|\\.|[^\]])*\]|\{\d+,?\d*\}|\\.|[{}\]]/gs, (token) => {
    if (token.startsWith('[')) return bracket(token, true);
    if (token.length !== 2) return token.length === 1 ? literal(token) : token.replace('\\x{', '\\u{');
    return PERL_ESCAPES[token[1]!] ?? (/\w/.test(token[1]!) ? token : literal(token[1]!));
  });
}

export function sourceOf(pattern: string, dialect: Dialect): string {
  if (dialect === 'fixed') return literal(pattern);
  return dialect === 'perl' ? fromPerl(pattern) : fromPosix(pattern, dialect);
}

export function compile(source: string, flags = ''): RegExp {
  try {
    return new RegExp(source, `su${flags}`);
  } catch {
    throw new Unsupported(`the regular expression ${source.slice(0, 100)}`);
  }
}

/** Finds matches as POSIX does: of those that start first, the longest. JavaScript takes the first alternative that fits. */
export class Matcher {
  readonly #first: RegExp;
  readonly #hasChoice: boolean;
  readonly #longer = new Map<number, RegExp>();

  constructor(
    private readonly source: string,
    private readonly flags = '',
    isPosix = true,
  ) {
    this.#first = compile(source, `g${isPosix ? '' : 'd'}${flags}`);
    this.#hasChoice = isPosix && /(?<!\\)(\||\)[?*+{])/.test(source.replaceAll(GNU_ESCAPES.b!, ''));
  }

  test(text: string): boolean {
    this.#first.lastIndex = 0;
    return this.#first.test(text);
  }

  get groupCount(): number {
    return compile(`${this.source}|`).exec('')!.length - 1;
  }

  *matches(text: string): Generator<[start: number, end: number]> {
    for (const found of this.groups(text))
      yield [found.indices?.groups?.kept?.[0] ?? found.index, found.index + found[0].length];
  }

  /** Each match with its groups. */
  *groups(text: string): Generator<RegExpExecArray> {
    for (let [from, previous] = [0, -1]; from <= text.length;) {
      this.#first.lastIndex = from;
      const first = this.#first.exec(text);
      if (!first) return;
      const found = this.#longest(text, first);
      const end = found.index + found[0].length;
      if (end > previous) yield found;
      previous = end;
      from = end > found.index ? end : end + (text.codePointAt(end)! > 0xffff ? 2 : 1);
    }
  }

  /** Tries again and again for a match that leaves fewer characters after it. */
  #longest(text: string, found: RegExpExecArray): RegExpExecArray {
    const rest = this.#hasChoice ? text.slice(found.index + found[0].length) : '';
    if (!rest) return found;
    const left = [...rest].length;
    const longer = this.#longer.get(left) ?? compile(`(?:${this.source})(?![^]{${left}})`, `y${this.flags}`);
    this.#longer.set(left, longer);
    longer.lastIndex = found.index;
    const next = longer.exec(text);
    return next ? this.#longest(text, next) : found;
  }
}

/** Finds the start of an extended pattern, such as `@(a|b)`. */
export const EXTENDED = /(?<!\\)(?:\\\\)*[?*+@!]\(/;

const WILDCARD_TOKEN = /\[[!^]?\]?(?:\[:\w+:\]|[^\]])*\]|\\.|./gsu;

/** A shell pattern in which `*` matches a slash too, as for `find -path`. */
export function wildcardSource(pattern: string, { star = '.*', isExtended = false } = {}): string {
  const tokens: string[] = pattern.match(WILDCARD_TOKEN) ?? [];
  let negations = 0;
  function group(operator: string): string {
    const choices = [sequence(true)];
    for (let next = tokens.shift(); next !== ')'; next = tokens.shift()) {
      if (next === undefined) throw new Unsupported(`the pattern ${pattern}`);
      choices.push(sequence(true));
    }
    const any = `(?:${choices.join('|')})`;
    if (operator !== '!') return any + operator.replace('@', '');
    // Any text, unless a choice reaches from its end back to its start, which is known by what follows there.
    const rest = `rest${negations++}`;
    return `(?=(?<${rest}>.*)).*(?<!(?=\\k<${rest}>$)${any})`;
  }
  function sequence(isInGroup: boolean): string {
    let source = '';
    while (tokens.length > 0 && !(isInGroup && /^[|)]$/.test(tokens[0]!))) {
      const token = tokens.shift()!;
      if (isExtended && /^[?*+@!]$/.test(token) && tokens[0] === '(') source += (tokens.shift(), group(token));
      else if (token.length > 2 && token.startsWith('[')) source += bracket(token.replace(/^\[!/, '[^'), true);
      else source += token === '*' ? star : token === '?' ? '.' : literal(token.replace(/^\\(?=.)/s, ''));
    }
    return source;
  }
  return sequence(false);
}

export const wildcard = (pattern: string, flags = '', isExtended = false): RegExp =>
  compile(`^${wildcardSource(pattern, { isExtended })}$`, flags);
