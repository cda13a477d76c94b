// The commands that set or list a shell's options, aliases and traps.
import { asText, Options } from '../commands/command.ts';
import { Unsupported } from '../commands/errors.ts';
import { compareText } from '../commands/files.ts';
import { singleQuoted } from './printf.ts';
import { OPTION_LETTERS, type Shell } from './shell.ts';

export const SET_OPTIONS = [...Object.values(OPTION_LETTERS), 'pipefail', 'posix'].sort();
export const SHOPT_OPTIONS = (
  'dotglob expand_aliases extglob failglob globstar inherit_errexit lastpipe nocaseglob nocasematch nullglob ' +
  'patsub_replacement'
).split(' ');
/** Switches that leave a script's shell as it is, or that matter only to what is refused. */
const IDLE_SWITCH = /^(-[BT]|[-+](h|b|hashall|history|functrace)|\+([HmPTv]|histexpand|monitor|verbose))$/;

const byName = <T>(entries: Iterable<[string, T]>): [string, T][] => [...entries].sort(([a], [b]) => compareText(a, b));

function switchOption(shell: Shell, name: string, isOn: boolean, known: string[]): void {
  if (!known.includes(name)) throw new Unsupported(`the option ${name}`);
  shell.options[isOn ? 'add' : 'delete'](name);
}

const optionLine = (shell: Shell, name: string): string =>
  `${name.padEnd(15)}\t${shell.options.has(name) ? 'on' : 'off'}`;

/** Takes the options of `set` off the front of `args`, and says whether they ended with dashes. */
export function takeOptions(shell: Shell, args: string[]): boolean {
  while (/^[-+]/.test(args[0] ?? '')) {
    const [sign, ...letters] = args.shift()!;
    if (sign === '-' && /^-?$/.test(letters.join(''))) return true;
    for (const letter of letters) {
      const name = (letter === 'o' ? args.shift() : OPTION_LETTERS[letter]) ?? letter;
      if (!IDLE_SWITCH.test(sign + name)) switchOption(shell, name, sign === '-', SET_OPTIONS);
    }
  }
  return false;
}

export function set(shell: Shell, args: string[]): void {
  const print = (lines: string[]): void => shell.print(asText(lines));
  if (args.join() === '-o') print(SET_OPTIONS.map((name) => optionLine(shell, name)));
  else if (args.join() === '+o')
    print(SET_OPTIONS.map((name) => `set ${shell.options.has(name) ? '-' : '+'}o ${name}`));
  else if (args.length === 0) {
    for (const [name, { value }] of byName(shell.variables.all))
      if (typeof value === 'string') print([`${name}=${/^[\w@%+:,./=-]*$/.test(value) ? value : singleQuoted(value)}`]);
  } else if (takeOptions(shell, args) || args.length > 0) shell.args = args;
}

export function shopt(shell: Shell, args: string[]): number {
  const options = new Options(args, 's u q p o');
  const [names, known] = [options.operands, options.has('o') ? SET_OPTIONS : SHOPT_OPTIONS];
  const switches = options.has('s') || options.has('u');
  if (switches && names.length === 0) throw new Unsupported('a listing');
  for (const name of names) switchOption(shell, name, switches ? options.has('s') : shell.options.has(name), known);
  for (const name of switches || options.has('q') ? [] : names.length > 0 ? names : known) {
    const [off, on] = options.has('o') ? ['set +o', 'set -o'] : ['shopt -u', 'shopt -s'];
    shell.print(`${options.has('p') ? `${shell.options.has(name) ? on : off} ${name}` : optionLine(shell, name)}\n`);
  }
  return Number(!switches && !names.every((name) => shell.options.has(name)));
}

export const aliasLine = ([name, value]: [string, string]): string => `alias ${name}=${singleQuoted(value)}`;

export function alias(shell: Shell, args: string[]): number {
  const { operands } = new Options(args, 'p', true);
  if (operands.length === 0) shell.print(asText(byName(shell.aliases).map(aliasLine)));
  let status = 0;
  for (const word of operands) {
    const [name = '', value] = word.split(/=(.*)/s);
    if (/[\s/$`'"\\;&|<>()]|^$/.test(name)) status = shell.complain(`alias: \`${name}': invalid alias name`);
    else if (value !== undefined) shell.aliases.set(name, value);
    else if (shell.aliases.has(name)) shell.print(`${aliasLine([name, shell.aliases.get(name)!])}\n`);
    else status = shell.complain(`alias: ${name}: not found`);
  }
  return status;
}

export function unalias(shell: Shell, args: string[]): number {
  const options = new Options(args, 'a');
  if (options.has('a')) shell.aliases.clear();
  const unknown = options.operands.filter((name) => !shell.aliases.delete(name));
  for (const name of unknown) shell.complain(`unalias: ${name}: not found`);
  return Number(unknown.length > 0);
}

const trapLine = ([signal, action]: [string, string]): string => `trap -- ${singleQuoted(action)} ${signal}`;

function signalOf(word: string): string {
  const name = { 0: 'EXIT', 1: 'HUP', 2: 'INT', 3: 'QUIT', 15: 'TERM' }[Number(word)] ?? word.toUpperCase();
  if (/^(DEBUG|RETURN)$|\W/.test(name)) throw new Unsupported(name);
  return name.replace(/^(?!EXIT|ERR|SIG|\d)/, 'SIG');
}

export function trap(shell: Shell, args: string[]): void {
  const [action = '-p', ...words] = args[0] === '--' ? args.slice(1) : args;
  if (action !== '-p' && words.length === 0) return void shell.traps.delete(signalOf(action));
  const signals = words.map(signalOf);
  if (action === '-p') {
    const listed = [...shell.traps].filter(([signal]) => signals.length === 0 || signals.includes(signal));
    return shell.print(asText(listed.map(trapLine)));
  }
  for (const signal of signals) {
    if (action === '-') shell.traps.delete(signal);
    else shell.traps.set(signal, action);
  }
}
