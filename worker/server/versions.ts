// Which Temporal CLI suits a home. The server in it has no migrations for its database, so a home keeps to the version
// of the server that made its own.
import { execFile } from 'node:child_process';
import fs from 'node:fs';
import path from 'node:path';
import { cacheFolder, type Environment } from '../../system/paths.ts';
import { isProgram } from '../../system/programs.ts';
import type { ServerFiles } from './state.ts';

/** The release that Capstan downloads, and the server in it. Release 0.1 made every database with that one. */
export const PINNED = { cli: '1.9.1', server: '1.32' };
/** The oldest that the tests have passed on. It is in the CLI 1.7. */
const OLDEST_SERVER = '1.31';

/** As the CLI prints it for `--version`, and as it starts. conda-forge's build does not know the CLI's own version. */
const serverVersionIn = (text: string): string | undefined => /\(Server (\d+\.\d+)/.exec(text)?.[1];
const compare = (a: string, b: string): number => a.localeCompare(b, 'en', { numeric: true });

/** Undefined for a program that is not the Temporal CLI. */
export function serverVersionOf(program: string): Promise<string | undefined> {
  return new Promise((resolve) => {
    execFile(program, ['--version'], { cwd: '/', timeout: 20_000 }, (_, stdout) => resolve(serverVersionIn(stdout)));
  });
}

/** Undefined for a home that has no database yet. */
export function versionOfHome(files: ServerFiles): string | undefined {
  if (!fs.existsSync(files.database) || fs.existsSync(files.unfinished)) return undefined;
  return (fs.existsSync(files.version) && fs.readFileSync(files.version, 'utf8').trim()) || PINNED.server;
}

/** Notes which server has just made a home's database. */
export function noteVersion(files: ServerFiles, log: string): void {
  fs.writeFileSync(files.version, `${serverVersionIn(log) ?? PINNED.server}\n`, { flush: true });
}

/** Whether a server can run a home whose database is of version `needed`, or a new one. */
export const suits = (version: string | undefined, needed: string | undefined): boolean =>
  version !== undefined && (needed ? version === needed : compare(version, OLDEST_SERVER) >= 0);

export function cachedBinary(env: Environment, version: string): string {
  const name = version === PINNED.server ? `temporal-${PINNED.cli}` : `temporal-server-${version}`;
  return path.resolve(cacheFolder(env), name, 'temporal');
}

/** The newest that suits. */
export function findInCache(env: Environment, needed: string | undefined): string | undefined {
  const names = fs.existsSync(path.join(cacheFolder(env), '.')) ? fs.readdirSync(cacheFolder(env)) : [];
  return [PINNED.server, ...names.flatMap((name) => /^temporal-server-(\d+\.\d+)$/.exec(name)?.[1] ?? [])]
    .filter((version) => suits(version, needed))
    .sort((a, b) => compare(b, a))
    .map((version) => cachedBinary(env, version))
    .find(isProgram);
}
