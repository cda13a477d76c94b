import { execFile } from 'node:child_process';
import fs from 'node:fs';
import path from 'node:path';
import { promisify } from 'node:util';
import { yieldToEventLoop } from '../../common/concurrency.ts';
import { codeOf } from '../../common/errors.ts';
import { allow, type BytePath, fromBytes, joinBytes, lstat, lstatInside, onDisk, toBytes } from '../git/disk.ts';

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
  return paths.filter((file) => lstatInside(from, file) && makeRoomFor(to, file));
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
    const firstError = (error as { stderr?: string }).stderr?.split('\n')[0];
    throw firstError ? new Error(firstError, { cause: error }) : error;
  }
}

/** Copies paths from one checkout to another, with their times and links. They are never shared: steps write to them. */
export async function copyIgnored(from: string, to: string, files: BytePath[], signal?: AbortSignal): Promise<void> {
  if (files.length === 0 || (process.platform === 'linux' && (await copyWithCp(from, to, files, signal)))) return;
  const CLONE = fs.constants.COPYFILE_FICLONE;
  const options = { recursive: true, verbatimSymlinks: true, preserveTimestamps: true, mode: CLONE };
  for (const file of files.map(fromBytes)) {
    signal?.throwIfAborted();
    await fs.promises.cp(path.join(from, file), path.join(to, file), options);
  }
}

/** Where a Python environment writes its own path or, for an editable install, the project's. */
const NAMES_PATHS = /^(bin\/[^/]+|lib[^/]*\/[^/]+\/site-packages\/([^/]+\.(pth|egg-link)|_+editable_[^/]+\.py))$/;
const LARGEST_SCRIPT_BYTES = 1 << 20;

/** Points copied absolute links and Python environments at their new checkout, or they would run the old one's code. */
export async function relocate(from: string, to: string, copied: BytePath[], signal?: AbortSignal): Promise<void> {
  const [oldRoot, newRoot] = [toBytes(from), toBytes(to)];

  const moveLink = (file: BytePath): void => {
    const target = fs.readlinkSync(onDisk(to, file), 'latin1');
    if (!`${target}/`.startsWith(`${oldRoot}/`)) return;
    allow(onDisk(to, path.posix.dirname(file)), 0o700);
    fs.unlinkSync(onDisk(to, file));
    fs.symlinkSync(Buffer.from(newRoot + target.slice(oldRoot.length), 'latin1'), onDisk(to, file));
  };

  const moveText = (location: string | Buffer): void => {
    const stat = fs.lstatSync(location);
    const text = stat.size <= LARGEST_SCRIPT_BYTES ? fs.readFileSync(location, 'latin1') : '';
    if (!text.includes(oldRoot) || text.includes('\0')) return;
    allow(location, 0o200, stat);
    fs.writeFileSync(location, text.split(oldRoot).join(newRoot), 'latin1');
  };

  const visit = async (folder: BytePath, outer?: BytePath): Promise<void> => {
    signal?.throwIfAborted();
    const entries = fs.readdirSync(onDisk(to, folder), { encoding: 'buffer', withFileTypes: true });
    const environment = entries.some(({ name }) => name.toString() === 'pyvenv.cfg') ? folder : outer;
    for (const entry of entries) {
      const file = joinBytes(folder, entry.name.toString('latin1'));
      if (entry.isDirectory()) await visit(file, environment);
      else if (entry.isSymbolicLink()) moveLink(file);
      else if (environment && entry.isFile() && NAMES_PATHS.test(file.slice(environment.length + 1))) {
        moveText(onDisk(to, file));
      }
    }
    await yieldToEventLoop();
  };

  for (const file of copied) {
    const stat = lstatInside(to, file);
    if (stat?.isDirectory()) await visit(file);
    else if (stat?.isSymbolicLink()) moveLink(file);
  }
}
