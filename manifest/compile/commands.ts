// Commands locked to a run: the manifest's own, and those given at the start.
import { OVERRIDES } from '../format/manifest.ts';
import { key, record } from '../format/record.ts';
import { read, type ValueOf } from '../format/shapes.ts';
import type { LockedCommand } from '../plan.ts';
import type { SourceFile } from '../problems.ts';
import { child } from '../yaml/nodes.ts';
import { parseYaml } from '../yaml/parse.ts';
import type { Context } from './context.ts';
import { type Names, References } from './references.ts';

const WRAPPED = record('the overrides', { config_overrides: key(OVERRIDES, 'Commands locked to the run.') });

export function compileCommands(
  written: ValueOf<typeof OVERRIDES> | undefined,
  { file, references }: Pick<Context, 'file' | 'references'>,
): LockedCommand[] {
  const taken = new Set<string>();
  return (written?.commands ?? []).flatMap(({ name, command }) => {
    const script = references.template(command, { script: true });
    if (!name || script === null) return [];
    if (taken.has(name.text)) file.error(name, `Duplicate command name "${name.text}". Give each a name of its own.`);
    taken.add(name.text);
    return { name: name.text, command: script };
  });
}

/** The commands given at the start. */
export function compileOverrides(file: SourceFile, names: Names): LockedCommand[] {
  const references = new References(file);
  const root = parseYaml(file);
  const written = child(root, 'config_overrides')
    ? read(WRAPPED, root!, 'The set of overrides', file)?.config_overrides
    : root && read(OVERRIDES, root, 'The set of overrides', file);
  const commands = compileCommands(written, { file, references });
  references.check(names);
  return commands;
}

/** Of two with one name the later wins, in the earlier one's place. */
export function mergeCommands(commands: LockedCommand[]): LockedCommand[] {
  return [...new Map(commands.map((command) => [command.name, command])).values()];
}
