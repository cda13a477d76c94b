// Bashkit's own commands. It ignores many options that it lacks, so each is held to the forms known to be right.
import path from 'node:path';
import { gunzipSync } from 'node:zlib';
import { decode, encode } from './bytes.ts';
import { type Call, type Command, linesOf, Options } from './command.ts';
import { Unsupported } from './errors.ts';
import { compareText } from './files.ts';

interface Terms {
  options: string;
  /** It is right only where its arguments, joined by spaces, match this. */
  form?: RegExp;
  /** For a command that reads its operands, or else standard input: what it gets wrong in a text. */
  misreads?(text: string, options: Options): string | false | undefined;
}

const character = (pattern: RegExp) => (text: string) => pattern.test(text) && JSON.stringify(pattern.exec(text)![0]);
const carriageReturn = character(/\r/);
const unsorted = (keys: string[]) =>
  keys.some((key, at) => at > 0 && compareText(keys[at - 1]!, key) > 0) && 'unsorted lines';
const cellsOf = (text: string, separator?: string) =>
  linesOf(text).map((line) => (separator ? line.split(separator) : line.trim().split(/\s+/)));

const TERMS: Record<string, Terms> = {
  bc: {
    options: '',
    form: /^$/,
    misreads: (text) =>
      !/^(\d{1,7}( ?[-+] ?\d{1,7})*|\d{1,7} ?[*/] ?\d{1,7})\n$/.test(text) &&
      'more than a sum, product or quotient of whole numbers',
  },
  column: {
    options: 't s=',
    form: /^-t/,
    misreads: (text, options) =>
      character(/[^\n\t -~]/)(text) ||
      (new Set(cellsOf(text, options.last('s')).map(({ length }) => length)).size > 1 && 'uneven rows'),
  },
  comm: { options: '1 2 3', misreads: (text) => carriageReturn(text) || unsorted(linesOf(text)) },
  envsubst: { options: '', form: /^$/, misreads: character(/\$(?![A-Za-z_]|\{[A-Za-z_]\w*\})/) },
  expand: { options: 't=', misreads: character(/[^\n\t -~]/) },
  expr: { options: '', form: /^\d{1,9} [-+*/%] \d{1,9}$/ },
  fold: { options: 'w=', misreads: character(/[^\n -~]/) },
  hostname: { options: '' },
  iconv: { options: 'f= t=', form: /^-f (latin1|iso-8859-1) -t utf-?8\b(?!\/)/i, misreads: () => false },
  join: {
    options: 't=',
    form: /^(-t ?. )?[^-]\S* [^-]\S*$/,
    misreads(text, options) {
      const keys = cellsOf(text, options.last('t')).map(([key]) => key!);
      return character(/[\r\t]| {2}/)(text) || unsorted(keys) || (new Set(keys).size < keys.length && 'a repeated key');
    },
  },
  nl: { options: 'b= w= s= v= n=', misreads: carriageReturn },
  numfmt: { options: 'to=', form: /^--to=\w+( \d+)+$/ },
  rg: {
    options:
      'n|line-number N|no-line-number H|with-filename i|ignore-case S|smart-case w|word-regexp x F|fixed-strings v|invert-match U|multiline o|only-matching ' +
      'l|files-with-matches c|count q|quiet e|regexp= g|glob= t|type= T|type-not= r|replace= m|max-count= A= B= C|context= files hidden no-ignore no-heading count-matches',
  },
  shuf: { options: 'n=', misreads: carriageReturn },
  split: { options: 'l= d', misreads: carriageReturn },
  tar: { options: 'c x t z f= C=', form: /^(?!.* -( |$))-[cxtz]*f / },
  tree: { options: 'a d L= I=', form: /^[^|[?]*$/ },
  truncate: { options: 's=' },
  uname: { options: 's' },
  xxd: { options: 'p l=', misreads: () => false },
};

/** Runs a command, whose options have been written out one by one. */
function run(call: Call, name: string, words: string[], input?: string): void {
  const { files } = call;
  const variables = name === 'envsubst' ? Object.entries(call.env).map((entry) => entry.join('=')) : [];
  const values = [files.cwd, files.lend(input ?? ''), ...words, ...variables];
  const slots = values.map((_, at) => `"$v${at}"`).slice(2);
  const exports = slots.splice(words.length).map((slot) => `export ${slot}; `);
  files.flush();
  const result = files.store.execute(
    `(cd "$v0"; ${exports.join('')}${name} ${slots.join(' ')} ${input === undefined ? '' : '< "$v1"'})`,
    values,
  );
  files.takeBack(values[1]!);
  if (result.stderr) throw new Unsupported(`this call (${result.stderr.trim()})`);
  call.print(decode(Buffer.from(result.stdoutBytes)));
  call.status = result.exitCode;
}

/** Bashkit's tar unpacks every member, with no mode. */
function unpack(call: Call, options: Options, words: string[]): void {
  if (options.operands.length > 0) throw new Unsupported('naming the members of an archive');
  const packed = encode(call.readBytes(options.last('f')!));
  const isZipped = packed[0] === 0x1f;
  const archive = isZipped ? gunzipSync(packed) : packed;
  const modes = new Map<string, number>();
  for (let at = 0; archive[at];) {
    const field = (from: number, length: number): string =>
      archive.toString('utf8', at + from, at + from + length).split('\0')[0]!;
    if (!/^[05]?$/.test(field(156, 1)) || field(345, 1))
      throw new Unsupported('links, long names and extended headers');
    modes.set(field(0, 100), parseInt(field(100, 8), 8) & 0o755);
    at += 512 * (1 + Math.ceil(parseInt(field(124, 12), 8) / 512));
  }
  run(call, 'tar', isZipped ? ['-z', ...words] : words);
  if (options.has('x'))
    for (const [name, mode] of modes) call.files.setMode(path.join(options.last('C') ?? '.', name), mode);
}

function borrow(call: Call, name: string, terms: Terms): void {
  const { files } = call;
  const args = name === 'tar' ? call.args.map((word, at) => (at === 0 ? word.replace(/^-?/, '-') : word)) : call.args;
  const options = new Options(args, terms.options);
  if (terms.form?.test(args.join(' ')) === false) throw new Unsupported(`the arguments "${args.join(' ')}"`);
  const flags = options.given.flatMap(([option, value]) => {
    if (option.length > 1) return `--${option}${value && `=${value}`}`;
    // To Bashkit's rg, a name that is left out covers no folder's content.
    const folder =
      option === 'g' && value[0] === '!'
        ? ['-g', `${value.replace(/^!(?=[^/]*\/?$)/, '!**/').replace(/\/$/, '')}/**`]
        : [];
    return [`-${option}`, ...(new RegExp(`\\b${option}(\\|\\S+)?=`).test(terms.options) ? [value] : []), ...folder];
  });
  const words = [...flags, ...(name === 'rg' ? ['--'] : []), ...options.operands];
  if (name === 'tar' && !options.has('c')) return unpack(call, options, words);
  const isFilter = name === 'rg' && options.operands.length <= Number(!options.has('e')) && !options.has('files');
  let input = isFilter && !call.stdin.isAbsent ? call.input() : undefined;
  const sources = options.operands.length > 0 ? options.operands.slice(0, name === 'split' ? 1 : undefined) : ['-'];
  for (const source of terms.misreads ? sources : []) {
    const text = /^(iconv|xxd)$/.test(name) ? call.readBytes(source) : call.read(source);
    const wrong = terms.misreads!(text, options);
    if (wrong) throw new Unsupported(`input with ${wrong}`);
    if (source === '-') input = text;
    else if (files.resolve(source) !== path.resolve(files.cwd, source))
      throw new Unsupported(`the symbolic link in ${source}`);
  }
  // Given an empty input, its rg would search the folder.
  if (isFilter && input === '') return void (call.status = 1);
  run(call, name, words, input);
}

export const BORROWED = Object.fromEntries(
  Object.entries(TERMS).map(([name, terms]): [string, Command] => [name, (call) => borrow(call, name, terms)]),
);
