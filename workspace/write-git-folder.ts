import fs from 'node:fs';
import path from 'node:path';
import type { Archive } from './archive.ts';
import { joinBytes, makeFolder, makeFolders, onDisk, readRegular, remove, type BytePath } from './disk.ts';
import { indexEntries, STORES } from './git-folder.ts';
import { formatIndex, patchIndex, type IndexEntry } from './index-file.ts';
import { formatRefs, readRefs, type RepositoryState } from './state.ts';
import { LINK } from './trees.ts';

/** Each patch searches the index; past this many, writing it whole is quicker. */
const MOST_PATCHES = 50;

export type StatSource = (entry: IndexEntry) => Buffer | undefined;

async function replace(file: string | Buffer, data: string | Buffer, mode = 0o666): Promise<void> {
  await remove(file);
  fs.writeFileSync(file, data, { mode, flag: 'wx' });
}

export async function writeIndex(
  archive: Archive,
  root: string,
  state: RepositoryState,
  statOf: StatSource,
): Promise<void> {
  await replace(onDisk(root, `${state.gitDir}/index`), formatIndex(await indexEntries(archive, state), statOf));
}

/** Tells the index, which already holds `state`, that some files were written anew. Their paths are the repository's. */
export async function refreshIndex(
  archive: Archive,
  root: string,
  state: RepositoryState,
  statOf: StatSource,
  written: BytePath[],
): Promise<void> {
  const file = onDisk(root, `${state.gitDir}/index`);
  const data = written.length <= MOST_PATCHES ? readRegular(file) : undefined;
  const stats: [IndexEntry, Buffer | undefined][] = [];
  for (const path of data ? written : []) {
    const found = await archive.trees.find(state.index, path);
    const entry = found && { ...found, path, flags: 0 };
    if (entry) stats.push([entry, statOf(entry)]);
  }
  if (!data || !patchIndex(data, stats)) return writeIndex(archive, root, state, statOf);
  // Git doubts entries that are as new as the index. A later date would end doubts that it is right to have.
  const { atime, mtimeMs } = fs.lstatSync(file);
  await replace(file, data);
  fs.utimesSync(file, atime, Math.floor(mtimeMs / 1000));
}

/** Makes a git folder below `root` hold a state, but for its index. Whatever else was there goes, stale locks included. */
export async function writeGitFolder(archive: Archive, root: string, state: RepositoryState): Promise<void> {
  const { objects, trees } = archive;
  const at = (file: BytePath): string | Buffer => onDisk(root, `${state.gitDir}/${file}`);
  const put = (file: BytePath, data: string | Buffer, mode?: number): Promise<void> => {
    makeFolders(root, path.posix.dirname(`${state.gitDir}/${file}`));
    return replace(at(file), data, mode);
  };
  makeFolders(root, state.gitDir);
  for (const name of fs.readdirSync(at(''), 'latin1')) if (!STORES.test(name)) await remove(at(name));
  for (const name of ['objects', 'objects/pack', 'refs', 'refs/heads', 'refs/tags', 'hooks', 'info']) {
    makeFolder(at(name));
  }
  await put('objects/info/alternates', `${objects.folder}\n`);
  for (const [file, { oid, mode }] of await trees.flatten(state.control)) {
    if (mode === LINK) fs.symlinkSync(await objects.read(oid), at(file));
    else await put(file, await objects.read(oid), mode & 0o777);
  }
  const refs = await readRefs(objects, state);
  if (state.branch && state.head) refs.set(state.branch, state.head);
  // Git drops a stash by rewriting its loose ref.
  if (refs.has('refs/stash')) await put('refs/stash', `${refs.get('refs/stash')}\n`);
  refs.delete('refs/stash');
  await put('packed-refs', formatRefs(refs));
  if (state.shallow.length > 0) await put('shallow', state.shallow.map((oid) => `${oid}\n`).join(''));
  await put('HEAD', Buffer.from(state.branch ? `ref: ${state.branch}\n` : `${state.head}\n`, 'latin1'));
  const dotGit = joinBytes(state.path, '.git');
  if (dotGit !== state.gitDir) {
    const pointer = `gitdir: ${path.posix.relative(`/${state.path}`, `/${state.gitDir}`)}\n`;
    makeFolders(root, state.path);
    await replace(onDisk(root, dotGit), Buffer.from(pointer, 'latin1'));
  }
}
