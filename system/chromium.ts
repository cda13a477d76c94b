import os from 'node:os';
import path from 'node:path';
import { CapstanError } from '../common/errors.ts';
import type { Environment } from './paths.ts';
import { isProgram } from './programs.ts';

const COMMANDS = ['chromium', 'chromium-browser', 'google-chrome', 'google-chrome-stable'];
const MAC_APPLICATIONS = ['Chromium', 'Google Chrome'];

function candidates({ CAPSTAN_CHROMIUM: chosen, PATH = '', HOME }: Environment): string[] {
  const folders = PATH.split(path.delimiter).filter((folder) => path.isAbsolute(folder));
  const onPath = (command: string): string[] => folders.map((folder) => path.join(folder, command));
  if (chosen) return chosen.includes('/') ? [path.resolve(chosen)] : onPath(chosen);
  const shelves = process.platform === 'darwin' ? ['/', HOME || os.homedir()] : [];
  const applications = MAC_APPLICATIONS.flatMap((name) =>
    shelves.map((shelf) => path.join(shelf, 'Applications', `${name}.app`, 'Contents/MacOS', name)),
  );
  return [...COMMANDS.flatMap(onPath), ...applications];
}

/** The browser that CAPSTAN_CHROMIUM names, or else one on the PATH or among macOS's applications. */
export function findChromium(env: Environment): string | undefined {
  return candidates(env).find(isProgram);
}

export function requireChromium(env: Environment): string {
  const found = findChromium(env);
  if (found) return found;
  throw new CapstanError(
    env.CAPSTAN_CHROMIUM
      ? `CAPSTAN_CHROMIUM is "${env.CAPSTAN_CHROMIUM}", which is not a program. Set it to the path of Chromium or Chrome.`
      : 'Chromium was not found. Install Chromium or Chrome, or set CAPSTAN_CHROMIUM to its path.',
  );
}
