import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import path from 'node:path';

/** An environment in which git reads none of this machine's configuration. */
export const PLAIN_GIT_ENV = {
  PATH: process.env.PATH,
  HOME: '/nonexistent',
  GIT_CONFIG_GLOBAL: '/dev/null',
  GIT_CONFIG_NOSYSTEM: '1',
};

function output(cwd: string, program: string, args: string[]): string {
  return execFileSync(program, args, { cwd, env: PLAIN_GIT_ENV, encoding: 'utf8', stdio: 'pipe' }).replace(/\n+$/, '');
}

/** Runs git in a folder, and gives its output without the last newlines. */
export const git = (cwd: string, ...args: string[]): string => output(cwd, 'git', args);

export function writeFiles(folder: string, files: Record<string, string | Uint8Array>): void {
  for (const [name, content] of Object.entries(files)) {
    fs.mkdirSync(path.dirname(path.join(folder, name)), { recursive: true });
    fs.writeFileSync(path.join(folder, name), content);
  }
}

/** Writes files and commits everything. Gives the commit. */
export function commitFiles(
  repository: string,
  files: Record<string, string | Uint8Array>,
  message = 'Add files',
): string {
  writeFiles(repository, files);
  // One process, as starting any from Jest costs more than git's work.
  const script = 'git add -A; git commit -q --allow-empty -m "$0"; git rev-parse HEAD';
  return output(repository, 'sh', ['-ec', script, message]);
}

/** Makes a repository on `main` with an identity of its own, and one commit unless `files` is null. Gives its path. */
export function createRepository(
  folder: string,
  files: Record<string, string | Uint8Array> | null = { 'README.md': 'A project.\n' },
): string {
  fs.mkdirSync(folder, { recursive: true });
  git(folder, 'init', '-q', '-b', 'main', '--template=');
  fs.appendFileSync(path.join(folder, '.git/config'), '[user]\n\tname = Test User\n\temail = user@example.com\n');
  if (files) commitFiles(folder, files, 'Start');
  return fs.realpathSync(folder);
}
