// Builds the last release from this repository's history, with the dependencies that its own lock file names.
import { execFileSync, spawnSync } from 'node:child_process';
import fs from 'node:fs';
import path from 'node:path';
import { packageFile } from '../../system/paths.ts';
import { TOOLS } from '../support/programs.ts';

const COMMIT = '68465dd6f5abf89b7f3db61383e865e23759341d';
const FOLDER = path.join(TOOLS, `release-${COMMIT}`);

export const OLD_COMMAND = path.join(FOLDER, 'dist', 'capstan.js');

/** A shallow clone gets the one commit from its origin. Gives what git said if neither has it. */
function checkOut(folder: string): string | undefined {
  const env = { ...process.env, GIT_TERMINAL_PROMPT: '0' };
  const git = (cwd: string, ...args: string[]) => spawnSync('git', args, { cwd, env, encoding: 'utf8' });
  const root = packageFile();
  if (!fs.existsSync(path.join(root, '.git'))) return 'This copy has no git history.';
  const hasIt = git(root, 'cat-file', '-e', COMMIT).status === 0;
  const source = hasIt ? root : git(root, 'remote', 'get-url', 'origin').stdout.trim();
  if (!source) return 'This clone lacks it, and has no origin.';
  git(folder, 'init', '--quiet');
  const fetched = git(folder, 'fetch', '--quiet', '--depth=1', '--', source, COMMIT);
  const { status, stderr } = fetched.status === 0 ? git(folder, 'checkout', '--quiet', COMMIT) : fetched;
  return status === 0 ? undefined : stderr.trim();
}

/** Builds it unless it is in the cache. Gives the reason if its source cannot be had, and throws if it does not build. */
export function buildLastRelease(): string | undefined {
  if (fs.existsSync(FOLDER)) return undefined;
  fs.mkdirSync(TOOLS, { recursive: true });
  const folder = fs.mkdtempSync(`${FOLDER}-`);
  try {
    const reason = checkOut(folder);
    if (reason) return `The last release, commit ${COMMIT}, was not found. ${reason} A full clone has it.`;
    const run = (program: string, ...args: string[]) => execFileSync(program, args, { cwd: folder, stdio: 'pipe' });
    run('npm', 'install', '--prefix', folder, '--no-save', '--include=dev', '--ignore-scripts', '--no-audit');
    run(process.execPath, 'scripts/build.js', 'code', 'workflows');
    fs.renameSync(folder, FOLDER);
    return undefined;
  } finally {
    fs.rmSync(folder, { recursive: true, force: true });
  }
}
