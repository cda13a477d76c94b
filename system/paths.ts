import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { fileURLToPath } from 'node:url';

export type Environment = Readonly<Record<string, string | undefined>>;

const userFolder = (env: Environment): string => env.HOME || os.homedir();

/** A folder that a variable names. Service managers and `.env` files leave its "~" as it is. */
export function resolveFolder(folder: string, env: Environment): string {
  return path.resolve(folder.replace(/^~(?=\/|$)/, () => userFolder(env)));
}

function platformFolder(env: Environment, variable: string, onLinux: string, onMac: string): string {
  const base = env[variable] || path.join(userFolder(env), process.platform === 'darwin' ? onMac : onLinux);
  return path.join(base, 'capstan');
}

/** Where state lives: the local server's database, workspaces and the default store. */
export function homeFolder(env: Environment): string {
  const byDefault = platformFolder(env, 'XDG_STATE_HOME', '.local/state', 'Library/Application Support');
  return resolveFolder(env.CAPSTAN_HOME || byDefault, env);
}

/** A folder in the home that no other user can enter, whatever the home's own mode. One that cannot be made fails its first use. */
export function privateFolder(env: Environment, name: string): string {
  const folder = path.join(homeFolder(env), name);
  try {
    fs.mkdirSync(folder, { recursive: true, mode: 0o700 });
    fs.chmodSync(folder, 0o700);
  } catch {
    // Reading from a home that is not ours to change still works.
  }
  return folder;
}

/** Where downloads live. All homes share it. */
export function cacheFolder(env: Environment): string {
  return platformFolder(env, 'XDG_CACHE_HOME', '.cache', 'Library/Caches');
}

/** A file shipped in the package, found alike from the source and from dist/. */
export function packageFile(...segments: string[]): string {
  let folder = path.dirname(fileURLToPath(import.meta.url));
  while (!fs.existsSync(path.join(folder, 'package.json')) && folder !== path.dirname(folder))
    folder = path.dirname(folder);
  return path.join(folder, ...segments);
}

/** Any text as one path segment, one to one. */
export function pathSegment(text: string): string {
  const escape = (character: string): string => `%${character.charCodeAt(0).toString(16).toUpperCase()}`;
  return encodeURIComponent(text).replace(/^\.|[!'()*~]/g, escape);
}
