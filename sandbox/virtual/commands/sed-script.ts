// Reads a sed script into a flat list of instructions.
import { fromByte } from './bytes.ts';
import { unescape } from './command.ts';
import { Failure, Unsupported } from './errors.ts';
import { Matcher, sourceOf } from './patterns.ts';

/** A null pattern is the last one used. A `step` without `first` is the `+N` that ends a range. */
export type Address = number | '$' | { pattern: Matcher | null } | { first?: number; step: number };

export interface Instruction {
  name: string;
  from?: Address;
  to?: Address;
  isNegated: boolean;
  /** A replacement, a label, lines to add, a file to read or an exit status. */
  text: string;
  /** Where a branch leads, or where a block ends. */
  target?: number;
  /** The file to write to. */
  file?: string;
  pattern?: Matcher | null;
  flags?: string;
  letters?: Map<string, string>;
}

/** Turns `\t`, `\x41` and the like into their characters, each passed through `write`. Other escapes stay. */
function withCharacters(text: string, write = (character: string): string => character): string {
  return text.replace(/\\(x[\da-fA-F]{1,2}|[doc]\d+|.)/gs, (whole, code: string) => {
    if (/^([doc]\d|x[89a-fA-F].|c|[`'])/.test(code)) throw new Unsupported(`the escape ${whole}`);
    return /^x./.test(code)
      ? write(fromByte(parseInt(code.slice(1), 16)))
      : /[afnrtv]/.test(code)
        ? unescape(whole)
        : whole;
  });
}

export function parseSed(script: string, isExtended: boolean): Instruction[] {
  let rest = script;
  const fail = (problem: string): never => {
    throw new Failure(`-e expression #1, char ${script.length - rest.length}: ${problem}`);
  };
  function take(pattern: RegExp): string {
    const found = pattern.exec(rest)?.[0] ?? '';
    rest = rest.slice(found.length);
    return found;
  }

  /** The text up to a delimiter, which a backslash makes part of it. */
  function delimited(delimiter: string, isPattern: boolean): string {
    for (let text = ''; ;) {
      const token = (isPattern && take(/^\[\^?\]?(?:\[:\w+:\]|[^\]\n])*\]/)) || take(/^\\?./su);
      if (token === '' || token === '\n') fail('unterminated command');
      if (token === delimiter) return text;
      text += token === `\\${delimiter}` && (isPattern || delimiter !== '&') ? delimiter : token;
    }
  }

  function matcherOf(pattern: string, flags: string): Matcher | null {
    if (/m/i.test(flags)) throw new Unsupported('the flag M');
    const source = sourceOf(withCharacters(pattern), isExtended ? 'strict' : 'basic');
    return pattern ? new Matcher(source, /i/i.test(flags) ? 'i' : '') : null;
  }

  function address(): Address | undefined {
    const opener = take(/^(\/|\\.)/);
    if (opener) return { pattern: matcherOf(delimited(opener.at(-1)!, true), take(/^[IM]*/)) };
    const [first, step] = take(/^(\d+(~\d+)?|\+\d+|\$)/).split(/[~+]/);
    if (step) return { first: first ? Number(first) : undefined, step: Number(step) };
    return first === '$' ? first : first ? Number(first) : undefined;
  }

  function substitution(): Partial<Instruction> {
    const delimiter = take(/^./su);
    const [pattern, by, flags] = [delimited(delimiter, true), delimited(delimiter, false), take(/^[gpiImM\d ]*/)];
    if (take(/^e/)) throw new Unsupported('the flag e');
    const matcher = matcherOf(pattern, flags);
    const wanted = Math.max(...[...by.matchAll(/\\(.)/g)].map(([, next]) => Number(next) || 0));
    if (matcher && wanted > matcher.groupCount) fail(`invalid reference \\${wanted} on \`s' command's RHS`);
    // JavaScript forgets what an inner group matched in an earlier repetition.
    if (wanted > 1 && /\([^()]*\([^()]*\)\\?[|?*][^()]*\)\\?[*+{]|\|[^()]*\([^()]*\)[^()]*\)\\?[*+{]/.test(pattern))
      throw new Unsupported('an optional group inside a repeated one');
    const text = withCharacters(by, (character) => character.replace(/[&\\]/, '\\$&'));
    return { pattern: matcher, text, flags, file: take(/^w\s*/) && take(/^.*/) };
  }

  function operands(name: string): Partial<Instruction> {
    if (name === 's') return substitution();
    if (/[aic]/.test(name)) {
      if (!take(/^[ \t]*(\\\n?)?/).includes('\\') && /^(\n|$)/.test(rest)) fail("expected \\ after `a', `c' or `i'");
      const lines = rest && take(/^(\\.|[^\n\\])*\\?/s);
      return { text: lines || rest ? `${withCharacters(lines).replace(/\\(.?)/gs, '$1')}\n` : '' };
    }
    if (name === 'y') {
      const delimiter = take(/^./su);
      const [from = [], to = []] = [0, 1].map(() => [
        ...withCharacters(delimited(delimiter, false)).replaceAll('\\\\', '\\'),
      ]);
      if (from.length !== to.length) fail("strings for `y' command are different lengths");
      return { letters: new Map(from.map((letter, at) => [letter, to[at]!])) };
    }
    if (/[:btT]/.test(name)) return { text: take(/^[ \t]*[^\s;}]*/).trim() };
    if (/[qQ]/.test(name)) return { text: take(/^ *\d*/) };
    if (/[rw]/.test(name)) return { [name === 'r' ? 'text' : 'file']: take(/^.*/).trimStart() };
    if (/[eFlRvW]/.test(name)) throw new Unsupported(`the command ${name}`);
    return /[{}=dDgGhHnNpPxz]/.test(name) ? {} : fail(name ? `unknown command: \`${name}'` : 'missing command');
  }

  const program: Instruction[] = [];
  const blocks: Instruction[] = [];
  while ((take(/^([\s;]|#.*)*/), rest)) {
    const from = address();
    const to = from !== undefined && take(/^\s*,\s*/) ? (address() ?? fail("unexpected `,'")) : undefined;
    if (from === 0 && (typeof to !== 'object' || !('pattern' in to))) fail('invalid usage of line address 0');
    const isNegated = take(/^[\s!]*/).includes('!');
    const name = take(/^./);
    if (name === '{') blocks.push(program[program.push({ name, from, to, isNegated, text: '' }) - 1]!);
    else program.push({ name, from, to, isNegated, text: '', ...operands(name) });
    if (name === '}') (blocks.pop() ?? fail("unexpected `}'")).target = program.length;
    if (!/[{:]/.test(name) && !/^[ \t]*([\n;}#]|$)/.test(rest))
      fail(name === 's' ? "unknown option to `s'" : 'extra characters after command');
  }
  if (blocks.length > 0) fail("unmatched `{'");
  for (const branch of program.filter(({ name }) => /[btT]/.test(name))) {
    branch.target = branch.text
      ? program.findIndex(({ name, text }) => name === ':' && text === branch.text)
      : program.length;
    if (branch.target < 0) throw new Failure(`can't find label for jump to \`${branch.text}'`);
  }
  return program;
}
