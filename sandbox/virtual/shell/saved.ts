// What an agent's shell keeps from one call to the next.
import { inflateRawSync } from 'node:zlib';
import { parse } from 'unbash';
import { PREFIX } from '../../../template/shell/slots.ts';
import type { Store } from '../commands/store.ts';
import { declarationOf } from './declare.ts';
import { singleQuoted } from './printf.ts';
import { aliasLine, SET_OPTIONS, SHOPT_OPTIONS } from './settings.ts';
import type { Shell } from './shell.ts';
import { descendantsOf, sourceOf, syntaxErrorOf } from './syntax.ts';
import type { Variable } from './variables.ts';

/** Leftovers of the last command, which could hold a secret, and what the shell sets itself. */
const PASSING = new RegExp(`^(_|BASH_\\w+|PIPESTATUS|PWD|PPID|E?UID|SHOPT_\\w+|${PREFIX}\\w+)$`);

interface Kept {
  variables: [string, Variable][];
  functions: string[];
  options: string[];
  aliases: [string, string][];
  /** The stack of `pushd`, from its top. */
  folders: string[];
}

function scriptOf({ variables, functions, options, aliases, folders }: Kept): string {
  const isKept = (name: string): boolean =>
    !PASSING.test(name) || (name.startsWith(PREFIX) && functions.some((text) => text.includes(name)));
  const switches = (command: string, known: string[]): string[] =>
    known
      .filter((name) => options.includes(name) && !/errexit$|posix/.test(name))
      .map((name) => `${command} ${name}\n`);
  return [
    ...variables.filter(([name]) => isKept(name)).map(([name, variable]) => declarationOf(name, variable)),
    ...folders.toReversed().map((folder) => `pushd -n ${singleQuoted(folder)} >/dev/null\n`),
    ...functions,
    ...switches('set -o', SET_OPTIONS),
    ...switches('shopt -s', SHOPT_OPTIONS),
    // On one line, so that no alias applies to another's definition.
    aliases.map(aliasLine).join('; '),
  ].join('');
}

/** A script that makes the shell again. The environment holds secrets and is supplied afresh. */
export function definitionsOf(shell: Shell, env: Record<string, string>): string {
  return scriptOf({
    variables: [...shell.variables.all].filter(([name, { value }]) => value !== env[name]),
    functions: [...shell.functions].map(
      ([name, { node, source, isExported }]) => `${sourceOf(node, source)}\n${isExported ? `export -f ${name}\n` : ''}`,
    ),
    options: [...shell.options],
    aliases: [...shell.aliases],
    folders: shell.folders,
  });
}

type Texts = Record<string, string>;

/** Bashkit's shell as its snapshot holds it. Its API shows neither functions nor attributes. */
interface EarlierShell extends Record<'variables' | 'env' | 'aliases' | 'namerefs', Texts> {
  arrays: Record<string, Texts>;
  assoc_arrays: Record<string, Texts>;
  var_attrs: Record<string, number>;
  functions: Record<string, { source?: string }>;
  dir_stack: string[];
}

/** The bits of `var_attrs`, from the lowest. */
const ATTRIBUTES = 'rilu';
/** The functions that release 0.1 put in front of Bashkit's commands. */
const CORRECTION = /^(head|tail|cp|mv|grep|curl|wget|http)\(\) \{\n +local word (previous|spares|recursive)=/;

/**
 * A snapshot has a checksum, 14 bytes of versions, the hash of its root and a count. Then each object has a hash, a
 * length, and a byte that says whether it is deflated. An object's content starts with a byte for its kind.
 */
function earlierShellOf(snapshot: Buffer): EarlierShell {
  const objects = new Map<string, Buffer>();
  for (let at = 82; at < snapshot.length;) {
    const end = at + 40 + snapshot.readUInt32LE(at + 32);
    objects.set(snapshot.toString('hex', at, at + 32), snapshot.subarray(at + 40, end));
    at = end;
  }
  const read = <T>(hash: string): T => {
    const object = objects.get(hash)!;
    return JSON.parse((object[0] ? inflateRawSync(object.subarray(1)) : object.subarray(1)).toString('utf8', 1)) as T;
  };
  return read(read<{ shell: string }>(snapshot.toString('hex', 46, 78)).shell);
}

/** Bashkit drops a function whose here-document follows its closing brace, as it keeps only a part of the text. */
const isWhole = (source: string): boolean =>
  !syntaxErrorOf(source) && descendantsOf(parse(source)).every((node) => node.type !== 'HereDoc' || node.closing);

/** The same for a shell that release 0.1 saved. It is taken out of Bashkit, where it would disturb the commands. */
export function takeEarlierDefinitions(store: Store, snapshot: string): string {
  const earlier = earlierShellOf(Buffer.from(snapshot, 'base64'));
  const values = new Map<string, Variable['value']>(
    Object.entries({ ...earlier.env, ...earlier.variables, ...earlier.namerefs }),
  );
  for (const [name, items] of Object.entries(earlier.arrays)) values.set(name, Object.assign([], items));
  for (const [name, items] of Object.entries(earlier.assoc_arrays)) values.set(name, new Map(Object.entries(items)));
  const flagsOf = (name: string): string =>
    [...ATTRIBUTES].filter((_, bit) => (earlier.var_attrs[name] ?? 0) & (1 << bit)).join('') +
    (Object.hasOwn(earlier.env, name) ? 'x' : '') +
    (Object.hasOwn(earlier.namerefs, name) ? 'n' : '');
  store.forgetShell(Object.keys(earlier.functions));
  return scriptOf({
    variables: [...values].map(([name, value]) => [name, { value, flags: flagsOf(name) }]),
    functions: Object.values(earlier.functions).flatMap(({ source = '' }) =>
      isWhole(source) && !CORRECTION.test(source) ? `${source}\n` : [],
    ),
    options: Object.entries(earlier.variables).flatMap(([name, value]) =>
      name.startsWith('SHOPT_') && value === '1' ? name.slice('SHOPT_'.length) : [],
    ),
    aliases: Object.entries(earlier.aliases),
    folders: earlier.dir_stack.toReversed(),
  });
}
