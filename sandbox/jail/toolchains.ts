import fs from 'node:fs';
import path from 'node:path';
import type { Environment } from '../../system/paths.ts';
import { isFolder, realPath } from '../files.ts';

/** What programs in a `bin` or `shims` folder need from beside it. Its other neighbours can hold credentials. */
const NEIGHBOURS = [
  ...['bin', 'lib', 'lib64', 'libexec', 'include', 'conf', 'pyvenv.cfg'],
  // Version managers: pyenv, rbenv, asdf, mise.
  ...['versions', 'version', 'installs', 'plugins', 'pyenv.d', 'rbenv.d'],
];
/** A Go installation also reads these, which in any other folder are somebody's source. */
const GO_ROOT = ['pkg', 'src', 'go.env', 'VERSION'];

function installation(folder: string): string[] {
  const parent = path.dirname(folder);
  const name = path.basename(folder);
  if (name === '.bin' && path.basename(parent) === 'node_modules') return [parent];
  if (name !== 'bin' && name !== 'shims') return [folder];
  const needs = isFolder(path.join(parent, 'pkg/tool')) ? [...NEIGHBOURS, ...GO_ROOT] : NEIGHBOURS;
  return [folder, ...needs.map((neighbour) => path.join(parent, neighbour))];
}

/** Where the links in a folder lead, as in `~/.local/bin/black` to a virtual environment. */
function linkedInstallations(folder: string): string[] {
  return fs
    .readdirSync(folder, { withFileTypes: true })
    .filter((entry) => entry.isSymbolicLink())
    .map((entry) => realPath(path.join(folder, entry.name)))
    .filter((target) => !isFolder(target))
    .flatMap((target) => (path.basename(path.dirname(target)) === 'bin' ? installation(path.dirname(target)) : target));
}

export function rustupHome(env: Environment): string | undefined {
  const folder = env.RUSTUP_HOME ?? (env.HOME && path.join(env.HOME, '.rustup'));
  return folder && isFolder(folder) ? folder : undefined;
}

/**
 * The hidden files that programs on the worker's PATH need. A step's own PATH does not count: it could name any folder.
 */
export function toolchainPaths(env: Environment, isHidden: (file: string) => boolean): string[] {
  const folders = (env.PATH ?? '')
    .split(path.delimiter)
    .filter((folder) => path.isAbsolute(folder) && isFolder(folder))
    .flatMap((folder) => [path.resolve(folder), realPath(folder)])
    .filter(isHidden);
  const paths = folders.flatMap((folder) => [...installation(folder), ...linkedInstallations(folder)]);
  return [...new Set([...paths, rustupHome(env) ?? ''])].filter((file) => fs.existsSync(file) && isHidden(file));
}
