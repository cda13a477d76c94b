// The commands that read or change the shell itself.
import path from 'node:path';
import { linesOf, Options } from '../commands/command.ts';
import { Failure, Unsupported } from '../commands/errors.ts';
import { Files } from '../commands/files.ts';
import { calculate } from './arithmetic.ts';
import { test } from './conditions.ts';
import { declare } from './declare.ts';
import { echo, printf } from './printf.ts';
import { Jump, OPTION_LETTERS, type Shell } from './shell.ts';
import { separatorOf } from './words.ts';

/** Gives its status, or nothing for 0. */
export type Builtin = (shell: Shell, args: string[], name: string) => number | void | Promise<number | void>;

const SET_OPTIONS = [...Object.values(OPTION_LETTERS), 'pipefail', 'posix'];
const SHOPT_OPTIONS =
  'dotglob extglob globstar inherit_errexit nocaseglob nocasematch nullglob patsub_replacement'.split(' ');

function switchOption(shell: Shell, name: string, isOn: boolean, known: string[]): void {
  if (!known.includes(name)) throw new Unsupported(`the option ${name}`);
  shell.options[isOn ? 'add' : 'delete'](name);
}

/** Takes the options of `set` off the front of `args`, and says whether they ended with dashes. */
export function takeOptions(shell: Shell, args: string[]): boolean {
  while (/^[-+]/.test(args[0] ?? '')) {
    const [sign, ...letters] = args.shift()!;
    if (sign === '-' && /^-?$/.test(letters.join(''))) return true;
    for (const letter of letters) {
      switchOption(
        shell,
        (letter === 'o' ? args.shift() : OPTION_LETTERS[letter]) ?? `-${letter}`,
        sign === '-',
        SET_OPTIONS,
      );
    }
  }
  return false;
}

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
  const { operands, given } = new Options(args, 'P', true);
  if (operands.length > 1) throw new Failure('too many arguments');
  const name = (operands[0] === '-' ? shell.get('OLDPWD') : (operands[0] ?? shell.get('HOME'))) ?? '~';
  const before = shell.get('PWD') ?? shell.files.cwd;
  const folder = path.resolve(before, name);
  if (!shell.files.isFolder(folder))
    throw new Failure(`${name}: ${shell.files.stat(folder) ? 'Not a directory' : 'No such file or directory'}`);
  shell.files = new Files(shell.host.store, shell.files.resolve(folder));
  shell.assign('OLDPWD', before);
  shell.assign('PWD', given.length > 0 ? shell.files.cwd : folder);
  if (operands[0] === '-') shell.print(`${folder}\n`);
}

function stackFolder(shell: Shell, args: string[], name: string): void {
  if (args.length !== Number(name === 'pushd') || /^[-+]/.test(args[0] ?? '')) throw new Unsupported('these arguments');
  if (name === 'popd' && shell.folders.length === 0) throw new Failure('directory stack empty');
  cd(shell, [args[0] ?? shell.folders[0]!]);
  shell.folders = name === 'pushd' ? [shell.get('OLDPWD')!, ...shell.folders] : shell.folders.slice(1);
  const shown = [shell.get('PWD')!, ...shell.folders].map((folder) =>
    `${folder}/`.replace(`${shell.get('HOME')}/`, '~/').slice(0, -1),
  );
  shell.print(`${shown.join(' ')}\n`);
}

/** Stands for a character that a backslash has escaped, while a line is split. */
const ESCAPED = '\0';

function read(shell: Shell, args: string[]): number {
  const options = new Options(args, 'r a= d= n= p= s t= u=', true);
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

function trap(shell: Shell, args: string[]): void {
  const [action, ...signals] = args[0] === '--' ? args.slice(1) : args;
  if (signals.length === 0 || /^-./.test(action!)) throw new Unsupported('a listing');
  for (const signal of signals.map((name) => name.toUpperCase().replace(/^0$/, 'EXIT'))) {
    if (signal === 'DEBUG' || signal === 'RETURN') throw new Unsupported(signal);
    if (action === '-') shell.traps.delete(signal);
    else shell.traps.set(signal, action!);
  }
}

async function wait(shell: Shell, args: string[]): Promise<number> {
  const { operands } = new Options(args, '');
  let status = 0;
  for (const id of operands.length > 0 ? operands : shell.jobs.keys()) {
    if (!shell.jobs.has(id)) throw new Unsupported(`the job ${id}`);
    status = await shell.jobs.get(id)!.status;
  }
  return operands.length > 0 ? status : 0;
}

function kill(shell: Shell, args: string[]): void {
  const signal = args[0]?.startsWith('-') ? args.shift()! : '-15';
  for (const id of args) {
    const deadline = shell.jobs.get(id)?.deadline;
    if (!deadline || !/^-(9|15|KILL|TERM)$/.test(signal)) throw new Unsupported(`${signal} ${id}`);
    Object.assign(deadline, { at: 0, status: /9|KILL/.test(signal) ? 137 : 143 });
  }
}

export const BUILTINS: Record<string, Builtin> = {
  ...{ cd, echo, getopts, kill, mapfile, printf, read, trap, wait },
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
  set(shell, args) {
    if (args.length === 0) throw new Unsupported('a listing');
    if (takeOptions(shell, args) || args.length > 0) shell.args = args;
  },
  shift(shell, [count]) {
    if (numberOf(count, 1) > shell.args.length) return 1;
    shell.args = shell.args.slice(numberOf(count, 1));
  },
  shopt(shell, args) {
    const options = new Options(args, 's u');
    if (options.given.length === 0 || options.operands.length === 0) throw new Unsupported('a listing');
    for (const name of options.operands) switchOption(shell, name, options.has('s'), SHOPT_OPTIONS);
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
