// The commands that read or change the shell itself.
import path from 'node:path';
import { linesOf, Options } from '../commands/command.ts';
import { Failure, Unsupported } from '../commands/errors.ts';
import { Files } from '../commands/files.ts';
import { readDotenv } from '../commands/rare/borrowed.ts';
import { calculate } from './arithmetic.ts';
import { test } from './conditions.ts';
import { declare } from './declare.ts';
import { echo, printf } from './printf.ts';
import { alias, set, shopt, trap, unalias } from './settings.ts';
import { Jump, type Shell } from './shell.ts';
import { separatorOf } from './words.ts';

/** Gives its status, or nothing for 0. */
export type Builtin = (shell: Shell, args: string[], name: string) => number | void | Promise<number | void>;

function numberOf(text: string | undefined, otherwise: number): number {
  if (text !== undefined && !/^\s*[-+]?\d+\s*$/.test(text)) throw new Unsupported(`"${text}" as a number`);
  return Number(text ?? otherwise);
}

function leave(shell: Shell, [count]: string[], kind: string): number {
  if (kind === 'break' || kind === 'continue') {
    if (shell.depth.loops > 0) throw new Jump(kind, Math.min(numberOf(count, 1), shell.depth.loops));
    return shell.complain(`${kind}: only meaningful in a loop`, 0);
  }
  if (kind === 'return' && shell.depth.functions + shell.depth.scripts === 0)
    throw new Failure("can only `return' from a function or sourced script", 2);
  throw new Jump(kind === 'exit' ? 'exit' : 'return', numberOf(count, shell.status) & 255);
}

function cd(shell: Shell, args: string[]): void {
  const { operands, given } = new Options(args, 'L P', true);
  if (operands.length > 1) throw new Failure('too many arguments');
  const name = (operands[0] === '-' ? shell.get('OLDPWD') : (operands[0] ?? shell.get('HOME'))) ?? '~';
  const before = shell.get('PWD') ?? shell.files.cwd;
  const folder = path.resolve(before, name);
  if (!shell.files.isFolder(folder))
    throw new Failure(`${name}: ${shell.files.stat(folder) ? 'Not a directory' : 'No such file or directory'}`);
  shell.files = new Files(shell.host.store, shell.files.resolve(folder));
  shell.assign('OLDPWD', before);
  shell.assign('PWD', given.at(-1)?.[0] === 'P' ? shell.files.cwd : folder);
  if (operands[0] === '-') shell.print(`${folder}\n`);
}

function dirs(shell: Shell, args: string[]): void {
  const options = new Options(args, 'c l p v');
  if (options.operands.length > 0) throw new Unsupported('these arguments');
  if (options.has('c')) return void (shell.folders = []);
  const home = `${shell.get('HOME')}/`;
  const shown = [shell.get('PWD')!, ...shell.folders].map((folder, at) => {
    const name = `${folder}/`.startsWith(home) && !options.has('l') ? `~${folder.slice(home.length - 1)}` : folder;
    return options.has('v') ? `${String(at).padStart(2)}  ${name}` : name;
  });
  shell.print(`${shown.join(options.has('p') || options.has('v') ? '\n' : ' ')}\n`);
}

function stackFolder(shell: Shell, args: string[], name: string): void {
  const options = new Options(args, name === 'pushd' ? 'n' : '');
  const [folder] = options.operands;
  if (options.operands.length > Number(name === 'pushd') || folder?.startsWith('+'))
    throw new Unsupported('these arguments');
  if (folder === undefined && shell.folders.length === 0) throw new Failure('directory stack empty');
  if (options.has('n')) shell.folders = [...options.operands, ...shell.folders];
  else {
    cd(shell, [folder ?? shell.folders[0]!]);
    const rest = shell.folders.slice(Number(folder === undefined));
    shell.folders = name === 'pushd' ? [shell.get('OLDPWD')!, ...rest] : rest;
  }
  dirs(shell, []);
}

/** Stands for a character that a backslash has escaped, while a line is split. */
const ESCAPED = '\0';

function read(shell: Shell, args: string[]): number {
  const options = new Options(args, 'r a= d= e n= p= s t= u=', true);
  const input = shell.input(options.count('u'));
  const end = (options.last('d') ?? '\n')[0] ?? '\0';
  const most = options.count('n') ?? Infinity;
  const escaped: string[] = [];
  let [line, isWhole] = ['', false];
  for (let goesOn = true; goesOn;) {
    const text = input.peek(4096);
    const at = text.indexOf(end);
    const length = Math.min(
      at < 0 ? text.length : at,
      most < Infinity ? [...text.slice(0, 2 * most)].slice(0, most).join('').length : Infinity,
    );
    isWhole = at >= 0 || length >= most;
    let part = input.take(length).replaceAll('\0', '');
    // Bash would take the line's end for part of a character.
    if (!shell.isBytewise && /[\udcc2-\udcf4]$/u.test(part)) throw new Unsupported('a line that is not UTF-8 text');
    if (length === at && length < most) input.take(1);
    goesOn = false;
    if (!options.has('r'))
      part = part.replace(/\\(.?)/gsu, (_, next: string) =>
        next ? (escaped.push(next), ESCAPED) : ((goesOn = isWhole), ''),
      );
    line += part;
  }
  const restored = (text: string): string => text.replaceAll(ESCAPED, () => escaped.shift()!);
  const [names, array] = [options.operands, options.last('a')];
  if (names.length === 0 && !array) shell.assign('REPLY', restored(line));

  const separator = separatorOf(shell);
  const blanks = (shell.get('IFS') ?? ' \t\n').replace(/[^ \t\n]/g, '');
  line = line.replace(new RegExp(`^[${blanks}]+|[${blanks}]+$`, 'g'), '');
  const field = (isLast: boolean): string => {
    const found = separator.exec(line);
    const isCut = found && (!isLast || found.index + found[0].length === line.length);
    const text = isCut ? line.slice(0, found.index) : line;
    line = isCut ? line.slice(found.index + found[0].length) : '';
    return restored(text);
  };
  if (array) shell.variables.put(array, []);
  for (let at = 0; array && line; at++) shell.assign(array, field(false), String(at));
  for (const [at, name] of names.entries()) shell.assignTo(name, field(at === names.length - 1));
  return Number(!isWhole);
}

function mapfile(shell: Shell, args: string[]): void {
  const options = new Options(args, 't d= u=', true);
  const end = (options.last('d') ?? '\n')[0] ?? '\0';
  const text = shell.input(options.count('u')).take();
  const kept = options.has('t') || end === '\0' ? '' : end;
  const lines = linesOf(text, end).map((line, at, all) =>
    at < all.length - 1 || text.endsWith(end) ? line + kept : line,
  );
  shell.variables.put(options.operands[0] ?? 'MAPFILE', lines);
}

/** How far `getopts` has read into a word of several options. */
const optionPlaces = new WeakMap<Shell, { index: number; at: number }>();

function getopts(shell: Shell, [known = '', name = '', ...given]: string[]): number {
  const args = given.length > 0 ? given : shell.args;
  let index = Number(shell.get('OPTIND')) || 1;
  const place = optionPlaces.get(shell);
  const [word = '', at] = [args[index - 1], place?.index === index ? place.at : 1];
  const finish = (letter: string, value?: string): number => {
    shell.assign('OPTIND', String(index));
    shell.assign(name, letter);
    if (value === undefined) shell.variables.unset('OPTARG');
    else shell.assign('OPTARG', value);
    return 0;
  };
  optionPlaces.delete(shell);
  if (word === '--') index++;
  if (word === '--' || !/^-./.test(word)) return finish('?') + 1;
  const [letter, rest] = [word[at]!, word.slice(at + 1)];
  const wrong = (mark: string, problem: string): number =>
    known[0] === ':' ? finish(mark, letter) : (shell.print(`${shell.name}: ${problem} -- ${letter}\n`, 2), finish('?'));
  const takesValue = known.includes(`${letter}:`);
  if (rest && !takesValue) optionPlaces.set(shell, { index, at: at + 1 });
  else index++;
  if (letter === ':' || !known.includes(letter)) return wrong('?', 'illegal option');
  if (!takesValue) return finish(letter);
  return rest || index <= args.length
    ? finish(letter, rest || args[index++ - 1])
    : wrong(':', 'option requires an argument');
}

/** The process number that a word such as `%1` stands for. */
function jobOf({ jobs, lastJob }: Shell, word: string): string {
  const id = /^%[%+]$/.test(word) ? lastJob : word.startsWith('%') ? [...jobs.keys()][Number(word.slice(1)) - 1] : word;
  if (id === undefined || !jobs.has(id)) throw new Unsupported(`the job ${word}`);
  return id;
}

async function wait(shell: Shell, args: string[]): Promise<number> {
  const options = new Options(args, 'n');
  const ids = options.operands.map((word) => jobOf(shell, word));
  const jobs = (ids.length > 0 ? ids : [...shell.jobs.keys()]).map((id) => shell.jobs.get(id)!);
  if (options.has('n')) {
    const open = jobs.filter(({ isAwaited }) => !isAwaited);
    if (open.length === 0) return 127;
    jobs.splice(0, Infinity, await Promise.race(open.map((job) => job.status.then(() => job))));
  }
  let status = 0;
  for (const job of jobs) [status, job.isAwaited] = [await job.status, true];
  return args.length > 0 ? status : 0;
}

function kill(shell: Shell, args: string[]): void {
  const signal = args[0] === '-s' ? args.splice(0, 2)[1]! : args[0]?.startsWith('-') ? args.shift()!.slice(1) : '15';
  if (!/^(0|9|15|(SIG)?(KILL|TERM))$/.test(signal)) throw new Unsupported(`the signal ${signal}`);
  for (const word of args) {
    if (signal === '0' && word === shell.get('$')) continue;
    const { deadline, hasEnded } = shell.jobs.get(jobOf(shell, word))!;
    if (signal !== '0') Object.assign(deadline, { at: 0, status: /9|KILL/.test(signal) ? 137 : 143 });
    else if (hasEnded) throw new Failure(`(${word}) - No such process`);
  }
}

export const BUILTINS: Record<string, Builtin> = {
  ...{ cd, echo, getopts, kill, mapfile, printf, read, wait },
  ...{ alias, dirs, set, shopt, trap, unalias },
  ...Object.fromEntries(['break', 'continue', 'exit', 'return'].map((name) => [name, leave])),
  ...Object.fromEntries(
    ['declare', 'typeset', 'local', 'export', 'readonly'].map((name): [string, Builtin] => [
      name,
      (shell, args) => declare(shell, name, args),
    ]),
  ),
  readarray: mapfile,
  pushd: stackFolder,
  popd: stackFolder,
  ':': () => 0,
  true: () => 0,
  false: () => 1,
  test: (shell, args) => Number(!test(shell, args)),
  '['(shell, args) {
    if (args.pop() !== ']') throw new Failure("missing `]'", 2);
    return Number(!test(shell, args));
  },
  let: (shell, args) => Number(!args.map((text) => calculate(shell, text)).at(-1)),
  eval: (shell, args) => shell.evaluate(args.join(' ')),
  pwd: (shell, args) =>
    shell.print(`${new Options(args, 'P L').has('P') ? shell.files.cwd : (shell.get('PWD') ?? shell.files.cwd)}\n`),
  shift(shell, [count]) {
    if (numberOf(count, 1) > shell.args.length) return 1;
    shell.args = shell.args.slice(numberOf(count, 1));
  },
  // A script's shell keeps no history.
  history: () => 0,
  times(shell) {
    const { user, system } = process.cpuUsage();
    shell.print(`0m${(user / 1e6).toFixed(3)}s 0m${(system / 1e6).toFixed(3)}s\n0m0.000s 0m0.000s\n`);
  },
  caller(shell) {
    if (shell.depth.functions + shell.depth.scripts > 0) throw new Unsupported('a call inside a function');
    return 1;
  },
  dotenv(shell, args) {
    const { variables, stdout, stderr, exitCode } = readDotenv(shell.files, args, shell.variables.texts);
    for (const [name, value] of variables) shell.assign(name, value);
    shell.print(stdout);
    shell.print(stderr, 2);
    return exitCode;
  },
  unset(shell, args) {
    const options = new Options(args, 'f v', true);
    for (const name of options.operands) {
      if (options.has('f') || (!options.has('v') && shell.functions.has(name) && !shell.variables.find(name)))
        shell.functions.delete(name);
      else shell.variables.unset(...shell.placeOf(name));
    }
  },
};
