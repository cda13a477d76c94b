import path from 'node:path';
import { CapstanError } from '../../common/errors.ts';
import { cacheFolder, type Environment } from '../../system/paths.ts';
import { isProgram } from '../../system/programs.ts';
import type { Progress } from './address.ts';

/** The server has no migrations for its database, so a new version needs a plan for the old files. */
const TEMPORAL_VERSION = '1.9.1';

/** Finds a program as a shell would: a bare name on PATH, anything else from the current folder. */
function chosenBinary(name: string, env: Environment): string {
  const folders = name.includes('/') ? ['.'] : (env.PATH ?? '').split(path.delimiter);
  const found = folders.map((folder) => path.resolve(folder, name)).find(isProgram);
  if (found) return found;
  throw new CapstanError(
    `CAPSTAN_TEMPORAL_BIN is "${name}", which is not a program that can be run. Point it at the Temporal CLI, or unset it and Capstan installs one.`,
  );
}

/** The path of the Temporal CLI, which is installed into the cache on first use. */
export async function temporalBinary(env: Environment, onProgress?: Progress): Promise<string> {
  if (env.CAPSTAN_TEMPORAL_BIN) return chosenBinary(env.CAPSTAN_TEMPORAL_BIN, env);
  const binary = path.resolve(cacheFolder(env), `temporal-${TEMPORAL_VERSION}`, 'temporal');
  if (isProgram(binary)) return binary;
  onProgress?.(`Installing the Temporal CLI ${TEMPORAL_VERSION} (45 MB, once) in ${path.dirname(binary)}`);
  const { install } = await import('./install.ts');
  await install(binary, TEMPORAL_VERSION, env, () => isProgram(binary));
  return binary;
}
