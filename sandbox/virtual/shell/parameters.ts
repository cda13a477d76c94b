// `$name` and the forms of `${name…}`.
import type { ParameterExpansionPart, ParameterOperation, Word } from 'unbash';
import { bytewise, rejoined } from '../commands/bytes.ts';
import { Failure, Unsupported } from '../commands/errors.ts';
import { compile, EXTENDED, Matcher, wildcard, wildcardSource } from '../commands/patterns.ts';
import { keyOf } from './arithmetic.ts';
import { interpretEscapes, singleQuoted } from './printf.ts';
import type { Shell } from './shell.ts';
import { entriesOf } from './variables.ts';

/** Part of a word. A `literal` is matched against files, an `expanded` is split first, and a `gap` ends a word. */
export interface Piece {
  kind: 'quoted' | 'literal' | 'expanded' | 'gap';
  text: string;
}

export const quoted = (text: string): Piece => ({ kind: 'quoted', text });
export const joined = (pieces: Piece[]): string => pieces.reduce((text, piece) => text + piece.text, '');

/** Expands the words inside the braces. */
interface Operands {
  arithmetic: (shell: Shell, text: string) => Promise<bigint>;
  patternOf: (shell: Shell, word: Word) => Promise<string>;
  piecesOf: (shell: Shell, word: Word, isQuoted?: boolean) => Promise<Piece[]>;
}

type Parameter = Pick<ParameterExpansionPart, 'parameter' | 'text'> & Partial<ParameterExpansionPart>;

/** Tries each cut, since a regular expression takes the first choice that fits, and not the shortest or longest. */
function withoutEnd(text: string, glob: RegExp, operator: string): string {
  for (let step = 0; step <= text.length; step++) {
    const at = operator === '#' || operator === '%%' ? step : text.length - step;
    const [front, back] = [text.slice(0, at), text.slice(at)];
    if (glob.test(operator[0] === '#' ? front : back)) return operator[0] === '#' ? back : front;
  }
  return text;
}

/** What an operation does to each value. */
async function changeOf(
  shell: Shell,
  operation: ParameterOperation,
  written: string,
  { patternOf }: Operands,
): Promise<(text: string) => string> {
  const { operator } = operation;
  const isExtended = shell.options.has('extglob');
  if (operation.type === 'Remove') {
    const pattern = await patternOf(shell, operation.operand);
    if (isExtended && EXTENDED.test(pattern)) return (text) => withoutEnd(text, wildcard(pattern, '', true), operator);
    const source = wildcardSource(pattern, { star: operator === '#' ? '.*?' : '.*' });
    const regex = compile(operator === '%' ? `^(.*)${source}$` : operator === '%%' ? `()${source}$` : `^()${source}`);
    return (text) => text.replace(regex, '$1');
  }
  if (operation.type === 'Replace') {
    const source = wildcardSource(await patternOf(shell, operation.pattern), { isExtended });
    const by = await patternOf(shell, operation.replacement);
    const anchored =
      operator === '/#' ? `^${source}` : operator === '/%' ? `${source}$` : source && `(?:^|(?!$))${source}`;
    const matcher = new Matcher(anchored || '(?!)');
    const isPlain = !shell.options.has('patsub_replacement');
    return (text) => {
      let [out, from] = ['', 0];
      for (const [start, end] of matcher.matches(text)) {
        const found = text.slice(start, end);
        out +=
          text.slice(from, start) + by.replace(/\\(\W)|&/g, (mark, kept?: string) => kept ?? (isPlain ? mark : found));
        from = end;
        if (operator !== '//') break;
      }
      return out + text.slice(from);
    };
  }
  const letter = operation.type === 'Transform' ? operation.operand.text : '';
  if (letter === 'Q') return singleQuoted;
  if (letter === 'E') return (text) => interpretEscapes(text, 'quote');
  const casing =
    operation.type === 'CaseModification' && !operation.operand?.text ? operator : { U: '^^', u: '^', L: ',,' }[letter];
  if (!casing) throw new Unsupported(written);
  return (text) =>
    text.replace(compile((casing.length > 1 ? '' : '^') + (shell.isBytewise ? '\\w' : '.'), 'g'), (found) =>
      casing[0] === '^' ? found.toUpperCase() : found.toLowerCase(),
    );
}

/** @param keys The places of the items, where an array has holes. */
function sliced(items: string[], given: number, count: number, keys?: number[]): string[] {
  const place = given < 0 ? given + (keys ? (keys.at(-1) ?? -1) + 1 : items.length) : given;
  const from = keys ? keys.findIndex((key) => key >= place) : place;
  if (place < 0 || from < 0 || from > items.length) return [];
  if (count < 0 && (keys || items.length + count < from)) throw new Failure(`${count}: substring expression < 0`);
  return items.slice(from, count < 0 ? count : from + count);
}

export async function expandParameter(
  shell: Shell,
  part: Parameter,
  isQuoted: boolean,
  operands: Operands,
): Promise<Piece[]> {
  const { prefix, operation, index } = part;
  let name = part.parameter;
  let subscript = index && joined(await operands.piecesOf(shell, index));
  if (operation?.type === 'Unknown' || !/^(\w+|[-@*#?$!])$/.test(name)) throw new Unsupported(part.text);
  if (operation?.type === 'Names') {
    const names = [...shell.variables.all].filter(([each, { value }]) => each.startsWith(name) && value !== undefined);
    return listPieces(shell, names.map(([each]) => each).sort(), operation.operator, isQuoted);
  }
  let all = [name, index?.text].find((text) => text === '@' || text === '*');
  const wantsKeys = prefix === '!' && all !== undefined;
  if (prefix === '!' && !wantsKeys) {
    const target = shell.get(name, subscript && keyOf(shell, name, subscript));
    const found = /^(\w+)(?:\[(.*)\])?$/.exec(target ?? '');
    if (!found || shell.variables.scopeOf(name).get(name)?.flags.includes('n'))
      throw new Unsupported(`${part.text} for "${target ?? ''}"`);
    [name, subscript] = [found[1]!, found[2]];
    all = subscript === '@' || subscript === '*' ? subscript : undefined;
  }
  const key = all || subscript === undefined ? undefined : keyOf(shell, name, subscript);
  const entries = name === all ? [...shell.args.entries()] : all ? entriesOf(shell.variables.find(name)?.value) : [];
  const single = all ? undefined : shell.get(name, key);
  let values = single === undefined ? entries.map(([at, text]) => (wantsKeys ? String(at) : text)) : [single];

  if (operation?.type === 'Default') {
    const action = operation.operator.at(-1);
    const isSet = operation.operator[0] === ':' ? values.join(' ') !== '' : values.length > 0;
    if (isSet === (action === '+')) {
      const pieces = await operands.piecesOf(shell, operation.operand, isQuoted);
      if (action === '?') shell.abandon(`${name}: ${joined(pieces) || 'parameter null or not set'}`);
      if (action !== '=')
        return pieces.map((piece) => (piece.kind === 'literal' ? { ...piece, kind: 'expanded' } : piece));
      shell.assign(name, (values = [joined(pieces)])[0]!, key);
    } else if (action === '+') values = [];
  } else if (!all && single === undefined) values = [shell.unbound(index ? `${name}[${subscript}]` : name)];

  const lettersOf = (text: string): string[] => [...(shell.isBytewise ? bytewise(text) : text)];
  if (prefix === '#') return [quoted(String(all ? values.length : lettersOf(values[0]!).length))];
  if (operation?.type === 'Slice') {
    const offset = Number(await operands.arithmetic(shell, operation.offset.text));
    const count = operation.length ? Number(await operands.arithmetic(shell, operation.length.text)) : Infinity;
    if (name === all) values = sliced([shell.name, ...values], offset, count);
    else if (all)
      values = sliced(
        values,
        offset,
        count,
        entries.map(([at], place) => Number(at) || place),
      );
    else values = [rejoined(sliced(lettersOf(values[0]!), offset, count).join(''))];
  } else if (operation?.type === 'Transform' && /^[aA]$/.test(operation.operand.text) && !all) {
    const { value, flags = '' } = shell.variables.find(name) ?? {};
    const letters = (value instanceof Map ? 'A' : Array.isArray(value) ? 'a' : '') + flags;
    const assignment = `${letters && `declare -${letters} `}${name}=${singleQuoted(values[0]!)}`;
    values = [operation.operand.text === 'a' ? letters : single === undefined ? '' : assignment];
  } else if (operation && operation.type !== 'Default' && (all || single !== undefined)) {
    values = values.map(await changeOf(shell, operation, part.text, operands));
  }
  return listPieces(shell, values, all, isQuoted);
}

/** @param all The `@` or `*` that asked for a list. */
function listPieces(shell: Shell, values: string[], all: string | undefined, isQuoted: boolean): Piece[] {
  const gap = all === '*' ? (shell.get('IFS') ?? ' ').slice(0, 1) : ' ';
  if (isQuoted && all !== '@') return [quoted(values.join(gap))];
  const pieces = values.flatMap((text): Piece[] => [
    { kind: 'gap', text: gap },
    { kind: isQuoted ? 'quoted' : 'expanded', text },
  ]);
  return pieces.slice(1);
}
