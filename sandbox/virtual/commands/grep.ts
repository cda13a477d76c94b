import path from 'node:path';
import { encode, isText } from './bytes.ts';
import { type Call, linesOf, Options } from './command.ts';
import { Failure } from './errors.ts';
import { below } from './files.ts';
import { type Dialect, Matcher, sourceOf, wildcard, WORD } from './patterns.ts';

const OPTIONS =
  'E|extended-regexp F|fixed-strings G|basic-regexp P|perl-regexp e|regexp= f|file= i|ignore-case v|invert-match ' +
  'w|word-regexp x|line-regexp c|count l|files-with-matches L|files-without-match m|max-count= o|only-matching ' +
  'q|quiet|silent s|no-messages H|with-filename h|no-filename n|line-number Z|null z|null-data A|after-context= ' +
  'B|before-context= C|context= a|text I r|recursive R|dereference-recursive include= exclude= exclude-dir= ' +
  'color|colour? line-buffered no-group-separator b|byte-offset';
const DIALECTS: Record<string, Dialect> = { E: 'extended', F: 'fixed', G: 'basic', P: 'perl' };

/** In UTF-8, neither `.` nor `[^…]` matches a byte that is no character. */
function skippingStrayBytes(source: string): string {
  return source.replace(/\\.|\[(?:\\.|[^\]])*\]|\./gs, (token) =>
    token === '.' ? '\\P{Cs}' : token.replace(/^\[\^(-?)/, (_, dash: string) => `[^\\p{Cs}${dash && '\\-'}`),
  );
}

function matcherOf(call: Call, options: Options): Matcher {
  const patterns = options.all('e').flatMap((text) => text.split('\n'));
  for (const file of options.all('f')) patterns.push(...linesOf(call.read(file)));
  if (!options.has('e') && !options.has('f')) {
    if (options.operands.length === 0) throw new Failure('no pattern was given', 2);
    patterns.push(...options.operands.shift()!.split('\n'));
  }
  const dialect = options.given.map(([name]) => DIALECTS[name]).findLast(Boolean) ?? 'basic';
  const ignoresCase = options.has('i') || (dialect === 'perl' && patterns[0]?.startsWith('(?i)'));
  const sources = patterns.map((text) =>
    sourceOf(
      dialect === 'perl'
        ? text.replace(/^\(\?[is]\)/, '').replace(/\\x(?=[89a-f][\da-f])/gi, call.isBytewise ? '\\udc' : '$&')
        : text,
      dialect,
    ),
  );
  const any = sources.length > 0 ? `(?:${sources.join('|')})` : '(?!)';
  const source = options.has('x') ? `^${any}$` : options.has('w') ? `(?<!${WORD})${any}(?!${WORD})` : any;
  return new Matcher(call.isBytewise ? source : skippingStrayBytes(source), ignoresCase ? 'i' : '', dialect !== 'perl');
}

/** The files to search, as they are to be named. */
function* filesOf({ files }: Call, options: Options): Generator<string> {
  const recurses = options.has('r') || options.has('R');
  const skipped = options.all('exclude-dir').map((glob) => wildcard(glob.replace(/\/+$/, '')));
  const filters = options.given
    .filter(([name]) => name === 'include' || name === 'exclude')
    .map(([name, glob]) => ({ keeps: name === 'include', glob: wildcard(glob) }));
  const isWanted = (name: string): boolean =>
    filters.findLast(({ glob }) => glob.test(path.basename(name)))?.keeps ?? !filters[0]?.keeps;

  function* walk(name: string, isGiven: boolean): Generator<string> {
    const type = files.stat(name || '.', isGiven || options.has('R'))?.fileType;
    if (type !== 'directory' || !recurses) {
      if (type !== 'symlink' && (name === '-' || isWanted(name))) yield name;
    } else if (name === '' || !skipped.some((glob) => glob.test(path.basename(name)))) {
      for (const entry of files.list(name || '.')) yield* walk(name ? below(name, entry) : entry, false);
    }
  }
  for (const name of options.operands.length > 0 ? options.operands : [recurses ? '' : '-']) yield* walk(name, true);
}

export function grep(call: Call): void {
  const isValue = (at: number): boolean => /^-(-|[a-zA-Z]*[efmABC])$/.test(call.args[at - 1] ?? '');
  const options = new Options(
    call.args.map((word, at) => (isValue(at) ? word : word.replace(/^-(\d+)$/, '-C$1'))),
    OPTIONS,
  );
  const matcher = matcherOf(call, options);
  const [isInverted, isOnly, isNumbered] = ['v', 'o', 'n'].map((name) => options.has(name));
  const [before = 0, after = 0] = ['B', 'A'].map((name) => options.count(name) ?? options.count('C'));
  const separates = ['A', 'B', 'C'].some((name) => options.has(name)) && !options.has('no-group-separator');
  const { operands } = options;
  const recurses = (options.has('r') || options.has('R')) && call.files.isFolder(operands[0] ?? '.');
  const naming = options.given.findLast(([name]) => name === 'h' || name === 'H')?.[0];
  const isNamed = naming ? naming === 'H' : operands.length > 1 || recurses;
  const [end, most] = [options.has('z') ? '\0' : '\n', options.count('m') ?? Infinity];
  let [hasMatched, hasPrinted, hasFailed] = [false, false, false];

  function show(lines: string[], hits: number[], label: (mark: string) => string): void {
    const isHit = new Set(hits);
    const offsets = [0];
    for (const line of options.has('b') ? lines : []) offsets.push(offsets.at(-1)! + encode(line).length + 1);
    let next = -1;
    for (const hit of hits) {
      const from = Math.max(hit - before, next, 0);
      if (separates && hasPrinted && from > next) call.print('--\n');
      next = Math.min(hit + after + 1, lines.length);
      for (let at = from; at < next; at++) {
        const [line, mark] = [lines[at]!, isHit.has(at) ? ':' : '-'];
        const spans = isOnly ? [...matcher.matches(line)].filter(([start, stop]) => start < stop) : [[0, line.length]];
        for (const [start, stop] of spans) {
          const offset = options.has('b') ? offsets[at]! + encode(line.slice(0, start)).length + mark : '';
          call.print(label(mark) + (isNumbered ? at + 1 + mark : '') + offset + line.slice(start, stop) + end);
        }
      }
      hasPrinted = true;
    }
  }

  for (const file of filesOf(call, options)) {
    let text: string;
    try {
      if (call.isOutput(file) && !/[qlLcm]/.test(options.given.map(([name]) => (name[1] ? '' : name)).join('')))
        throw new Failure(`${file}: input file is also the output`);
      text = options.has('a') || call.isBytewise ? call.read(file) : call.readBytes(file);
    } catch (error) {
      if (!(error instanceof Failure)) throw error;
      if (!options.has('s')) call.complain(error.message);
      hasFailed = true;
      continue;
    }
    const hasNul = end === '\n' && !options.has('a') && text.includes('\0');
    const lines = hasNul && options.has('I') ? [] : linesOf(text, end);
    const hits: number[] = [];
    for (let at = 0; at < lines.length && hits.length < most; at++) {
      if (matcher.test(lines[at]!) !== isInverted) hits.push(at);
    }
    if (file === '-' && hits.length === most)
      call.stdin.putBack(
        text
          .split(end)
          .slice((hits.at(-1) ?? -1) + 1)
          .join(end),
      );
    hasMatched ||= hits.length > 0;
    const name = file === '-' ? '(standard input)' : file;
    const label = (mark: string): string => (isNamed ? name + (options.has('Z') ? '\0' : mark) : '');
    if (options.has('q')) {
      if (hasMatched) return void (call.status = 0);
    } else if (options.has('l') || options.has('L')) {
      if (hits.length > 0 === options.has('l')) call.print(name + (options.has('Z') ? '\0' : '\n'));
    } else if (options.has('c')) call.print(`${label(':')}${hits.length}\n`);
    else if (hits.length > 0 && (hasNul || (!call.isBytewise && hits.some((at) => !isText(lines[at]!))))) {
      call.complain(`${name}: binary file matches`);
    } else show(lines, hits, label);
  }
  call.status = hasFailed ? 2 : Number(!hasMatched);
}
