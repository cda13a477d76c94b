import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import type { Analysis } from '../analysis/index.ts';
import { blameTempFolder } from '../common/errors.ts';
import { gitTokens } from '../github/connect.ts';
import { type Environment, privateFolder } from '../system/paths.ts';
import { Git, isUrl, Mirrors } from '../workspace/index.ts';

export type * from '../analysis/analysis.ts';

export interface AnalyzeOptions {
  env?: Environment;
  cwd?: string;
}

async function analyzeLocal(folder: string, cacheFolder: string): Promise<Analysis> {
  const { analyzeFolder } = await import('../analysis/index.ts');
  return analyzeFolder(folder, { cacheFolder });
}

function isBareRepository(folder: string): boolean {
  return ['HEAD', 'objects', 'refs'].every((name) => fs.existsSync(path.join(folder, name)));
}

async function analyzeRemote(url: string, env: Environment, cacheFolder: string): Promise<Analysis> {
  const git = Git.forUser(env);
  const mirrors = new Mirrors(git, path.join(cacheFolder, 'mirrors'), gitTokens(env));
  const checkout = await fs.promises.mkdtemp(path.join(os.tmpdir(), 'capstan-analyze-')).catch(blameTempFolder);
  try {
    await mirrors.use(url, (mirror) => git.isolated().run(['clone', '--quiet', '--shared', '--', mirror, checkout]));
    return await analyzeLocal(checkout, cacheFolder);
  } finally {
    await fs.promises.rm(checkout, { recursive: true, force: true });
  }
}

/** The top of the repository around a folder, or the folder itself outside any. */
export async function projectRoot({ env = process.env, cwd = '.' }: AnalyzeOptions): Promise<string> {
  const folder = path.resolve(cwd);
  return (await Git.forUser(env).find(['rev-parse', '--show-toplevel'], { cwd: folder })) ?? folder;
}

/**
 * What a codebase is and what could be done to it. Needs no model and no server.
 * @param pathOrUrl A folder as it is now, or a repository's default branch. By default the repository around `cwd`.
 */
export async function analyze(pathOrUrl?: string, options: AnalyzeOptions = {}): Promise<Analysis> {
  const { env = process.env, cwd = '.' } = options;
  const cacheFolder = privateFolder(env, 'cache');
  const folder = pathOrUrl === undefined ? await projectRoot(options) : path.resolve(cwd, pathOrUrl);
  if (pathOrUrl !== undefined && isUrl(pathOrUrl) && !fs.existsSync(folder)) {
    return analyzeRemote(pathOrUrl, env, cacheFolder);
  }
  return isBareRepository(folder) ? analyzeRemote(folder, env, cacheFolder) : analyzeLocal(folder, cacheFolder);
}
