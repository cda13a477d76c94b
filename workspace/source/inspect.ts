import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { pathToFileURL } from 'node:url';
import { CapstanError } from '../../common/errors.ts';
import { suggest } from '../../common/suggest.ts';
import type { Environment } from '../../system/paths.ts';
import { parseRefs, type Refs } from '../git/archive.ts';
import { fromBytes, toBytes } from '../git/disk.ts';
import { Git, isUrl } from '../git/git.ts';
import { type Oid, usesSha256 } from '../git/objects.ts';
import { parseSettings } from '../git/settings.ts';

/** What a run takes from a repository on this machine. */
export interface SourceInfo {
  git: Git;
  /** Its git folder, the same for all its linked worktrees. */
  commonDir: string;
  branch: string | null;
  head: Oid | null;
  refs: Refs;
  /** Refs that name another, such as `refs/remotes/origin/HEAD`. */
  symbolic: Map<string, string>;
  shallow: Oid[];
  settings: Map<string, string>;
  origin: string | null;
  /** The ignore rules that are the user's rather than the project's. */
  exclude: string;
}

const HEADS = 'refs/heads/';
const ORIGIN = 'refs/remotes/origin/';

function readIfThere(file: string): string {
  return fs.existsSync(file) && fs.statSync(file).isFile() ? fs.readFileSync(file, 'latin1') : '';
}

function excludeRules(commonDir: string, settings: Map<string, string>, env: Environment): string {
  const home = env.HOME || os.homedir();
  const standard = path.join(env.XDG_CONFIG_HOME || path.join(home, '.config'), 'git/ignore');
  const files = [settings.get('core.excludesfile')?.replace(/^~(?=\/)/, home) ?? standard, `${commonDir}/info/exclude`];
  const lines = files.flatMap((file) =>
    readIfThere(file)
      .replace(/^\xef\xbb\xbf/, '')
      .split('\n'),
  );
  return lines.flatMap((line) => (/^[^#]/.test(line) ? [`${line}\n`] : [])).join('');
}

/** The URL that `origin` fetches from: the first of several, and with a shorthand such as `gh:OWNER/NAME` spelled out. */
async function originUrl(git: Git, config: string): Promise<string | undefined> {
  const url = /(?:^|\0)remote\.origin\.url\n([^\0]*)/.exec(config)?.[1];
  return url && /^[\w-]+:(?!\/\/)/.test(url) ? git.text(['ls-remote', '--get-url', 'origin']) : url;
}

/** Reads a repository, and writes nothing to it. */
export async function inspect(user: Git, folder: string, env: Environment): Promise<SourceInfo> {
  const git = user.in(folder);
  const format = '--format=%(if)%(symref)%(then)%(symref)%(else)%(objectname)%(end) %(refname)';
  const [facts, branch, listing, config] = await Promise.all([
    git.run(['rev-parse', '--path-format=absolute', '--git-common-dir', '--verify', '-q', 'HEAD'], {
      allowFailure: true,
    }),
    git.find(['symbolic-ref', '-q', 'HEAD']),
    // The variable leaves out a ref whose object is gone.
    git.run(['for-each-ref', format, 'refs/heads', 'refs/tags', 'refs/remotes'], { env: { GIT_REF_PARANOIA: '0' } }),
    git.find(['config', '-z', '--list']),
  ]);
  const [commonDir = '', head] = facts.stdout.toString().split('\n');
  const settings = parseSettings(config);
  if ((settings.get('extensions.objectformat') ?? 'sha1') !== 'sha1') throw usesSha256(folder);
  const refs = listing.stdout.toString('latin1');
  const origin = await originUrl(git, config ?? '');
  return {
    git,
    commonDir,
    branch: branch && toBytes(branch),
    head: head || null,
    refs: parseRefs(refs),
    symbolic: new Map([...refs.matchAll(/^(refs\/[^ ]+) (.+)$/gm)].map(([, target, name]) => [name!, target!])),
    shallow:
      readIfThere(path.join(commonDir, 'shallow'))
        .match(/\w{40}/g)
        ?.sort() ?? [],
    settings,
    origin: origin ? (isUrl(origin) ? origin : path.resolve(folder, origin)) : null,
    exclude: excludeRules(commonDir, settings, env),
  };
}

/** A mirror as a clone of its URL would see it. */
export function asClone(mirror: SourceInfo, url: string): SourceInfo {
  const rename = (name: string): string => (name.startsWith(HEADS) ? ORIGIN + name.slice(HEADS.length) : name);
  const refs = new Map([...mirror.refs].map(([name, oid]) => [rename(name), oid]));
  const symbolic = new Map(mirror.branch && mirror.head ? [[`${ORIGIN}HEAD`, rename(mirror.branch)]] : []);
  return { ...mirror, refs, symbolic, origin: url };
}

/** The short names of the local and remote-tracking branches. */
export function branchNames(refs: Refs): Set<string> {
  const names = [...refs.keys()].flatMap((ref) => /^refs\/(?:heads|remotes\/[^/]+)\/(.+)/.exec(ref)?.[1] ?? []);
  return new Set(names.map(fromBytes));
}

/** The source with `base_branch` checked out: a local branch, else a remote-tracking one, else a tag or a commit. */
export async function atBranch(source: SourceInfo, wanted: string, location: string): Promise<SourceInfo> {
  const name = toBytes(wanted).replace(/^refs\/(heads|remotes)\//, '');
  const refs = new Map(source.refs);
  if (source.branch && source.head) refs.set(source.branch, source.head);
  const onOtherRemote = [...refs.keys()].find((ref) => ref.replace(/^refs\/remotes\/[^/]+\//, '') === name);
  const candidates: [ref: string | undefined, branch: string | null][] = [
    [HEADS + name, HEADS + name],
    [ORIGIN + name, HEADS + name],
    [`refs/remotes/${name}`, HEADS + name.slice(name.indexOf('/') + 1)],
    [onOtherRemote, HEADS + name],
    [`refs/tags/${name}`, null],
  ];
  const found = candidates.find(([ref]) => ref !== undefined && refs.has(ref));
  if (found) {
    const [target, branch] = [refs.get(found[0]!)!, found[1]];
    // An annotated tag is an object of its own.
    return { ...source, branch, head: branch ? target : await source.git.text(['rev-parse', `${target}^{commit}`]) };
  }
  if (source.branch === HEADS + name) return source;
  const isCommit = /^([0-9a-f]{7,40}|HEAD)$/.test(wanted);
  const head = isCommit && (await source.git.find(['rev-parse', '--verify', '-q', `${wanted}^{commit}`]));
  if (head) return { ...source, branch: null, head };
  const hint = suggest(wanted, branchNames(refs));
  const fetch = isUrl(location) || !source.origin ? '' : ` If only "origin" has it, fetch it first.`;
  throw new CapstanError(`The base_branch "${wanted}" is not a branch of ${location}. ${hint}${fetch}`);
}

interface LocatedSource {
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
  return [
    `${root} has uncommitted changes (${listed}), which the run leaves out. Commit them, or use "capstan run --uncommitted".`,
  ];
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
