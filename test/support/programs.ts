// Programs that tests use and that are too large, or in the wrong language, to be dependencies.
import { spawnSync } from 'node:child_process';
import path from 'node:path';
import { cacheFolder } from '../../system/paths.ts';

export const TOOLS = path.join(cacheFolder(process.env), 'test-tools');

/** `test` for one that needs such a program. Without it the test is skipped aloud, except in CI, where it fails. */
export function testWith(isInstalled: boolean, install: string, name: string, body: () => Promise<void>): void {
  if (isInstalled) return test(name, body);
  const missing = `It needs a program that is not installed. Install it with: ${install}`;
  if (process.env.CI) return test(name, () => Promise.reject(new Error(missing)));
  process.stderr.write(`Skipped "${name}": ${missing}\n`);
  test.skip(name, body);
}

export function isAlive(pid: string): boolean {
  const { status, stdout } = spawnSync('ps', ['-o', 'stat=', '-p', pid], { encoding: 'utf8' });
  return status === 0 && !stdout.trim().startsWith('Z');
}
