import { spawn } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import path from 'node:path';
import { text } from 'node:stream/consumers';
import { yieldToEventLoop } from '../../common/concurrency.ts';
import { codeOf } from '../../common/errors.ts';
import {
  allow,
  type BytePath,
  fromBytes,
  joinBytes,
  lstat,
  lstatInside,
  onDisk,
  readRegular,
  remove,
  toBytes,
  unchanged,
} from '../git/disk.ts';
import type { Listing } from '../git/listing.ts';
import { type Announce, describeBytes } from '../git/progress.ts';
import { isRegular } from '../git/trees.ts';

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

/** When a checkout's ignored files were copied, and from which checkout. */
export interface CopyTimes {
  sourceId: string;
  startedMs: number;
  endedMs: number;
}

/**
 * Removes from an earlier copy whatever has changed since on either side, and returns the paths to copy again.
 * Both checkouts have `paths`.
 */
export async function dropOutdated(from: string, to: string, paths: BytePath[], times: CopyTimes): Promise<BytePath[]> {
  const missing: BytePath[] = [];
  const visit = async (file: BytePath): Promise<void> => {
    const [original, copy] = [onDisk(from, file), onDisk(to, file)];
    const [theirs, ours] = [lstat(original), lstat(copy)];
    if (theirs && theirs.mode === ours?.mode) {
      const isSame = unchanged(theirs, theirs, times.startedMs) && ours.ctimeMs <= times.endedMs;
      if (!theirs.isDirectory()) {
        if (isSame && theirs.size === ours.size && Math.abs(theirs.mtimeMs - ours.mtimeMs) < 1) return;
      } else if (isSame || (theirs.mode & 0o700) === 0o700) {
        const names = new Set([original, copy].flatMap((folder) => fs.readdirSync(folder, 'latin1')));
        for (const name of names) await visit(joinBytes(file, name));
        return yieldToEventLoop();
      }
    }
    if (ours) allow(onDisk(to, path.posix.dirname(file)), 0o700);
    await remove(copy);
    if (theirs) missing.push(file);
  };
  for (const file of paths) await visit(file);
  return missing;
}

/**
 * Gives a reused checkout's files the times of those that were written in the copy source since `sinceMs`. With an
 * older time, a file that was changed, built from and changed back there would pass for the source of that build.
 */
export async function updateTimes(from: string, to: string, listing: Listing, sinceMs: number): Promise<void> {
  for (let position = 0; position < listing.length; position++) {
    if (!isRegular(listing.entry(position))) continue;
    await yieldToEventLoop();
    const file = listing.path(position);
    const [original, copy] = [onDisk(from, file), onDisk(to, file)];
    const theirs = lstat(original);
    if (unchanged(theirs, theirs, sinceMs)) continue;
    const isSame = theirs?.isFile() && readRegular(copy)?.equals(fs.readFileSync(original));
    const seconds = (isSame ? theirs!.mtimeMs : Date.now()) / 1000;
    fs.lutimesSync(copy, seconds, seconds);
  }
}

/** How many entries and bytes some paths hold. */
async function measure(root: string, paths: BytePath[]): Promise<{ entries: number; bytes: number }> {
  const total = { entries: 0, bytes: 0 };
  for (const left = [...paths]; left.length > 0; await yieldToEventLoop()) {
    const file = left.pop()!;
    const stat = lstat(onDisk(root, file));
    total.entries++;
    if (!stat?.isDirectory()) total.bytes += stat?.size ?? 0;
    else for (const name of fs.readdirSync(onDisk(root, file), 'latin1')) left.push(joinBytes(file, name));
  }
  return total;
}

interface CopyRequest {
  from: string;
  to: string;
  files: BytePath[];
  signal?: AbortSignal;
}

/** Many times faster than copying from here, and all but free where the file system can share blocks. */
async function copyWithCp({ from, to, files, signal }: CopyRequest, onCopied: () => void): Promise<boolean> {
  const args = ['-0', 'cp', '-av', '--reflink=auto', '--parents', '-t', to, '--'];
  const child = spawn('xargs', args, { cwd: from, env: { PATH: process.env.PATH }, signal });
  child.stdin.on('error', () => {}).end(files.join('\0'), 'latin1');
  child.stdout.on('data', (lines: Buffer) => {
    for (let at = lines.indexOf(10); at >= 0; at = lines.indexOf(10, at + 1)) onCopied();
  });
  try {
    const [[code], errors] = await Promise.all([once(child, 'close') as Promise<[number]>, text(child.stderr)]);
    if (code === 0) return true;
    throw new Error(errors.split('\n')[0] || `cp ended with ${code}`);
  } catch (error) {
    // Small container images have no xargs.
    if (codeOf(error) === 'ENOENT') return false;
    throw error;
  }
}

/** The lanes of a loop copy the same files at the same time, so they share one count of them. */
const measuring = new Map<string, ReturnType<typeof measure>>();

/** Copies paths from one checkout to another, with their times and links. They are never shared: steps write to them. */
export async function copyIgnored(request: CopyRequest, announce: Announce): Promise<void> {
  const { from, to, files, signal } = request;
  if (files.length === 0) return;
  const key = [from, ...files].join('\0');
  let [copied, entries] = [0, 0];
  const describe = async (): Promise<string> => {
    if (!measuring.has(key)) measuring.set(key, measure(from, files));
    const total = await measuring.get(key)!;
    entries = total.entries;
    return `Copying ${describeBytes(total.bytes)} of ignored files`;
  };
  await announce(describe, async (onProgress) => {
    const onCopied = (): void => {
      copied++;
      if (entries > 0) onProgress(copied / entries);
    };
    if (process.platform === 'linux' && (await copyWithCp(request, onCopied))) return;
    const options = {
      recursive: true,
      verbatimSymlinks: true,
      preserveTimestamps: true,
      mode: fs.constants.COPYFILE_FICLONE,
    };
    const filter = (): boolean => {
      signal?.throwIfAborted();
      onCopied();
      return true;
    };
    for (const file of files.map(fromBytes)) {
      await fs.promises.cp(path.join(from, file), path.join(to, file), { ...options, filter });
    }
  }).finally(() => measuring.delete(key));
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
