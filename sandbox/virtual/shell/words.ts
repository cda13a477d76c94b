// Word expansion: braces, tildes, substitutions, splitting and wildcards.
import { type ArithmeticExpansionPart, type Command, type HereDoc, parse, type Word, type WordPart } from 'unbash';
import { Failure, Unsupported } from '../commands/errors.ts';
import { below, compareText } from '../commands/files.ts';
import { EXTENDED, wildcard } from '../commands/patterns.ts';
import { calculate } from './arithmetic.ts';
import { expandParameter, joined, type Piece, quoted } from './parameters.ts';
import { interpretEscapes } from './printf.ts';
import type { Shell } from './shell.ts';

const MOST_WORDS = 1_000_000;
const OPERANDS = { arithmetic, patternOf, piecesOf };
const WILDCARD = /(?<!\\)(\\\\)*([*?]|\[.+\])/s;

const escaped = ({ kind, text }: Piece): string =>
  kind === 'quoted' ? text.replace(/[\\*?[\]!^&()|.+{}$-]/g, '\\$&') : text;

function firstCommand(source: string): Command {
  const { commands, errors } = parse(source);
  if (errors?.length || commands[0]?.command.type !== 'Command') throw new Unsupported(`the word in ${source}`);
  return commands[0].command;
}

function literalPieces(text: string): Piece[] {
  if (!text.includes('\\')) return [{ kind: 'literal', text }];
  return text
    .split(/\\(.)/su)
    .map((part, at) => (at % 2 && part !== '\n' ? quoted(part) : { kind: 'literal', text: at % 2 ? '' : part }));
}

async function partPieces(shell: Shell, part: WordPart, isQuoted: boolean): Promise<Piece[]> {
  const result = (text: string): Piece[] => [{ kind: isQuoted ? 'quoted' : 'expanded', text }];
  switch (part.type) {
    case 'Literal':
      return isQuoted ? [quoted(part.value)] : literalPieces(part.text);
    case 'SingleQuoted':
      return [quoted(part.value)];
    case 'AnsiCQuoted':
      return [quoted(interpretEscapes(part.text.slice(2, -1), 'quote').split('\0')[0]!)];
    case 'DoubleQuoted':
    case 'LocaleString':
      return allPieces(shell, part.parts, true);
    case 'Glob':
    case 'BraceExpansion': {
      if (!part.parts) return isQuoted ? [quoted(part.text)] : literalPieces(part.text);
      const inner = await allPieces(shell, part.parts, isQuoted);
      return [...literalPieces(part.text[0]!), ...inner, ...literalPieces(part.text.at(-1)!)];
    }
    case 'SimpleExpansion':
      return expandParameter(shell, { parameter: part.text.slice(1), text: part.text }, isQuoted, OPERANDS);
    case 'ParameterExpansion':
      return expandParameter(shell, part, isQuoted, OPERANDS);
    case 'ArithmeticExpansion':
      return result(String(await arithmetic(shell, bodyOf(part))));
    case 'CommandExpansion':
      if (!part.script || part.text.startsWith('${')) break;
      return result(await shell.substitute(part.script));
    case 'ProcessSubstitution':
      if (!part.script) break;
      return [
        quoted(part.operator === '>' ? shell.substituteReader(part.script) : await shell.substituteFile(part.script)),
      ];
    case 'ExtendedGlob': {
      const inner = part.parts ? await allPieces(shell, part.parts, isQuoted) : literalPieces(part.pattern);
      return [...literalPieces(`${part.operator}(`), ...inner, ...literalPieces(')')];
    }
  }
  throw new Unsupported(part.text);
}

const bodyOf = ({ text }: ArithmeticExpansionPart): string => (text[1] === '[' ? text.slice(2, -1) : text.slice(3, -2));

async function allPieces(shell: Shell, parts: readonly WordPart[], isQuoted: boolean): Promise<Piece[]> {
  const lists: Piece[][] = [];
  for (const part of parts) lists.push(await partPieces(shell, part, isQuoted));
  return lists.length === 1 ? lists[0]! : lists.flat();
}

/** @param isValue In an assignment, where a tilde counts after a colon too. */
export async function piecesOf(shell: Shell, word: Word, isQuoted = false, isValue = false): Promise<Piece[]> {
  if (isQuoted && !word.parts) return [quoted(word.value)];
  const pieces = word.parts ? await allPieces(shell, word.parts, isQuoted) : literalPieces(word.text);
  if (!word.text.includes('~')) return pieces;
  if (/^~[\w+-]+(\/|$)/.test(word.text) && !isQuoted) throw new Unsupported(`the home folder in ${word.text}`);
  return pieces.flatMap((piece, at) => {
    if (piece.kind !== 'literal' || (at > 0 && !isValue)) return piece;
    const [before, after] = [at > 0 ? ':' : isValue ? '^|:' : '^(?:\\w+=)?', at < pieces.length - 1 ? '' : '|$'];
    const [first, ...rest] = piece.text.split(new RegExp(`(?<=${before})~(?=[/:]${after})`));
    return [
      { ...piece, text: first! },
      ...rest.flatMap((text) => [quoted(shell.get('HOME') ?? '~'), { ...piece, text }]),
    ];
  });
}

/** A word where nothing is split or matched, as in an assignment. */
export async function textOf(shell: Shell, word: Word, isValue = false): Promise<string> {
  return joined(await piecesOf(shell, word, false, isValue));
}

/** A pattern or a regular expression, with a backslash before each character that was quoted. */
export async function patternOf(shell: Shell, word: Word): Promise<string> {
  return (await piecesOf(shell, word)).map(escaped).join('');
}

/** The body of a here-document whose delimiter has no quotes. */
export async function expandText(shell: Shell, text: string): Promise<string> {
  if (!/[$`\\]/.test(text)) return text;
  // The empty lines keep `$LINENO` right.
  const position = text.includes('LINENO') ? shell.line - 1 : 0;
  const source = `${'\n'.repeat(position)}<<\0\n${text}\n\0`;
  const { parts } = (firstCommand(source).redirects[0] as HereDoc).body;
  if (!parts) return text.replace(/\\([$`\\])|\\\n/g, '$1');
  return joined(await shell.reading(source, () => allPieces(Object.assign(shell, { position }), parts, true))).slice(
    0,
    -1,
  );
}

export async function arithmetic(shell: Shell, text: string): Promise<bigint> {
  return calculate(shell, (await expandText(shell, text)).replaceAll('"', ''));
}

/** What stands for one `{a,b}` or `{1..5}`. */
function alternativesOf(braces: string): string[] {
  const [, from, to = '', by] =
    /^\{(-?\d+(?=\.\.-?\d)|[a-zA-Z](?=\.\.[a-zA-Z]))\.\.(-?\d+|[a-zA-Z])(?:\.\.(-?\d+))?\}$/.exec(braces) ?? [];
  if (from !== undefined) {
    const isNumber = /\d/.test(from);
    const [first = 0, last = 0] = [from, to].map((end) => (isNumber ? Number(end) : end.charCodeAt(0)));
    const step = (Math.abs(Number(by)) || 1) * (first > last ? -1 : 1);
    const length = Math.floor((last - first) / step) + 1;
    if (length > MOST_WORDS) throw new Unsupported(`${braces}, which has more than ${MOST_WORDS} items`);
    const width = [from, to].some((end) => /^-?0\d/.test(end)) ? Math.max(from.length, to.length) : 0;
    const write = (n: number): string =>
      n < 0 ? `-${String(-n).padStart(width - 1, '0')}` : String(n).padStart(width, '0');
    return Array.from({ length }, (_, at) => (isNumber ? write : String.fromCharCode)(first + at * step));
  }
  const alternatives = [''];
  let depth = 0;
  for (const token of braces.slice(1, -1).match(/'[^']*'|"(?:\\.|[^"\\])*"|\\.|./gs) ?? []) {
    depth += Number(token === '{' || token === '(') - Number(token === '}' || token === ')');
    if (token === ',' && depth === 0) alternatives.push('');
    else alternatives[alternatives.length - 1] += token;
  }
  // Braces around no list stay, and those inside them are still expanded.
  return alternatives.length > 1 ? alternatives : [`\\{${alternatives[0]}\\}`];
}

function withoutBraces(word: Word): Word[] {
  const texts = word.parts?.map(({ text }) => text) ?? [];
  const at = word.parts?.findIndex(({ type }) => type === 'BraceExpansion') ?? -1;
  if (at < 0) return [word];
  return alternativesOf(texts[at]!).flatMap((alternative) => {
    const text = texts.with(at, alternative).join('');
    if (/^[\w./-]*$/.test(text)) return { type: 'Word', pos: 0, end: 0, text, value: text };
    return withoutBraces(firstCommand(`: ${text.replace(/^#/, '\\#')}`).args[0] as Word);
  });
}

/** What parts one field from the next. Its group is a separator that is not a blank, and so can end an empty field. */
export function separatorOf(shell: Shell): RegExp {
  const ifs = shell.get('IFS') ?? ' \t\n';
  const [blanks, others] = [ifs.replace(/[^ \t\n]/g, ''), ifs.replace(/[ \t\n]/g, '').replace(/[\\\]^-]/g, '\\$&')];
  return new RegExp(`(?:[${blanks}]*([${others}])[${blanks}]*|[${blanks}]+)`);
}

function split(shell: Shell, pieces: Piece[]): Piece[][] {
  const fields: Piece[][] = [[]];
  for (const piece of pieces) {
    if (piece.kind === 'gap') fields.push([]);
    else if (piece.kind !== 'expanded') fields.at(-1)!.push(piece);
    else
      for (const [at, text] of piece.text.split(separatorOf(shell)).entries()) {
        if (text) fields.at(-1)!.push(at % 2 ? quoted('') : { ...piece, text });
        if (at % 2) fields.push([]);
      }
  }
  return fields.filter((field) => field.some(({ kind, text }) => kind === 'quoted' || text));
}

const isWildcard = ({ options }: Shell, pattern: string): boolean =>
  WILDCARD.test(pattern) || (options.has('extglob') && EXTENDED.test(pattern));

function matchingFiles(shell: Shell, pattern: string): string[] {
  const { files, options } = shell;
  const listed = (folder: string, part: string): string[] =>
    (files.isFolder(folder || '.') ? files.list(folder || '.') : []).filter(
      (name) => name[0] !== '.' || /(^|^[@+*?]\(|^[@+*?]\(.*\|)\\?\./.test(part) || options.has('dotglob'),
    );
  const descend = (folder: string): string[] =>
    listed(folder, '').flatMap((name) => {
      const isFolder = files.stat(folder + name, false)?.fileType === 'directory';
      return [folder + name, ...(isFolder ? descend(`${folder + name}/`) : [])];
    });
  const parts = pattern.split('/');
  let found = [''];
  for (const [at, part] of parts.entries()) {
    const slash = at < parts.length - 1 ? '/' : '';
    found = found.flatMap((folder) => {
      if (part === '**' && options.has('globstar')) return [folder, ...descend(folder).map((name) => name + slash)];
      if (!isWildcard(shell, part)) return folder + part.replace(/\\(.)/gs, '$1') + slash;
      const glob = wildcard(part, options.has('nocaseglob') ? 'i' : '', options.has('extglob'));
      return listed(folder, part).flatMap((name) =>
        glob.test(name) ? (folder ? below(folder, name) : name) + slash : [],
      );
    });
  }
  return found
    .filter((name) => (name.endsWith('/') ? files.isFolder(name) : files.stat(name, false)))
    .sort(compareText);
}

/** The arguments that a word becomes. */
export async function fieldsOf(shell: Shell, word: Word): Promise<string[]> {
  const fields: string[] = [];
  if (!shell.options.has('extglob') && word.parts?.some(({ type }) => type === 'ExtendedGlob'))
    throw new Unsupported(`${word.text} without "shopt -s extglob"`);
  for (const each of withoutBraces(word)) {
    for (const field of split(shell, await piecesOf(shell, each))) {
      const mayMatch =
        !shell.options.has('noglob') && field.some(({ kind, text }) => kind !== 'quoted' && /[*?[(]/.test(text));
      const pattern = mayMatch ? field.map(escaped).join('') : '';
      const names = isWildcard(shell, pattern) ? matchingFiles(shell, pattern) : undefined;
      if (names?.length === 0 && shell.options.has('failglob')) throw new Failure(`no match: ${joined(field)}`);
      if (!names || (names.length === 0 && !shell.options.has('nullglob'))) fields.push(joined(field));
      else for (const name of names) fields.push(name);
    }
  }
  return fields;
}

export async function allFieldsOf(shell: Shell, words: readonly Word[]): Promise<string[]> {
  const lists: string[][] = [];
  for (const word of words) lists.push(await fieldsOf(shell, word));
  return lists.flat();
}
