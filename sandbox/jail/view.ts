import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { KEY_FILES, keyPath } from '../../secrets/credentials.ts';
import { isWithin, realPath } from '../files.ts';
import type { ShellsOptions, ShellWorkspace } from '../types.ts';
import { toolchainPaths } from './toolchains.ts';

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
