import { execFile } from 'node:child_process';
import fs from 'node:fs';
import path from 'node:path';
import { promisify } from 'node:util';
import { codeOf } from '../common/errors.ts';
import { fromBytes, isRealFolder, lstat, onDisk, type BytePath } from './disk.ts';

/** Makes a path's folders, unless a file or link is in the way: the copy must not be led elsewhere. */
function makeRoomFor(root: string, file: BytePath): boolean {
  const names = file.split('/');
  for (let depth = 1; depth < names.length; depth++) {
    const folder = onDisk(root, names.slice(0, depth).join('/'));
    if (!lstat(folder)) fs.mkdirSync(folder);
    else if (!lstat(folder)?.isDirectory()) return false;
  }
  return !lstat(onDisk(root, file));
}

/** Those of one checkout's paths that it still has, and that another now has room for. */
export function makeRoom(from: string, to: string, paths: BytePath[]): BytePath[] {
  return paths.filter(
    (file) => isRealFolder(from, path.posix.dirname(file)) && lstat(onDisk(from, file)) && makeRoomFor(to, file),
  );
}

/** Many times faster than copying from here, and all but free where the file system can share blocks. */
async function copyWithCp(from: string, to: string, files: BytePath[], signal?: AbortSignal): Promise<boolean> {
  const args = ['-0', 'cp', '-a', '--reflink=auto', '--parents', '-t', to, '--'];
  const copying = promisify(execFile)('xargs', args, { cwd: from, env: { PATH: process.env.PATH }, signal });
  copying.child.stdin?.on('error', () => {}).end(files.join('\0'), 'latin1');
  try {
    await copying;
    return true;
  } catch (error) {
    // Small container images have no xargs.
    if (codeOf(error) === 'ENOENT') return false;
    const firstComplaint = (error as { stderr?: string }).stderr?.split('\n')[0];
    throw firstComplaint ? new Error(firstComplaint, { cause: error }) : error;
  }
}

/** Copies paths from one checkout to another, with their times and links. They are never shared: steps write to them. */
export async function copyIgnored(from: string, to: string, files: BytePath[], signal?: AbortSignal): Promise<void> {
  if (files.length === 0 || (process.platform === 'linux' && (await copyWithCp(from, to, files, signal)))) return;
  const options = { recursive: true, verbatimSymlinks: true, preserveTimestamps: true };
  for (const file of files.map(fromBytes)) {
    signal?.throwIfAborted();
    await fs.promises.cp(path.join(from, file), path.join(to, file), {
      ...options,
      mode: fs.constants.COPYFILE_FICLONE,
    });
  }
}
