// Assignments, and `declare` with its kin.
import type { Assignment, Word } from 'unbash';
import { Failure, Unsupported } from '../commands/errors.ts';
import { compareText } from '../commands/files.ts';
import { DISCARD } from '../commands/streams.ts';
import { keyOf } from './arithmetic.ts';
import { doubleQuoted } from './printf.ts';
import type { Shell } from './shell.ts';
import { entriesOf, type Variable } from './variables.ts';
import { fieldsOf, piecesOf, textOf } from './words.ts';

export const DECLARES = /^(declare|typeset|local|export|readonly)$/;

type Element = [subscript: string | undefined, text: string];

/** An assignment whose words are expanded. */
export interface Setting {
  name: string;
  subscript?: string;
  appends?: boolean;
  value?: string | Element[];
}

async function elementsOf(shell: Shell, word: Word): Promise<Element[]> {
  if (!/^\[.*\]\+?=/s.test(word.text)) return (await fieldsOf(shell, word)).map((text) => [undefined, text]);
  // A NUL, which no value holds, marks the subscript's end.
  const marked = (await piecesOf(shell, word)).map(({ kind, text }) =>
    kind === 'literal' ? text.replace(']=', '\0') : text,
  );
  const [subscript = '', ...rest] = marked.join('').slice(1).split('\0');
  if (rest.length === 0) throw new Unsupported(`the element ${word.text}`);
  return [[subscript, rest.join(']=')]];
}

export async function expandAssignment(shell: Shell, { name, index, append, value }: Assignment): Promise<Setting> {
  const setting = { name, appends: append, subscript: index && (await textOf(shell, index)) };
  if (value.type === 'Word') return { ...setting, value: await textOf(shell, value, true) };
  const lists: Element[][] = [];
  for (const word of value.elements) lists.push(await elementsOf(shell, word));
  return { ...setting, value: lists.flat() };
}

export function perform(shell: Shell, { name, subscript, appends, value }: Setting): void {
  if (value === undefined) return;
  if (typeof value === 'string')
    return shell.assign(name, value, subscript === undefined ? undefined : keyOf(shell, name, subscript), appends);
  const before = shell.variables.find(name)?.value;
  if (!appends || before === undefined) shell.variables.put(name, before instanceof Map ? new Map() : []);
  let next = !appends ? 0 : Array.isArray(before) ? before.length : Number(before !== undefined);
  for (const [place, text] of value) {
    if (place === undefined && before instanceof Map) throw new Unsupported(`a value without a key in ${name}`);
    const key = place === undefined ? String(next) : keyOf(shell, name, place);
    shell.assign(name, text, key);
    next = Number(key) + 1;
  }
}

/** The command that would make the variable, as `declare -p` prints it. */
export function declarationOf(name: string, { value, flags }: Variable): string {
  const letters =
    (value instanceof Map ? 'A' : Array.isArray(value) ? 'a' : '') +
    [...'inrxlu'].filter((flag) => flags.includes(flag)).join('');
  const elements = entriesOf(value).map(
    ([key, text]) => `[${/^[\w./:-]+$/.test(key) ? key : doubleQuoted(key)}]=${doubleQuoted(text)}`,
  );
  const list = value instanceof Map ? elements.map((element) => `${element} `).join('') : elements.join(' ');
  return `declare -${letters || '-'} ${name}${value === undefined ? '' : `=${typeof value === 'string' ? doubleQuoted(value) : `(${list})`}`}\n`;
}

function settingOf(word: string): Setting {
  const [, name, plus, value] = /^([A-Za-z_]\w*)(?:(\+?)=(.*))?$/s.exec(word) ?? [];
  if (/^\w+\[|^-$/.test(word)) throw new Unsupported(`the argument ${word}`);
  if (!name) throw new Failure(`\`${word}': not a valid identifier`);
  return { name, value, appends: plus === '+' };
}

function declareOne(shell: Shell, setting: Setting, on: string, off: string, isLocal: boolean): void {
  const { variables } = shell;
  const { name } = setting;
  const scope = on.includes('g')
    ? variables.scopes[0]!
    : isLocal
      ? variables.scopes.findLast((each) => each.has('FUNCNAME'))!
      : variables.scopeOf(name);
  const inherited = variables.scopeOf(name).get(name)?.flags ?? '';
  if (inherited.includes('r') && setting.value !== undefined) throw new Failure(`${name}: readonly variable`);
  let { value, flags } = scope.get(name) ?? { flags: inherited.includes('x') ? 'x' : '' };
  if (on.includes('A') && !(value instanceof Map)) value = new Map();
  if (on.includes('a') && typeof value !== 'object') value = value === undefined ? [] : [value];
  flags = [...'inrxlu'].filter((flag) => (flags + on.replace('r', '')).includes(flag) && !off.includes(flag)).join('');
  scope.set(name, { value: on.includes('n') ? setting.value?.toString() : value, flags });
  if (!on.includes('n')) perform(shell, setting);
  if (on.includes('r')) scope.set(name, { ...scope.get(name), flags: `${scope.get(name)!.flags}r` });
}

function declareFunctions(shell: Shell, names: string[], on: string): number {
  const found = names.filter((name) => shell.functions.has(name));
  for (const name of found) {
    if (on.includes('x')) shell.functions.set(name, { ...shell.functions.get(name)!, isExported: true });
    else if (on.includes('F')) shell.print(`${name}\n`);
    else if (shell.streams.get(1) !== DISCARD) throw new Unsupported("printing a function's text");
  }
  return Number(found.length < names.length);
}

function list(shell: Shell, flag: string): number {
  if (!/^[Frx]?$/.test(flag)) throw new Unsupported('this listing');
  if (flag === 'F') for (const name of [...shell.functions.keys()].sort()) shell.print(`declare -f ${name}\n`);
  for (const [name, variable] of [...shell.variables.all].sort(([a], [b]) => compareText(a, b)))
    if (variable.flags.includes(flag)) shell.print(declarationOf(name, variable));
  return 0;
}

export function declare(shell: Shell, command: string, args: (string | Setting)[]): number {
  let [on, off, status] = [command === 'export' ? 'x' : command === 'readonly' ? 'r' : '', '', 0];
  for (let word = args[0]; typeof word === 'string' && /^[-+]./.test(word); word = args[0]) {
    if (!/^.([aAfFgilnprux]+|-)$/.test(word)) throw new Unsupported(`the option ${word}`);
    if (command === 'export' && word === '-n') off = 'x';
    else if (word[0] === '-') on += word;
    else off += word;
    args.shift();
  }
  if (command === 'local' && shell.depth.functions === 0) throw new Failure('can only be used in a function');
  if (args.length === 0) return list(shell, on.replace(/[-p]/g, ''));
  if (/f/i.test(on))
    return declareFunctions(
      shell,
      args.filter((word) => typeof word === 'string'),
      on,
    );
  for (const word of args) {
    try {
      const setting = typeof word === 'string' ? settingOf(word) : word;
      if (/a/i.test(on) && typeof setting.value === 'string' && setting.value.startsWith('('))
        throw new Unsupported(`an array in quotes, as in ${setting.name}`);
      const variable = on.includes('p') && shell.variables.find(setting.name);
      if (variable) shell.print(declarationOf(setting.name, variable));
      else if (on.includes('p')) throw new Failure(`${setting.name}: not found`);
      else declareOne(shell, setting, on, off, shell.depth.functions > 0 && !/export|readonly/.test(command));
    } catch (error) {
      if (!(error instanceof Failure)) throw error;
      status = shell.complain(`${command}: ${error.message}`);
    }
  }
  return status;
}
