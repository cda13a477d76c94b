import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { analyzeFolder, type Analysis, type Module } from '../../../analysis/index.ts';
import { createRepository, PLAIN_GIT_ENV, writeFiles } from '../../support/git.ts';

export type Files = Record<string, string | Uint8Array>;

const top = fs.realpathSync(fs.mkdtempSync(path.join(os.tmpdir(), 'capstan-analysis-')));
afterAll(() => fs.rmSync(top, { recursive: true, force: true }));

export const cacheFolder = path.join(top, 'cache');
export const env = { ...PLAIN_GIT_ENV, CAPSTAN_HOME: path.join(top, 'home') };

/** A new folder, in no repository. */
export function folderWith(files: Files = {}): string {
  const folder = fs.mkdtempSync(path.join(top, 'folder-'));
  writeFiles(folder, files);
  return folder;
}

export function repositoryWith(files: Files): string {
  return createRepository(folderWith(), files);
}

export function analyzed(files: Files): Promise<Analysis> {
  return analyzeFolder(folderWith(files), { cacheFolder });
}

/** One field of each module, by path. Modules for which it is empty are left out. */
export function each(
  { modules }: Analysis,
  field: keyof Pick<Module, 'exports' | 'imports' | 'tests' | 'methods' | 'undocumented'>,
): Record<string, string[]> {
  return Object.fromEntries(
    modules.filter((module) => module[field].length > 0).map((module) => [module.path, module[field]]),
  );
}
