// Bashkit's own commands. It ignores many options that it lacks, so each is held to the forms known to be right.
import path from 'node:path';
import type { ExecResult } from '@everruns/bashkit';
import { decode, encode, isText, unzipped } from '../bytes.ts';
import { type Call, type Command, linesOf, Options } from '../command.ts';
import { Unsupported } from '../errors.ts';
import { compareText, type Files } from '../files.ts';
import { SLOT } from '../store.ts';

interface Terms {
  options: string;
  /** It is right only where its arguments, joined by spaces, match this. */
  form?: RegExp;
  /** How many of its operands are files to read, if not all. */
  files?: number;
  takesBytes?: boolean;
  /** Finds an output that the real command would not give. */
  miswrites?: RegExp;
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
  ...Object.fromEntries(
    ['bzip2', 'bunzip2', 'bzcat'].map((name) => [
      name,
      { options: 'c d z k f', misreads: () => false, takesBytes: true },
    ]),
  ),
  column: {
    options: 't s= o=',
    form: /(^| )-t/,
    misreads: (text, options) =>
      character(/[^\n\t -~](?=.*[\t ,;|])|\r/)(text) ||
      (new Set(cellsOf(text, options.last('s')).map(({ length }) => length)).size > 1 && 'uneven rows'),
  },
  comm: { options: '1 2 3', misreads: (text) => carriageReturn(text) || unsorted(linesOf(text)) },
  envsubst: {
    options: '',
    form: /^(\$\w+|\$\{\w+\})?( (\$\w+|\$\{\w+\}))*$/,
    files: 0,
    misreads: character(/\$(?![A-Za-z_]|\{[A-Za-z_]\w*\})/),
  },
  expand: { options: 't=', misreads: character(/[^\n\t -~](?=[^\n]*\t)|\r/) },
  fold: {
    options: 'w= s b',
    misreads: (text, options) =>
      linesOf(text)
        .map(
          (line) =>
            (line.includes('\t') || line.includes('\r') || Buffer.byteLength(line) > (options.count('w') ?? 80)) &&
            character(/[^ -~]/)(line),
        )
        .find(Boolean),
  },
  hexdump: {
    options: 'C n= s=',
    form: /^-C/,
    takesBytes: true,
    misreads: (text) =>
      text === '' ? 'no bytes' : /(.{16})\1/s.test(encode(text).toString('latin1')) && 'a repeated row',
  },
  join: {
    options: 't= a= 1= 2=',
    form: /^(-t ?. |-a ?1 |-[12] ?1 )*[^-]\S* [^-]\S*$/,
    misreads(text, options) {
      const keys = cellsOf(text, options.last('t')).map(([key]) => key!);
      return character(/[\r\t]| {2}/)(text) || unsorted(keys) || (new Set(keys).size < keys.length && 'a repeated key');
    },
  },
  nl: { options: 'b= w= s= v= n= i=', misreads: carriageReturn },
  numfmt: {
    options: 'to= from= suffix= padding= field=',
    files: 0,
    misreads: () => false,
    miswrites: /\b10(00|24)[KMGTPE]/,
  },
  rg: {
    options:
      'n|line-number N|no-line-number H|with-filename i|ignore-case S|smart-case w|word-regexp x F|fixed-strings v|invert-match U|multiline o|only-matching ' +
      'l|files-with-matches c|count q|quiet e|regexp= g|glob= t|type= T|type-not= r|replace= m|max-count= A= B= C|context= files hidden no-ignore no-heading count-matches ' +
      'I|no-filename s|case-sensitive a|text b|byte-offset 0|null u|unrestricted P|pcre2 f|file= column vimgrep heading json files-without-match ' +
      'sort= color= max-depth= iglob= trim',
  },
  shuf: { options: 'n|head-count= i|input-range= e|echo o|output= z', misreads: carriageReturn },
  split: {
    options: 'l= b= d|numeric-suffixes',
    files: 1,
    misreads: (text, options) => carriageReturn(text) || (options.has('b') && character(/[^\0-\x7f]/)(text)),
  },
  strings: { options: 'a n= t=', takesBytes: true, misreads: () => false },
  tar: { options: 'c x t z j v O f= C=', form: /^(?!-\w*(t\w*v|v\w*t))(-[cxtzjvO]+ )*-[cxtzjvO]*f / },
  truncate: { options: 's|size= c|no-create' },
  xxd: {
    options: 'p r l= s= c= g=',
    form: /^(?!-r( [^-]|$))/,
    takesBytes: true,
    misreads: (text, options) =>
      options.has('r') && !isText(decode(Buffer.from(text.replace(/\s/g, ''), 'hex'))) && 'bytes that are not UTF-8',
  },
};

/** Bashkit's own inventions, which have no real program to differ from. Those with `true` read standard input. */
const INVENTIONS = {
  ...{ assert: false, glob: false, help: false, log: false, semver: false, verify: false },
  ...{ csv: true, json: true, template: true, tomlq: true },
};

/** Runs a command in a subshell of Bashkit's. The words go in as values, so that none becomes code. */
function execute(
  files: Files,
  name: string,
  words: string[],
  input?: string,
  variables: Record<string, string> = {},
): ExecResult {
  const settings = Object.entries(variables).flatMap(([key, value]) =>
    /^[A-Za-z_]\w*$/.test(key) ? `${key}=${value}` : [],
  );
  const values = [files.cwd, files.lend(input ?? ''), ...words, ...settings];
  const slots = values.map((_, at) => `"$${SLOT}${at}"`);
  const [folder, inputFile] = slots.splice(0, 2);
  const exports = slots.splice(words.length).map((slot) => `export ${slot}; `);
  files.flush();
  try {
    const line = `(cd ${folder}; ${exports.join('')}${name} ${slots.join(' ')}${input === undefined ? '' : ` < ${inputFile}`})`;
    return files.store.execute(line, values);
  } finally {
    files.takeBack(values[1]!);
  }
}

/** Bashkit's errors are not the real command's, so any of them is a refusal. */
function outputOf(call: Call, name: string, words: string[], input?: string): string {
  const result = execute(call.files, name, words, input, name === 'envsubst' ? call.env : {});
  // Its `tar -v` lists on standard error.
  const isListing = name === 'tar' && words.includes('-v') && result.exitCode === 0;
  if (result.stderr && !isListing) throw new Unsupported(`this call (${result.stderr.trim()})`);
  call.status = result.exitCode;
  return decode(Buffer.from(result.stdoutBytes)) + result.stderr;
}

export const runInBashkit = (call: Call, name: string, words: string[], input?: string): void =>
  call.print(outputOf(call, name, words, input));

function runInvention(call: Call, name: string, readsInput: boolean): void {
  const hasInput = readsInput && !call.stdin.isAbsent && !call.args.slice(1).some((word) => call.files.stat(word));
  const { stdout, stderr, exitCode } = execute(
    call.files,
    name,
    call.args,
    hasInput ? call.input() : undefined,
    call.variables,
  );
  call.print(stdout);
  call.printError(stderr);
  call.status = exitCode;
}

/** Runs Bashkit's `dotenv`, and gives the variables that it set. */
export function readDotenv(
  files: Files,
  args: string[],
  before: Record<string, string>,
): ExecResult & { variables: [string, string][] } {
  const printed = execute(files, 'dotenv', ['-p', ...args]);
  const names = printed.stdout.match(/(?<=^|^export )[A-Za-z_]\w*(?==)/gm) ?? [];
  const report = names.map((name) => `printf '\\0%s' "$${name}"; `).join('');
  const result = execute(files, `load() { dotenv "$@" || return; ${report}:; }; load`, args, undefined, before);
  const [stdout = '', ...values] = result.stdout.split('\0');
  const variables = values.map((value, at): [string, string] => [names[at]!, value]);
  // What it prints, it does not set.
  return { ...result, stdout, variables: stdout ? [] : variables };
}

/** Bashkit's tar unpacks every member, with no mode. */
function unpack(call: Call, options: Options, words: string[]): void {
  if (options.operands.length > 0) throw new Unsupported('naming the members of an archive');
  const file = options.last('f')!;
  const packed = encode(call.readBytes(file));
  const packing = packed[0] === 0x1f ? '-z' : packed.toString('latin1', 0, 3) === 'BZh' ? '-j' : undefined;
  const archive = packing === '-j' ? encode(outputOf(call, 'bzcat', [file])) : packing ? unzipped(packed) : packed;
  const modes = new Map<string, number>();
  for (let at = 0; archive[at];) {
    const field = (from: number, length: number): string =>
      archive.toString('utf8', at + from, at + from + length).split('\0')[0]!;
    if (!/^[05]?$/.test(field(156, 1)) || field(345, 1))
      throw new Unsupported('links, long names and extended headers');
    modes.set(field(0, 100), parseInt(field(100, 8), 8) & 0o755);
    at += 512 * (1 + Math.ceil(parseInt(field(124, 12), 8) / 512));
  }
  runInBashkit(call, 'tar', packing ? [packing, ...words] : words);
  if (options.has('x') && !options.has('O'))
    for (const [name, mode] of modes) call.files.setMode(path.join(options.last('C') ?? '.', name), mode);
}

function borrow(call: Call, name: string, terms: Terms): void {
  const { files } = call;
  const args = name === 'tar' ? call.args.map((word, at) => (at === 0 ? word.replace(/^-?/, '-') : word)) : call.args;
  const options = new Options(args, terms.options);
  if (terms.form?.test(args.join(' ')) === false) throw new Unsupported(`the arguments "${args.join(' ')}"`);
  if (name === 'tar' && options.last('f') === '-') {
    if (options.has('v')) throw new Unsupported('-v with an archive in a pipe');
    const file = files.lend(options.has('c') ? '' : call.readBytes('-'));
    borrow(Object.assign(call, { args: args.with(args.indexOf('-'), file) }), name, terms);
    if (options.has('c')) call.print(files.readBytes(file));
    return files.takeBack(file);
  }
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
  const isFilter =
    name === 'rg' && options.operands.length <= Number(!options.has('e') && !options.has('f')) && !options.has('files');
  let input = isFilter && !call.stdin.isAbsent ? call.input() : undefined;
  const named = options.operands.slice(0, terms.files);
  const readsNothing =
    (name === 'shuf' && (options.has('i') || options.has('e'))) || (name === 'numfmt' && options.operands.length > 0);
  for (const source of !terms.misreads || readsNothing ? [] : named.length > 0 ? named : ['-']) {
    const text = terms.takesBytes ? call.readBytes(source) : call.read(source);
    const wrong = terms.misreads!(text, options);
    if (wrong) throw new Unsupported(`input with ${wrong}`);
    if (source === '-') input = text;
    else if (files.resolve(source) !== path.resolve(files.cwd, source))
      throw new Unsupported(`the symbolic link in ${source}`);
  }
  // Given an empty input, its rg would search the folder.
  if (isFilter && input === '') return void (call.status = 1);
  const modes = name.includes('zip2') ? options.operands.map((file) => [file, files.stat(file)?.mode] as const) : [];
  const output = outputOf(call, name, words, input);
  if (terms.miswrites?.test(output)) throw new Unsupported(`a result such as ${terms.miswrites.exec(output)![0]}`);
  call.print(output);
  // Bashkit's bzip2 gives what it writes no mode.
  for (const [file, mode] of options.has('c') ? [] : modes) {
    const made = name === 'bunzip2' || options.has('d') ? file.replace(/\.bz2$/, '') : `${file}.bz2`;
    if (mode && files.stat(made)) files.setMode(made, mode);
  }
}

export const BORROWED = Object.fromEntries<Command>([
  ...Object.entries(TERMS).map(([name, terms]) => [name, (call: Call) => borrow(call, name, terms)] as const),
  ...Object.entries(INVENTIONS).map(
    ([name, reads]) => [name, (call: Call) => runInvention(call, name, reads)] as const,
  ),
]);
