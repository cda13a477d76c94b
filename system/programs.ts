import fs from 'node:fs';
import path from 'node:path';

/** Whether `file` is a file that this user may run. */
export function isProgram(file: string): boolean {
  try {
    if (!fs.statSync(file, { throwIfNoEntry: false })?.isFile()) return false;
    fs.accessSync(file, fs.constants.X_OK);
    return true;
  } catch {
    return false;
  }
}

/** The file that a shell in `cwd` would run for a name. */
export function findProgram(name: string, searchPath = '/usr/bin:/bin', cwd = '/'): string | undefined {
  const folders = name.includes('/') ? [''] : searchPath.split(path.delimiter);
  return folders.map((folder) => path.resolve(cwd, folder, name)).find(isProgram);
}
