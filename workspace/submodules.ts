import fs from 'node:fs';
import path from 'node:path';
import { CapstanError } from '../common/errors.ts';
import type { Archive } from './archive.ts';
import { toBytes, type BytePath } from './disk.ts';
import type { Git } from './git.ts';
import type { Oid } from './objects.ts';
import { isUrl } from './remote.ts';
import { parseSettings } from './settings.ts';
import { FORBIDDEN_NAME } from './trees.ts';

export interface Submodule {
  name: string;
  /** Its git folder, below `modules/`. */
  folder: BytePath;
  path: string;
  url: string;
  /** The project asks that it is not fetched. */
  skipped: boolean;
}

/** What a tree's `.gitmodules` declares, by path. */
export async function declaredSubmodules({ objects, trees }: Archive, tree: Oid): Promise<Map<BytePath, Submodule>> {
  const file = await trees.find(tree, '.gitmodules');
  const listing = file && (await objects.git.find(['config', '-z', '--list', '--no-includes', '--blob', file.oid]));
  const settings = parseSettings(listing ?? null);
  const declared = new Map<BytePath, Submodule>();
  for (const [key, path] of settings) {
    const name = /^submodule\.(.+)\.path$/.exec(key)?.[1];
    if (name === undefined || name.split('/').some((part) => FORBIDDEN_NAME.test(part))) continue;
    const [url = '', update] = ['url', 'update'].map((field) => settings.get(`submodule.${name}.${field}`));
    declared.set(toBytes(path), { name, folder: toBytes(name), path, url, skipped: update === 'none' });
  }
  return declared;
}

/** A local source's own copy of a submodule, if that has the commit. It saves a fetch, and may hold unpushed work. */
export async function localSubmodule(
  git: Git,
  parent: string,
  commonDir: string,
  submodule: Submodule,
  commit: Oid,
): Promise<string | undefined> {
  if (isUrl(parent)) return undefined;
  const [checkedOut, stored] = [path.join(parent, submodule.path), path.join(commonDir, 'modules', submodule.name)];
  const places = [fs.existsSync(path.join(checkedOut, '.git')) && checkedOut, fs.existsSync(stored) && stored];
  for (const cwd of places) if (cwd && (await git.find(['cat-file', '-e', commit], { cwd })) !== null) return cwd;
  return undefined;
}

const isOnThisMachine = (location: string): boolean => !isUrl(location) || /^file:/i.test(location);

/** Where to fetch a submodule from. */
export function submoduleUrl(
  submodule: Submodule,
  parent: string,
  origin: string | null,
  settings: Map<string, string>,
): string {
  let url = settings.get(`submodule.${submodule.name}.url`) ?? submodule.url;
  if (/^\.\.?\//.test(url)) {
    const [, host = '', folder = ''] = /^(\w+:\/\/[^/]*|[^/]*:)?(.*)$/s.exec(origin ?? parent)!;
    url = host + path.posix.join(folder, url);
  }
  if (isOnThisMachine(url) && !isOnThisMachine(parent)) {
    throw new CapstanError(`A remote repository may not read ${url} from this machine. Give the submodule a URL.`);
  }
  if (!isUrl(url) && !path.isAbsolute(url)) throw new CapstanError('Give it a URL in .gitmodules.');
  return url;
}
