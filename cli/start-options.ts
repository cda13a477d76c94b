// What `run` and `schedule add` both take to start a manifest.
import type { Command } from 'commander';
import { readStartFiles, type StartOptions } from '../client/index.ts';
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

export async function startOptionsOf(manifest: string, flags: StartFlags): Promise<StartOptions> {
  const { input: textInputs, values, overrides } = flags;
  // Starting compiles the manifest anyway: it is done twice only when another file has to be read against it.
  if (values === undefined && overrides === undefined) return { manifest, textInputs };
  return { ...(await readStartFiles({ manifest, values, overrides })), textInputs };
}
