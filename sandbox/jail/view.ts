import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { KEY_FILES, keyPath } from '../../secrets/credentials.ts';
import type { Environment } from '../../system/paths.ts';
import { isFolder, isWithin, realPath } from '../files.ts';
import type { ShellsOptions, ShellWorkspace } from '../types.ts';

/** The files that a jailed program sees. All that is not listed can be read and not written. The deepest entry wins. */
export interface View {
  hidden: string[];
  readable: string[];
  writable: string[];
}

const SYSTEM_SECRETS = ['/run/user', '/run/secrets', '/run/credentials'];
const KEY_FILE_VARIABLES = [...KEY_FILES, 'AWS_WEB_IDENTITY_TOKEN_FILE'];

function accountHome(): string | undefined {
  try {
    return os.userInfo().homedir;
  } catch {
    // A container's user may have no account.
    return undefined;
  }
}

function existing(files: (string | undefined)[]): string[] {
  const real = files.filter((file) => file?.startsWith('/') && fs.existsSync(file)).map((file) => realPath(file!));
  return [...new Set(real)].filter((file) => file !== '/');
}

/** Works out the view of each step of one worker. */
export class Views {
  #toolchains: string[] | undefined;

  /** `temporary` is the folder where workers keep their steps' scripts. */
  constructor(
    private readonly options: ShellsOptions,
    private readonly temporary: string,
  ) {}

  of(workspace: ShellWorkspace): View {
    const { home, storeLocation, env } = this.options;
    const state = existing([home, storeLocation.includes('://') ? undefined : path.resolve(storeLocation)]);
    const keyFiles = KEY_FILE_VARIABLES.map((name) => env[name]?.trim() && keyPath(env[name]));
    const hidden = existing([
      ...state,
      env.HOME,
      accountHome(),
      '/tmp',
      this.temporary,
      ...SYSTEM_SECRETS,
      ...keyFiles,
    ]);

    this.#toolchains ??= toolchainPaths(env, (file) => hidden.some((folder) => isWithin(file, folder))).filter(
      (file) => !hidden.includes(realPath(file)) && !state.some((folder) => isWithin(realPath(file), folder)),
    );
    const secondary = workspace.repositories.filter(({ primary }) => !primary).map((repository) => repository.path);
    return {
      hidden,
      readable: [...this.#toolchains, ...workspace.readable, ...secondary].filter((file) => fs.existsSync(file)),
      writable: [workspace.path],
    };
  }
}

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
function toolchainPaths(env: Environment, isHidden: (file: string) => boolean): string[] {
  const folders = (env.PATH ?? '')
    .split(path.delimiter)
    .filter((folder) => path.isAbsolute(folder) && isFolder(folder))
    .flatMap((folder) => [path.resolve(folder), realPath(folder)])
    .filter(isHidden);
  const paths = folders.flatMap((folder) => [...installation(folder), ...linkedInstallations(folder)]);
  return [...new Set([...paths, rustupHome(env) ?? ''])].filter((file) => fs.existsSync(file) && isHidden(file));
}
