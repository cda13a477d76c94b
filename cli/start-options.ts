// What `run` and `schedule add` both take to start a manifest.
import type { Command } from 'commander';
import type { StartOptions } from '../client/types.ts';
import { inputOption } from './options.ts';

export interface StartFlags {
  input?: Record<string, string>;
  values?: string;
  overrides?: string;
}

export function addStartOptions(command: Command): Command {
  return command
    .argument('<file>', 'the manifest')
    .addOption(inputOption())
    .option('--values <file>', 'read inputs from YAML or JSON; -i beats them')
    .option('--overrides <file>', 'lock the commands in this file to the run');
}

export async function startOptionsOf(file: string, flags: StartFlags): Promise<StartOptions> {
  const options: StartOptions = { manifest: file, textInputs: flags.input };
  if (flags.values === undefined && flags.overrides === undefined) return options;
  const { compileOrThrow, readManifest, readOverrides, readValues } = await import('../client/manifests.ts');
  // Read here once, since the file may be a pipe.
  const manifest = await readManifest(file);
  const plan = compileOrThrow(manifest);
  if (flags.values !== undefined) options.inputs = await readValues(flags.values, plan);
  if (flags.overrides !== undefined) options.overrides = await readOverrides(flags.overrides, manifest);
  return { ...options, manifest };
}
