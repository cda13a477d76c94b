import { CapstanError } from '../../common/errors.ts';
import type { Environment } from '../../system/paths.ts';
import { findProgram } from '../../system/programs.ts';
import type { Progress } from './address.ts';
import { serverFiles } from './state.ts';
import { findInCache, serverVersionOf, suits, versionOfHome } from './versions.ts';

function chosenBinary(name: string, env: Environment): string {
  const found = findProgram(name, env.PATH ?? '', process.cwd());
  if (found) return found;
  throw new CapstanError(
    `CAPSTAN_TEMPORAL_BIN is "${name}", which is not a program that can be run. Point it at the Temporal CLI, or unset it and Capstan installs one.`,
  );
}

/** The path of a Temporal CLI for the home, which is installed into the cache if this machine has none. */
export async function temporalBinary(env: Environment, onProgress?: Progress): Promise<string> {
  if (env.CAPSTAN_TEMPORAL_BIN) return chosenBinary(env.CAPSTAN_TEMPORAL_BIN, env);
  const needed = versionOfHome(serverFiles(env));
  const cached = findInCache(env, needed);
  if (cached) return cached;
  const onPath = findProgram('temporal', env.PATH);
  if (onPath && suits(await serverVersionOf(onPath), needed)) return onPath;
  const { install } = await import('./install.ts');
  return install(env, needed, onProgress);
}
