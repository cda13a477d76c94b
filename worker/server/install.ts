import fs from 'node:fs';
import path from 'node:path';
import { CapstanError, messageOf } from '../../common/errors.ts';
import { withLock } from '../../system/lock.ts';
import { cacheFolder, type Environment } from '../../system/paths.ts';
import { isProgram } from '../../system/programs.ts';
import type { Progress } from './address.ts';
import { type Order, SOURCES } from './sources.ts';

const BY_HAND = 'install the Temporal CLI yourself and set CAPSTAN_TEMPORAL_BIN to it';

async function fetchProgram(order: Order): Promise<Uint8Array> {
  const faults: string[] = [];
  for (const [name, source] of Object.entries(SOURCES)) {
    try {
      return await source(order);
    } catch (error) {
      faults.push(`  From ${name}: ${messageOf(error)}`);
    }
  }
  throw new CapstanError(
    [`Cannot install the Temporal CLI ${order.version}.`, ...faults, `Check the network, or ${BY_HAND}.`].join('\n'),
  );
}

/** Puts a checked Temporal CLI at `binary`, whole or not at all. Of several callers one downloads and the rest wait. */
export async function install(
  binary: string,
  version: string,
  env: Environment,
  isInstalled: () => boolean,
): Promise<void> {
  const folder = path.dirname(binary);
  const scratch = path.join(folder, 'download');
  try {
    await withLock(path.join(folder, 'install.lock'), async () => {
      if (isInstalled()) return;
      fs.rmSync(scratch, { recursive: true, force: true });
      fs.mkdirSync(scratch);
      try {
        const program = await fetchProgram({ version, env, scratch });
        const draft = path.join(scratch, 'temporal');
        // Written without yielding: a process forked meanwhile would hold the file open, and it could not be run.
        fs.writeFileSync(draft, program, { mode: 0o755, flush: true });
        fs.renameSync(draft, binary);
      } finally {
        fs.rmSync(scratch, { recursive: true, force: true });
      }
    });
  } catch (cause) {
    if (cause instanceof CapstanError) throw cause;
    const fix = `Make that folder writable, set XDG_CACHE_HOME to another, or ${BY_HAND}.`;
    throw new CapstanError(`Cannot install the Temporal CLI in ${folder} (${messageOf(cause)}). ${fix}`, { cause });
  }
}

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
