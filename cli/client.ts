import type { Command } from 'commander';
import { Capstan, type ClientOptions, readStartFiles, type StartOptions } from '../client/index.ts';
import { inputOption, type JsonFlag } from './options.ts';
import { report } from './terminal/output.ts';
import { screen } from './terminal/screen.ts';
import { visible } from './terminal/text.ts';

/** Lends a client, whose notices go to standard error. */
export async function withClient<T>(use: (capstan: Capstan) => Promise<T>, options: ClientOptions = {}): Promise<T> {
  const capstan = await Capstan.open({ onNotice: (line) => screen.note(visible(line)), ...options });
  try {
    return await use(capstan);
  } finally {
    await capstan.close();
  }
}

/** Prints one thing that the library gives, as JSON or through a view. */
export const show = <T>(
  flags: JsonFlag,
  get: (capstan: Capstan) => Promise<T>,
  view: Parameters<typeof report<T>>[2],
): Promise<void> => withClient(async (capstan) => report(flags, await get(capstan), view));

/** What `run` and `schedule add` both take to start a manifest. */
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
