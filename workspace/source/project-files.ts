import fs from 'node:fs';
import path from 'node:path';
import { decodeText, encodingProblem } from '../../common/decode.ts';
import { CapstanError, messageOf } from '../../common/errors.ts';
import { isObject } from '../../common/json.ts';
import type { Archive } from '../git/archive.ts';
import { type BytePath, toBytes } from '../git/disk.ts';
import { type Git, isUrl } from '../git/git.ts';
import type { Oid } from '../git/objects.ts';
import { parseSettings } from '../git/settings.ts';
import { FORBIDDEN_NAME } from '../git/trees.ts';
import type { SourceInfo } from './inspect.ts';

export interface Submodule {
  name: string;
  /** Its git folder, below `modules/`. */
  folder: BytePath;
  path: string;
  url: string;
  /** The project asks that it is not fetched. */
  skipped: boolean;
}

type Parent = SourceInfo & { location: string };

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
  from: Parent,
  submodule: Submodule,
  commit: Oid,
): Promise<string | null> {
  const { location: parent, commonDir } = from;
  if (isUrl(parent)) return null;
  const [checkedOut, stored] = [path.join(parent, submodule.path), path.join(commonDir, 'modules', submodule.name)];
  const places = [fs.existsSync(path.join(checkedOut, '.git')) && checkedOut, fs.existsSync(stored) && stored];
  for (const cwd of places) if (cwd && (await git.find(['cat-file', '-e', commit], { cwd })) !== null) return cwd;
  return null;
}

const isOnThisMachine = (location: string): boolean => !isUrl(location) || /^file:/i.test(location);

/** Where to fetch a submodule from. */
export function submoduleUrl(submodule: Submodule, { location: parent, origin, settings }: Parent): string {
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

export const BOSUN_CONFIG = '.bosun/config.toml';

interface BosunConfig {
  setup: string | null;
  env: Record<string, string>;
  warnings: string[];
}

/** Reads a repository's `.bosun/config.toml`, if it has one. */
export async function parseBosunConfig(data: Buffer | undefined, repository: string): Promise<BosunConfig> {
  if (!data) return { setup: null, env: {}, warnings: [] };
  const file = `${BOSUN_CONFIG} in the repository "${repository}"`;
  const problem = encodingProblem(data);
  if (problem) throw new CapstanError(`${file} ${problem}`);
  const { parse } = await import('smol-toml');
  let config: Record<string, unknown>;
  try {
    config = parse(decodeText(data).replaceAll('\r\n', '\n'));
  } catch (cause) {
    throw new CapstanError(`${file} cannot be read. Mend it and commit. ${messageOf(cause)}`, { cause });
  }
  const { setup_script: setup = null, env = {}, services } = config;
  if (setup !== null && typeof setup !== 'string') throw new CapstanError(`${file}: make setup_script a string.`);
  if (!isObject(env)) throw new CapstanError(`${file}: make env a table, as in [env] with NAME = "value" below it.`);
  const variables = Object.entries(env).map(([name, value]): [string, string] => {
    if (typeof value === 'object') throw new CapstanError(`${file}: make env.${name} a string, number or boolean.`);
    return [name, String(value)];
  });
  const warnings = services
    ? [`${file} has [services], which Capstan does not start. Declare them under "services" in the manifest.`]
    : [];
  return { setup, env: Object.fromEntries(variables), warnings };
}
