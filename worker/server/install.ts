import fs from 'node:fs';
import path from 'node:path';
import { CapstanError, messageOf } from '../../common/errors.ts';
import { withLock } from '../../system/lock.ts';
import type { Environment } from '../../system/paths.ts';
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
