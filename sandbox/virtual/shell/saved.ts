// What an agent's shell keeps from one call to the next.
import type { ShellState } from '@everruns/bashkit';
import { PREFIX } from '../../../template/shell/slots.ts';
import { declarationOf } from './declare.ts';
import type { Shell } from './shell.ts';
import type { Variable } from './variables.ts';

/** Leftovers of the last command, which could hold a secret, and what the shell sets itself. */
const PASSING = new RegExp(`^(_|BASH_\\w+|PIPESTATUS|PWD|PPID|E?UID|${PREFIX}\\w+)$`);

/** A script that makes the shell's variables and functions. The environment holds secrets and is supplied afresh. */
export function definitionsOf(shell: Shell, env: Record<string, string>): string {
  const functions = [...shell.functions].map(
    ([name, { node, source, isExported }]) =>
      `${source.slice(node.pos, node.end)}\n${isExported ? `export -f ${name}\n` : ''}`,
  );
  const isUsed = (name: string): boolean => functions.some((text) => text.includes(name));
  const variables = [...shell.variables.all].filter(
    ([name, { value }]) => value !== env[name] && (!PASSING.test(name) || (name.startsWith(PREFIX) && isUsed(name))),
  );
  const options = [...shell.options]
    .filter((name) => name !== 'errexit' && name !== 'posix')
    .map((name) => `${/glob$|star|match|_/.test(name) && name !== 'noglob' ? 'shopt -s' : 'set -o'} ${name}\n`);
  return [...variables.map(([name, variable]) => declarationOf(name, variable)), ...functions, ...options].join('');
}

/** The same for a shell that an earlier release saved, whose variables are in Bashkit's snapshot. */
export function earlierDefinitionsOf({ variables, env, arrays, assocArrays }: ShellState): string {
  const all: [string, Variable['value']][] = [
    ...Object.entries({ ...env, ...variables }),
    ...Object.entries(arrays).map(([name, items]): [string, string[]] => [name, Object.assign([], items)]),
    ...Object.entries(assocArrays).map(([name, items]): [string, Map<string, string>] => [
      name,
      new Map(Object.entries(items)),
    ]),
  ];
  return all
    .map(([name, value]) =>
      PASSING.test(name) || name.startsWith('SHOPT_')
        ? ''
        : declarationOf(name, { value, flags: name in env ? 'x' : '' }),
    )
    .join('');
}
