import fs from 'node:fs';
import path from 'node:path';
import { CapstanError, messageOf } from '../../common/errors.ts';
import { withLock } from '../../system/lock.ts';
import { cacheFolder, type Environment } from '../../system/paths.ts';
import type { Progress } from './address.ts';
import { type Order, SOURCES } from './sources.ts';
import { cachedBinary, findInCache } from './versions.ts';

const BY_HAND = 'install the Temporal CLI yourself and set CAPSTAN_TEMPORAL_BIN to it';

/** Leaves the program at `order.file`, and gives the version of its server. */
async function fetchProgram(order: Order): Promise<string> {
  const faults: string[] = [];
  for (const [name, source] of Object.entries(SOURCES)) {
    try {
      return await source(order);
    } catch (error) {
      faults.push(`  From ${name}: ${messageOf(error)}`);
    }
  }
  const which = order.needed ? ` with server ${order.needed}, which this home's database needs` : '';
  throw new CapstanError(
    [`Cannot install a Temporal CLI${which}.`, ...faults, `Check the network, or ${BY_HAND}.`].join('\n'),
  );
}

/**
 * Puts a checked Temporal CLI in the cache, whole or not at all, and gives its path. Of several callers one downloads
 * and the rest wait.
 * @param needed The version of the server, if the home has a database already.
 */
export async function install(
  env: Environment,
  needed: string | undefined,
  onProgress: Progress = () => {},
): Promise<string> {
  const folder = cacheFolder(env);
  const scratch = path.join(folder, 'temporal-download');
  onProgress(`Installing the Temporal CLI, once, in ${folder}`);
  try {
    return await withLock(path.join(folder, 'temporal-install.lock'), async () => {
      const installed = findInCache(env, needed);
      if (installed) return installed;
      fs.rmSync(scratch, { recursive: true, force: true });
      fs.mkdirSync(scratch);
      try {
        const file = path.join(scratch, 'temporal');
        const binary = cachedBinary(env, await fetchProgram({ env, needed, scratch, file, onProgress }));
        fs.mkdirSync(path.dirname(binary), { recursive: true });
        fs.renameSync(file, binary);
        return binary;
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
