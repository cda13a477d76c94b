import { randomUUID } from 'node:crypto';
import fs from 'node:fs';
import path from 'node:path';
import { codeOf } from '../../common/errors.ts';
import { diskFull } from './git.ts';

/** A name or path inside a repository, one character to a byte, as names need not be UTF-8. */
export type BytePath = string;

export const toBytes = (text: string): BytePath => Buffer.from(text).toString('latin1');
export const fromBytes = (bytes: BytePath): string => Buffer.from(bytes, 'latin1').toString();
export const joinBytes = (folder: BytePath, name: BytePath): BytePath => (folder ? `${folder}/${name}` : name);

/** The folders on a path, outermost first: `a` and `a/b` for `a/b/c`. */
export const foldersOf = (file: BytePath): BytePath[] =>
  [...file.matchAll(/\//g)].map(({ index }) => file.slice(0, index));

/** What to hand the file system for a path below `root`. */
export function onDisk(root: string, file: BytePath): string | Buffer {
  if (file === '') return root;
  return /[\x80-\xff]/.test(file) ? Buffer.from(`${toBytes(root)}/${file}`, 'latin1') : `${root}/${file}`;
}

function orIfMissing<T>(fallback: T, action: () => T): T {
  try {
    return action();
  } catch (error) {
    if (codeOf(error) === 'ENOENT' || codeOf(error) === 'ENOTDIR') return fallback;
    throw error;
  }
}

const QUIETLY = { throwIfNoEntry: false } as const;

export const lstat = (file: fs.PathLike): fs.Stats | undefined =>
  orIfMissing(undefined, () => fs.lstatSync(file, QUIETLY));

export const namesIn = (folder: string): string[] => orIfMissing([], () => fs.readdirSync(folder));

/** A regular file's content. A link is not followed, and a pipe is not waited for. */
export function readRegular(file: fs.PathLike): Buffer | undefined {
  return lstat(file)?.isFile() ? fs.readFileSync(file) : undefined;
}

/** Whether a path below `root` is a folder that is reached through no link. */
export function isRealFolder(root: string, folder: BytePath): boolean {
  const names = folder.split('/');
  return names.every((_, depth) => lstat(onDisk(root, names.slice(0, depth + 1).join('/')))?.isDirectory());
}

/** `lstat` of a path below `root`, unless a link leads to it. */
export const lstatInside = (root: string, file: BytePath): fs.Stats | undefined =>
  isRealFolder(root, path.posix.dirname(file)) ? lstat(onDisk(root, file)) : undefined;

/** Makes a folder, in place of any file or link of that name. */
export function makeFolder(folder: fs.PathLike): void {
  const found = lstat(folder);
  if (found?.isDirectory()) return;
  if (found) fs.unlinkSync(folder);
  fs.mkdirSync(folder);
}

/** Makes each folder on a path below `root`, so that a write there stays below `root`. */
export function makeFolders(root: string, folder: BytePath): void {
  const names = folder.split('/');
  names.forEach((_, depth) => makeFolder(onDisk(root, names.slice(0, depth + 1).join('/'))));
}

/** Gives the owner back rights over a folder that a step took away. */
export function allow(folder: fs.PathLike, rights: number, { mode } = fs.lstatSync(folder)): void {
  if ((mode & rights) !== rights) fs.chmodSync(folder, mode | rights);
}

/** Removes a file or folder, read-only folders included, following no link. Gives the bytes freed. */
export async function remove(file: string | Buffer): Promise<number> {
  const found = lstat(file);
  if (!found) return 0;
  if (!found.isDirectory()) {
    fs.unlinkSync(file);
    return found.nlink === 1 ? found.size : 0;
  }
  allow(file, 0o700, found);
  let bytes = 0;
  for (const name of await fs.promises.readdir(file, 'buffer')) {
    bytes += await remove(Buffer.concat([Buffer.from(file), Buffer.from('/'), name]));
  }
  await fs.promises.rm(file, { recursive: true, force: true });
  return bytes;
}

/** The bytes in a file or folder that no other name shares. What cannot be read is not counted. */
export async function sizeOf(file: string): Promise<number> {
  const found = await fs.promises.lstat(file).catch(() => undefined);
  if (!found?.isDirectory()) return found?.nlink === 1 ? found.size : 0;
  const names = await fs.promises.readdir(file).catch(() => []);
  const sizes = await Promise.all(names.map((name) => sizeOf(path.join(file, name))));
  return sizes.reduce((sum, size) => sum + size, 0);
}

/** Lends a new folder inside `parent`. */
export async function withScratch<T>(parent: string, work: (folder: string) => Promise<T>): Promise<T> {
  const folder = path.join(parent, `scratch-${randomUUID()}`);
  fs.mkdirSync(folder, { recursive: true });
  try {
    return await work(folder);
  } finally {
    await remove(folder);
  }
}

/** Runs work on the disk, and explains a full one. */
export async function explainingFullDisk<T>(work: () => Promise<T>): Promise<T> {
  try {
    return await work();
  } catch (error) {
    throw codeOf(error) === 'ENOSPC' || codeOf(error) === 'EDQUOT' ? diskFull(error) : error;
  }
}

/** What tells, without reading a file, that it has not changed. */
export interface Stamp {
  ctimeMs: number;
  size: number;
  ino: number;
}

export const stampOf = ({ ctimeMs, size, ino }: fs.Stats): Stamp => ({ ctimeMs, size, ino });

/**
 * Whether a file is as it was when its stamp was last known to be right, at `checkedMs`. File times tick coarsely, so a
 * stamp from just before that moment could hide a second write, and is not believed.
 */
export function unchanged(stamp: Stamp | undefined, now: Stamp | undefined, checkedMs: number): boolean {
  // Git's index keeps only the low 32 bits of these numbers, which is all that `^` compares.
  if (!stamp || stamp.ctimeMs !== now?.ctimeMs || stamp.size ^ now.size || stamp.ino ^ now.ino) return false;
  return stamp.ctimeMs < checkedMs - (stamp.ctimeMs % 1000 === 0 ? 2000 : 25);
}
