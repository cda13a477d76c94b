import fs from 'node:fs';
import path from 'node:path';
import { CapstanError } from '../../common/errors.ts';
import { withoutCredentials } from '../../common/url.ts';
import { type Backend, StoreError } from '../../store/backend.ts';
import type { Hash } from '../../store/blobs.ts';
import type { Environment } from '../../system/paths.ts';
import { type Archive, formatRefs, type RepositoryState } from '../git/archive.ts';
import { convertedOnCheckout, treeOf } from '../git/commit.ts';
import { type BytePath, fromBytes, joinBytes } from '../git/disk.ts';
import { type Git, isUrl, type Setting, type TokenSource } from '../git/git.ts';
import type { Oid } from '../git/objects.ts';
import type { PackIndexes } from '../git/packs.ts';
import { configEntry, identityFrom, originSettings, parseSettings, UNATTENDED } from '../git/settings.ts';
import { EMPTY_TREE, type Entry, FILE, folderEntry, SUBMODULE } from '../git/trees.ts';
import { fetchMissingFiles, type Mirrors } from './fetch.ts';
import { asClone, atBranch, branchNames, inspect, repositoryRoot, type SourceInfo } from './inspect.ts';
import { LFS_SETTINGS, lfsContent } from './lfs-content.ts';
import { excluding, findIncluded, withUncommitted } from './local-files.ts';
import {
  BOSUN_CONFIG,
  declaredSubmodules,
  localSubmodule,
  parseBosunConfig,
  type Submodule,
  submoduleUrl,
} from './project-files.ts';
import { type Publishing, publishingFrom } from './publishing.ts';
import { storeHistory } from './store-history.ts';

/** A manifest's repository, with its templates rendered. */
export interface RepositoryRequest {
  name: string;
  primary: boolean;
  /** A path or URL. Null starts empty. */
  location: string | null;
  baseBranch: string | null;
  setup: string | null;
  /** Globs of a local source's ignored files. */
  include?: string[];
  /** Whether to start from a local source's working tree. */
  uncommitted?: boolean;
}

/** A repository as it was when a run started. Plain JSON, kept with the run. */
export interface PinnedRepository {
  name: string;
  primary: boolean;
  /** The repository's root, or its URL without credentials. */
  location: string | null;
  /** The branch's short name; null for a detached HEAD or no source. */
  baseRef: string | null;
  baseCommit: string | null;
  /** The origin, without credentials. */
  remoteUrl: string | null;
  files: Hash;
  /** The manifest's script, or else the `setup_script` of `.bosun/config.toml`. */
  setup: string | null;
  /** The `[env]` of `.bosun/config.toml`. */
  env: Record<string, string>;
  publishing?: Publishing;
  /** The ignored files that each checkout copies from `location`. Only their names are stored. */
  included?: string[];
  /** The state without the source's uncommitted changes, if `files` has any. */
  committed?: Hash;
}

interface PinContext {
  archive: Archive;
  backend: Backend;
  git: Git;
  env: Environment;
  mirrors: Mirrors;
  token: TokenSource | undefined;
  warnings: string[];
  signal?: AbortSignal;
}

/** A source whose history is stored. */
interface StoredSource extends SourceInfo {
  location: string | null;
}

/** Picks the commit of a source to start from. */
type Choice = (found: SourceInfo) => SourceInfo | Promise<SourceInfo>;

const shortName = (branch: string): string => fromBytes(branch.replace(/^refs\/heads\//, ''));

/** Where `origin` is somebody's checkout, pushing to it is turned off. */
function pushGuard(origin: string | null): Setting[] {
  const folder = origin?.replace(/^file:\/\//, '');
  if (!folder?.startsWith('/') || !(path.basename(folder) === '.git' || fs.existsSync(`${folder}/.git`))) return [];
  return [['remote.origin.pushurl', '/dev/null/Capstan does not push to a checkout']];
}

function upstream({ branch, refs, origin }: SourceInfo): Setting[] {
  if (!origin || !branch || !refs.has(branch.replace('refs/heads/', 'refs/remotes/origin/'))) return [];
  return [
    [`branch.${shortName(branch)}.remote`, 'origin'],
    [`branch.${shortName(branch)}.merge`, fromBytes(branch)],
  ];
}

/** A bare repository's HEAD often names "master" while its only branch is "main". */
function unbornWarnings({ head, branch, refs, location }: StoredSource): string[] {
  const [other] = head ? [] : branchNames(refs);
  if (other === undefined) return [];
  const cause = `The HEAD of ${withoutCredentials(location!)} is on "${shortName(branch!)}", which has no commit`;
  return [`${cause}, so the checkout starts empty. To start from a branch such as "${other}", give it as base_branch.`];
}

/** Stores a repository and its submodules as they are now, so that the run no longer needs its source. */
export class Pinning {
  readonly #repositories: RepositoryState[] = [];
  readonly #packs: Hash[] = [];
  #indexes: PackIndexes | undefined;
  readonly #tips: Oid[] = [];

  constructor(private readonly context: PinContext) {}

  async pin(request: RepositoryRequest): Promise<PinnedRepository> {
    const { name, primary, location, baseBranch, setup, include, uncommitted } = request;
    const { archive, git, warnings } = this.context;
    const root = location === null || isUrl(location) ? location : await repositoryRoot(git, path.resolve(location));
    const choose: Choice = (found) => (baseBranch ? atBranch(found, baseBranch, withoutCredentials(root!)) : found);
    const source = root === null ? await this.#empty(baseBranch) : await this.#take(root, choose);
    warnings.push(...unbornWarnings(source));
    const folder = root === null || isUrl(root) ? null : root;
    if (
      uncommitted &&
      (!folder ||
        (await git.in(folder).find(['rev-parse', '--verify', '--quiet', 'HEAD']))?.trim() !==
          (source.head ?? undefined))
    ) {
      throw new CapstanError(
        '--uncommitted needs a local repository that has the base branch checked out. Check it out, or leave the flag out.',
      );
    }
    if (include && !folder)
      warnings.push(`"include" copies nothing into ${name}, as its source is not a local folder.`);
    const included = include && folder ? await findIncluded(git, folder, include, warnings) : undefined;
    const committed = await this.#add({ ...source, exclude: source.exclude + excluding(included ?? []) }, '');
    const tree = uncommitted ? await withUncommitted(archive, git, folder!, committed, warnings) : committed;
    const config = await parseBosunConfig(await archive.trees.content(tree, BOSUN_CONFIG), name);
    warnings.push(...config.warnings);
    const repositories = this.#repositories.sort((a, b) => (a.path < b.path ? -1 : 1));
    const list = { packs: [...new Set(this.#packs)], indexes: this.#indexes, earlier: null };
    const save = (tree: Oid): Promise<Hash> =>
      archive.saveOn({ tree, repositories, hasIgnored: false }, list, this.#tips);
    return {
      name,
      primary,
      location: root && withoutCredentials(root),
      baseRef: root && source.branch && shortName(source.branch),
      baseCommit: source.head,
      remoteUrl: source.origin && withoutCredentials(source.origin),
      files: await save(tree),
      setup: setup ?? config.setup,
      env: config.env,
      publishing: publishingFrom(source.settings, source.branch && shortName(source.branch)),
      included,
      committed: tree === committed ? undefined : await save(committed),
    };
  }

  async #empty(baseBranch: string | null): Promise<StoredSource> {
    const { git } = this.context;
    if (baseBranch) {
      throw new CapstanError(`The base_branch "${baseBranch}" needs a repository. Run inside one, or give --repo.`);
    }
    const settings = parseSettings(await git.find(['config', '-z', '--list']));
    const nothing = { head: null, origin: null, location: null, shallow: [], exclude: '', commonDir: '' };
    return { ...nothing, git, branch: 'refs/heads/main', refs: new Map(), symbolic: new Map(), settings };
  }

  /** Stores the history of a path or URL, at the commit that `choose` picks. */
  #take(location: string, choose: Choice, commit?: Oid): Promise<StoredSource> {
    const { archive, backend, git, env, mirrors, token, signal } = this.context;
    const take = async (folder: string): Promise<StoredSource> => {
      // With safe.bareRepository, git takes a mirror for a repository only if it is named as one.
      const found = await inspect(isUrl(location) ? git.with({ GIT_DIR: folder }) : git, folder, env);
      const source = await choose(isUrl(location) ? asClone(found, location) : found);
      await archive.announce('Fetching the files that the partial clone lacks', () =>
        fetchMissingFiles(source, token, signal),
      );
      const identity = isUrl(location) ? withoutCredentials(location) : source.commonDir;
      const { tips, packs, indexes } = await storeHistory(archive, backend, source, identity, signal);
      for (const oid of tips) this.#tips.push(oid);
      this.#packs.push(...packs);
      if (indexes) this.#indexes = { ...this.#indexes, ...indexes };
      return { ...source, location };
    };
    return isUrl(location) ? mirrors.use(location, take, signal, commit, archive.announce) : take(location);
  }

  /** Adds a repository at a path of the checkout. Gives its working tree. */
  async #add(source: StoredSource, at: BytePath, gitDir = '.git'): Promise<Oid> {
    const { archive } = this.context;
    const index = await treeOf(archive.objects, source.head);
    // Git would not know that the stored history holds these files, and would pack them all again.
    if (source.head) this.#tips.push(index);
    const listing = await archive.list(index);
    const edits = await convertedOnCheckout(archive, listing);
    const declared = await declaredSubmodules(archive, index);
    const settings: Setting[] = at ? [['core.worktree', fromBytes(path.posix.relative(`/${gitDir}`, `/${at}`))]] : [];
    const isLocal = source.location !== null && !isUrl(source.location);
    const lfs = await lfsContent(archive, { tree: index, listing }, isLocal ? source.commonDir : undefined);
    for (const [file, entry] of lfs.files) edits.set(file, entry);
    if (lfs.files.size > 0) settings.push(...LFS_SETTINGS);
    if (lfs.warning) this.context.warnings.push(lfs.warning);
    for (const [file, { oid }] of listing.select((at) => listing.modes[at] === SUBMODULE)) {
      const submodule = declared.get(file);
      const taken = submodule && (await this.#takeSubmodule(source, submodule, oid));
      edits.set(file, folderEntry(EMPTY_TREE));
      if (!taken) continue;
      const tree = await this.#add(taken, joinBytes(at, file), `${gitDir}/modules/${submodule.folder}`);
      edits.set(file, folderEntry(tree));
      settings.push([`submodule.${submodule.name}.url`, withoutCredentials(taken.origin ?? taken.location!)]);
    }
    const refs = new Map([...source.refs].filter(([name]) => name !== source.branch));
    this.#repositories.push({
      path: at,
      gitDir,
      branch: source.branch,
      head: source.head,
      refs: archive.objects.write('blob', formatRefs(refs)),
      index,
      flagged: [],
      control: await this.#control(source, settings),
      mentioned: [],
      shallow: source.shallow,
    });
    return edits.size > 0 ? archive.trees.edit(index, edits) : index;
  }

  /** A submodule that cannot be had stays an empty folder, as after a plain clone: many runs never look in it. */
  async #takeSubmodule(parent: StoredSource, submodule: Submodule, commit: Oid): Promise<StoredSource | undefined> {
    const { git, warnings } = this.context;
    try {
      const from = { ...parent, location: parent.location! };
      const local = await localSubmodule(git, from, submodule, commit);
      if (!local && submodule.skipped) return undefined;
      const location = local ?? submoduleUrl(submodule, from);
      const taken = await this.#take(location, (found) => ({ ...found, branch: null, head: commit }), commit);
      return { ...taken, settings: new Map([...taken.settings, ...identityFrom(parent.settings)]) };
    } catch (error) {
      if (!(error instanceof CapstanError) || error instanceof StoreError) throw error;
      warnings.push(`The submodule ${submodule.path} is left empty. ${error.message}`);
      return undefined;
    }
  }

  #control(source: StoredSource, extra: Setting[]): Promise<Oid> {
    const { objects, trees } = this.context.archive;
    const file = (data: Buffer): Entry => ({ mode: FILE, oid: objects.write('blob', data) });
    const origin = source.origin && withoutCredentials(source.origin);
    const remote = [...originSettings(origin), ...pushGuard(origin), ...upstream(source)];
    const config = configEntry(this.context.archive, [
      ...UNATTENDED,
      ...identityFrom(source.settings),
      ...remote,
      ...extra,
    ]);
    const files = new Map([['config', config]]);
    if (source.exclude) files.set('info/exclude', file(Buffer.from(source.exclude, 'latin1')));
    for (const [name, target] of source.symbolic) files.set(name, file(Buffer.from(`ref: ${target}\n`, 'latin1')));
    return trees.edit(EMPTY_TREE, files);
  }
}
