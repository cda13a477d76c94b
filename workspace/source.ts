import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { pathToFileURL } from 'node:url';
import { CapstanError } from '../common/errors.ts';
import type { Environment } from '../system/paths.ts';
import { Git } from './git.ts';
import { isUrl } from './remote.ts';

export interface LocatedSource {
  /** A repository's absolute root, or a URL. Null outside any repository, when none was named. */
  location: string | null;
  warnings: string[];
}

/** The root of the repository around a folder: its working tree, or the git folder of a bare one. */
async function rootAround(git: Git, folder: string): Promise<string | null> {
  const { code, stdout, stderr } = await git.run(['rev-parse', '--show-toplevel'], { cwd: folder, allowFailure: true });
  if (code === 0) return stdout.toString().replace(/\n$/, '');
  if (stderr.includes('not a git repository')) return null;
  if (stderr.includes('work tree')) return git.text(['rev-parse', '--absolute-git-dir'], { cwd: folder });
  const fix = stderr.includes('safe.bareRepository') ? `\nName it by its URL, ${pathToFileURL(folder).href}.` : '';
  throw new CapstanError(`Git cannot read the repository at ${folder}: ${stderr.trim()}${fix}`);
}

/** The root of the repository that the user named by a path. */
export async function repositoryRoot(git: Git, folder: string): Promise<string> {
  if (!fs.existsSync(folder)) {
    throw new CapstanError(
      `The repository ${folder} does not exist on ${os.hostname()}. Give the URL of a git repository, or a path that every worker can see.`,
    );
  }
  const root = fs.statSync(folder).isDirectory() ? await rootAround(git, folder) : null;
  if (root !== null) return root;
  throw new CapstanError(`${folder} is not a git repository. Name one, or run "git init" there and commit.`);
}

async function uncommittedWarnings(git: Git, root: string, manifests: string[]): Promise<string[]> {
  const inside = manifests.map((file) => path.relative(root, file)).filter((file) => !file.startsWith('../'));
  const except = inside.map((file) => `:(exclude,literal)${file}`);
  const status = await git.find(['status', '--porcelain', '--no-renames', '-z', '-unormal', '--', ...except], {
    cwd: root,
  });
  const paths = (status ?? '').split('\0').flatMap((line) => (line ? [line.slice(3)] : []));
  if (paths.length === 0) return [];
  const listed = paths.slice(0, 3).join(', ') + (paths.length > 3 ? ` and ${paths.length - 3} more` : '');
  return [`${root} has uncommitted changes (${listed}), which the run leaves out. Commit them to include them.`];
}

/** Finds the repository that a run starts from. Writes nothing to it. The run's `manifests` need not be committed. */
export async function locateSource(
  repo: string | undefined,
  cwd: string,
  env: Environment,
  manifests: string[] = [],
): Promise<LocatedSource> {
  const git = Git.forUser(env);
  if (repo !== undefined && isUrl(repo) && !fs.existsSync(path.resolve(cwd, repo))) {
    await git.run(['version']);
    return { location: repo, warnings: [] };
  }
  const location = await (repo === undefined ? rootAround(git, cwd) : repositoryRoot(git, path.resolve(cwd, repo)));
  return { location, warnings: location === null ? [] : await uncommittedWarnings(git, location, manifests) };
}
