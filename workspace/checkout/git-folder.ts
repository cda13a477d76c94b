// A checkout's git folders are read as plain files. Git never runs on one, as a step may have written anything there.
import fs from 'node:fs';
import path from 'node:path';
import { CapstanError } from '../../common/errors.ts';
import { type Hash, hashOf } from '../../store/blobs.ts';
import { type Archive, formatRefs, parseRefs, readRefs, type Refs, type RepositoryState } from '../git/archive.ts';
import {
  type BytePath,
  fromBytes,
  isRealFolder,
  joinBytes,
  lstat,
  makeFolder,
  makeFolders,
  namesIn,
  onDisk,
  readRegular,
  remove,
  type Stamp,
  stampOf,
  toBytes,
  unchanged,
  withScratch,
} from '../git/disk.ts';
import type { Git } from '../git/git.ts';
import { formatIndex, type IndexEntry, parseIndex, patchIndex, type StatSource } from '../git/index-file.ts';
import { type ListedEntry, Listing } from '../git/listing.ts';
import { initBare, type Oid } from '../git/objects.ts';
import { EMPTY_TREE, type Entry, fileMode, LINK } from '../git/trees.ts';

/** Folders with content of their own, which a restore leaves alone. */
const STORES = /^(objects|lfs|modules)$/;
/** Caches, locks, and logs other than the stash's. */
const TRANSIENT =
  /^(worktrees|rr-cache|COMMIT_EDITMSG|gc\.(log|pid)|sharedindex\..*|logs\/(?!refs$|refs\/stash$).*)$|\.(lock|sample)$/;
/** Files that name objects which no ref may reach. */
const NAMES_OBJECTS = /^([A-Z_]+_HEAD|[A-Z_]+_AUTOSTASH|AUTO_MERGE|logs\/.*|rebase-.*|sequencer\/.*)$/;
const OID = /\b[0-9a-f]{40}\b/g;
const HEAD = /^(?:ref: *(refs\/[^\n]+)|([0-9a-f]{40}))\n?$/;

/** Settings of repositories whose files cannot be read here. */
const OTHER_FORMAT = /^\s*(objectformat\s*=\s*sha256|refstorage\s*=\s*reftable)/im;

/** Refuses a checkout whose own git folder has such a format. Putting the old one back would drop commits unseen. */
export function checkFormat(root: string): void {
  const config = isRealFolder(root, '.git') ? readRegular(onDisk(root, '.git/config')) : undefined;
  if (!OTHER_FORMAT.test(config?.toString('latin1') ?? '')) return;
  throw new CapstanError(
    'The step left .git with a reftable or SHA-256 ids, which a snapshot cannot hold. Have it keep the format of .git.',
  );
}

/** The git folder of the repository at `folder`, if there is a usable one inside the checkout. */
export function findGitDir(root: string, folder: BytePath): BytePath | undefined {
  let gitDir = joinBytes(folder, '.git');
  const pointer = folder && /^gitdir: (.+)/.exec(readRegular(onDisk(root, gitDir))?.toString() ?? '');
  if (pointer) gitDir = toBytes(path.relative(root, path.resolve(root, fromBytes(folder), pointer[1]!)));
  const text = (file: string): string => readRegular(onDisk(root, `${gitDir}/${file}`))?.toString('latin1') ?? '';
  const usable =
    !gitDir.startsWith('../') &&
    gitDir.split('/').includes('.git') &&
    toBytes(fromBytes(folder + gitDir)) === folder + gitDir &&
    isRealFolder(root, `${gitDir}/objects`) &&
    !lstat(onDisk(root, `${gitDir}/commondir`)) &&
    HEAD.test(text('HEAD')) &&
    !OTHER_FORMAT.test(text('config'));
  return usable ? gitDir : undefined;
}

/**
 * The entries of a git folder's index. Git turns a copy of a split or sparse one into a plain one first.
 * @param objectFolder Holds the trees that a sparse index names. Without it, those stay entries of their own.
 */
export async function readIndex(
  git: Git,
  scratchParent: string,
  root: string,
  gitDir: BytePath,
  objectFolder?: string,
): Promise<IndexEntry[]> {
  const folder = onDisk(root, gitDir).toString();
  const data = readRegular(path.join(folder, 'index'));
  if (!data) return [];
  try {
    const entries = parseIndex(data, objectFolder === undefined);
    if (entries) return entries;
  } catch (cause) {
    if (!(cause instanceof RangeError)) throw cause;
    const fix = 'Have the step leave it to git, or remove it and run "git reset".';
    throw new CapstanError(`The step left ${fromBytes(gitDir)}/index damaged. ${fix}`, { cause });
  }
  return withScratch(scratchParent, async (scratch) => {
    initBare(scratch);
    fs.writeFileSync(path.join(scratch, 'index'), data);
    for (const name of namesIn(folder).filter((name) => name.startsWith('sharedindex.'))) {
      fs.writeFileSync(path.join(scratch, name), readRegular(path.join(folder, name)) ?? '');
    }
    const env = { GIT_DIR: scratch, GIT_WORK_TREE: scratch, GIT_OBJECT_DIRECTORY: objectFolder };
    await git.isolated().run(['update-index', '--no-split-index', '--force-write-index'], { cwd: scratch, env });
    return parseIndex(fs.readFileSync(path.join(scratch, 'index')))!;
  });
}

/** Each patch searches the index; past this many, writing it whole is quicker. */
const MOST_PATCHES = 50;

async function replace(file: string | Buffer, data: string | Buffer, mode = 0o666): Promise<void> {
  await remove(file);
  fs.writeFileSync(file, data, { mode, flag: 'wx' });
}

/** One git folder of a checkout. It is read again only when its files have changed. */
export class GitFolder {
  readonly #folder: string;
  readonly #adopted = new Set<string>();
  #stamps = new Map<BytePath, Stamp & { mode: number }>();
  #checkedMs = 0;
  #state: RepositoryState | undefined;
  /** Of the index that `#state` has. It saves parsing one whose stamp is too new to be believed. */
  #indexHash: Hash | undefined;

  constructor(
    private readonly archive: Archive,
    private readonly root: string,
    readonly path: BytePath,
    readonly gitDir: BytePath,
    /** Of a working tree that the index is likely to be close to. */
    private readonly listing = new Listing(),
  ) {
    this.#folder = onDisk(root, gitDir).toString();
  }

  /** The entries of a state's index. */
  async entries({ index, flagged }: RepositoryState): Promise<ListedEntry[]> {
    return [...(await this.listing.filesOf(this.archive.trees, this.path, index)), ...flagged];
  }

  /** Makes the folder hold a state. Whatever else was there goes, stale locks included. */
  async write(state: RepositoryState, index: Buffer): Promise<void> {
    const { root } = this;
    const { objects, trees } = this.archive;
    const at = (file: BytePath): string | Buffer => onDisk(root, `${state.gitDir}/${file}`);
    const put = (file: BytePath, data: string | Buffer, mode?: number): Promise<void> => {
      makeFolders(root, path.posix.dirname(`${state.gitDir}/${file}`));
      return replace(at(file), data, mode);
    };
    makeFolders(root, state.gitDir);
    for (const name of fs.readdirSync(at(''), 'latin1')) if (!STORES.test(name)) await remove(at(name));
    for (const name of ['objects', 'objects/pack', 'refs', 'refs/heads', 'refs/tags', 'hooks', 'info']) {
      makeFolder(at(name));
    }
    await put('objects/info/alternates', `${objects.folder}\n`);
    for (const [file, { oid, mode }] of await trees.flatten(state.control)) {
      if (mode === LINK) fs.symlinkSync(await objects.read(oid), at(file));
      else await put(file, await objects.read(oid), mode & 0o777);
    }
    const refs = await readRefs(objects, state);
    if (state.branch && state.head) refs.set(state.branch, state.head);
    // Git drops a stash by rewriting its loose ref.
    if (refs.has('refs/stash')) await put('refs/stash', `${refs.get('refs/stash')}\n`);
    refs.delete('refs/stash');
    await put('packed-refs', formatRefs(refs));
    if (state.shallow.length > 0) await put('shallow', state.shallow.map((oid) => `${oid}\n`).join(''));
    await put('HEAD', Buffer.from(state.branch ? `ref: ${state.branch}\n` : `${state.head}\n`, 'latin1'));
    const dotGit = joinBytes(state.path, '.git');
    if (dotGit !== state.gitDir) {
      const pointer = `gitdir: ${path.posix.relative(`/${state.path}`, `/${state.gitDir}`)}\n`;
      makeFolders(root, state.path);
      await replace(onDisk(root, dotGit), Buffer.from(pointer, 'latin1'));
    }
    await replace(at('index'), index);
    this.#remember(state, index);
  }

  /** Tells the index, which already holds `state`, that some files were written anew. Their paths are the repository's. */
  async refreshIndex(state: RepositoryState, statOf: StatSource<ListedEntry>, written: BytePath[]): Promise<void> {
    const file = path.join(this.#folder, 'index');
    const isFew = written.length <= MOST_PATCHES;
    const stats: [IndexEntry, Buffer | undefined][] = [];
    for (const path of isFew ? written : []) {
      const found = await this.archive.trees.find(state.index, path);
      const entry = found && { ...found, path, flags: 0 };
      if (entry) stats.push([entry, statOf(entry)]);
    }
    if (isFew && stats.length === 0) return;
    let data = isFew ? readRegular(file) : undefined;
    if (data && patchIndex(data, stats)) {
      // Git doubts entries that are as new as the index. A later date would end doubts that it is right to have.
      const { atime, mtimeMs } = fs.lstatSync(file);
      await replace(file, data);
      fs.utimesSync(file, atime, Math.floor(mtimeMs / 1000));
    } else await replace(file, (data = formatIndex(await this.entries(state), statOf)));
    this.#remember(state, data);
  }

  async read(): Promise<RepositoryState> {
    const [startedMs, stamps] = [Date.now(), this.#list()];
    const same = (file: BytePath): boolean => unchanged(this.#stamps.get(file), stamps.get(file), this.#checkedMs);
    if (!this.#state || stamps.size !== this.#stamps.size || ![...stamps.keys()].every(same)) {
      await this.archive.objects.adopt(path.join(this.#folder, 'objects'), this.#adopted);
      const hash = same('index') ? this.#indexHash : hashOf(readRegular(path.join(this.#folder, 'index')) ?? '');
      const index = this.#state && hash === this.#indexHash ? this.#state : await this.#readIndex();
      this.#state = { ...(await this.#readFiles(stamps)), index: index.index, flagged: index.flagged };
      this.#indexHash = hash;
    }
    [this.#stamps, this.#checkedMs] = [stamps, startedMs];
    return this.#state;
  }

  #remember(state: RepositoryState, index: Buffer): void {
    this.#indexHash = hashOf(index);
    [this.#state, this.#stamps, this.#checkedMs] = [state, this.#list(), Date.now()];
  }

  #list(folder = '', found = new Map<BytePath, Stamp & { mode: number }>()): typeof found {
    for (const name of fs.readdirSync(onDisk(this.#folder, folder), 'latin1')) {
      const file = joinBytes(folder, name);
      if (STORES.test(file) || TRANSIENT.test(file) || name.toLowerCase() === '.git') continue;
      const stat = lstat(onDisk(this.#folder, file));
      if (stat?.isDirectory()) this.#list(file, found);
      else if (stat?.isFile()) found.set(file, { ...stampOf(stat), mode: fileMode(stat.mode) });
      else if (stat?.isSymbolicLink() && folder === 'hooks') found.set(file, { ...stampOf(stat), mode: LINK });
    }
    return found;
  }

  async #readFiles(files: Map<BytePath, { mode: number }>): Promise<Omit<RepositoryState, 'index' | 'flagged'>> {
    const { objects, trees } = this.archive;
    const read = (file: BytePath): string =>
      files.has(file) ? fs.readFileSync(onDisk(this.#folder, file), 'latin1') : '';
    const refs = parseRefs(read('packed-refs'));
    const control: [BytePath, Entry][] = [];
    const named = new Set<Oid>();
    for (const [file, { mode }] of files) {
      if (['HEAD', 'index', 'packed-refs', 'shallow'].includes(file)) continue;
      const text = mode === LINK ? fs.readlinkSync(onDisk(this.#folder, file), 'latin1') : read(file);
      if (file.startsWith('refs/') && /^[0-9a-f]{40}\s*$/.test(text)) refs.set(file, text.trim());
      else control.push([file, { mode, oid: objects.write('blob', Buffer.from(text, 'latin1')) }]);
      if (NAMES_OBJECTS.test(file)) for (const oid of text.match(OID) ?? []) named.add(oid);
    }
    const [, branch = null, detached] = HEAD.exec(read('HEAD')) ?? [];
    const head = detached ?? refs.get(branch ?? '') ?? null;
    refs.delete(branch ?? '');
    return {
      path: this.path,
      gitDir: this.gitDir,
      branch,
      head,
      ...(await this.#withoutDangling(refs, named)),
      control: await trees.edit(EMPTY_TREE, control),
      shallow: read('shallow').match(OID)?.sort() ?? [],
    };
  }

  /** Git itself passes over a ref or a log line that names no object. */
  async #withoutDangling(refs: Refs, named: Set<Oid>): Promise<Pick<RepositoryState, 'refs' | 'mentioned'>> {
    const { objects } = this.archive;
    const before = this.#state;
    const known = new Set(before ? [...(await readRefs(objects, before)).values(), ...before.mentioned] : []);
    const unknown = [...named, ...refs.values()].filter((oid) => !known.has(oid));
    await Promise.all(unknown.map(async (oid) => (await objects.has(oid)) && known.add(oid)));
    const kept = new Map([...refs].filter(([, oid]) => known.has(oid)));
    return {
      refs: objects.write('blob', formatRefs(kept)),
      mentioned: [...named].filter((oid) => known.has(oid)).sort(),
    };
  }

  async #readIndex(): Promise<Pick<RepositoryState, 'index' | 'flagged'>> {
    const { objects } = this.archive;
    const entries = await readIndex(objects.git, objects.gitDir, this.root, this.gitDir, objects.folder);
    // An entry that is only intended names the empty blob, which git may not have written.
    this.archive.objects.write('blob', Buffer.alloc(0));
    const [plain, flagged] = [entries.filter(({ flags }) => !flags), entries.filter(({ flags }) => flags)];
    return { index: await this.listing.treeOf(this.archive.trees, this.path, plain), flagged };
  }
}
