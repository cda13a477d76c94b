import fs from 'node:fs';
import path from 'node:path';
import { mapLimited } from '../../common/concurrency.ts';
import { CapstanError, codeOf } from '../../common/errors.ts';
import type { Blobs, Hash } from '../../store/blobs.ts';
import { Checkout } from '../checkout/checkout.ts';
import { type Archive, readState, type RepositoryState, rootOf } from '../git/archive.ts';
import { commitEverything } from '../git/commit.ts';
import { fromBytes, namesIn, remove, toBytes } from '../git/disk.ts';
import type { Setting } from '../git/git.ts';
import { writeIndexedPack } from '../git/packs.ts';
import { configEntry, settingsIn } from '../git/settings.ts';
import { type Entry, sameEntry } from '../git/trees.ts';
import type { Landing, LandRequest } from './land.ts';
import type { Outgoing } from './outgoing.ts';
import type { Publication, PublishRequest } from './publish.ts';
import type { Closing, Part, SplitRequest } from './split.ts';

export interface Change {
  sourceCommit: string | null;
  targetCommit: string | null;
  /** From working tree to working tree, for `git apply`. Null if no file differs. */
  patch: Hash | null;
  shortstat: { files: number; insertions: number; deletions: number };
}

/** Work on stored states, which needs no working tree. */
export interface FileHistory {
  change(before: Hash, after: Hash): Promise<Change>;
  /** For each pair of states, whether a file differs between them. */
  differs(file: string, pairs: [Hash, Hash][]): Promise<boolean[]>;
  /** Lands items in order, and stops before the first that overlaps. */
  land(request: LandRequest): Promise<Landing>;
  /** Commits the files that differ between two states, and runs no hook. Null while a merge or a rebase is unfinished. */
  commit(before: Hash, after: Hash, message: string): Promise<Hash | null>;
  /** The same for two states if they have the same files and the same commit checked out. */
  fingerprint(files: Hash): Promise<string>;
  /** Commits what is left and creates a branch in a local source. Doing it again gives the same branch. */
  publish(request: PublishRequest): Promise<Publication>;
  /** Commits all that is uncommitted in a state. */
  commitAll(files: Hash, closing: Closing): Promise<Part>;
  changedFiles(pairs: { base: Hash; files: Hash }[]): Promise<string[][]>;
  movedFiles(base: Hash, files: Hash): Promise<string[][]>;
  split(request: SplitRequest): Promise<Part[]>;
  /** A file's text in a state's working tree. */
  readFile(files: Hash, file: string): Promise<string | undefined>;
  /** The commit to push in place of one of the run's. Throws if it cannot be signed, or has a file that needed a filter. */
  forPush(outgoing: Outgoing): Promise<string>;
  checkSigning(): Promise<void>;
  /** Makes a repository that stands alone, in a new or empty folder. */
  checkout(files: Hash, folder: string): Promise<void>;
  /** Every blob that a state needs. */
  blobsOf(files: Hash): Promise<Hash[]>;
}

/** Lends a run's archive anew for each use, as its folder may have been deleted in between. */
type UsingArchive = <T>(work: (archive: Archive) => Promise<T>) => Promise<T>;

export async function change(blobs: Blobs, using: UsingArchive, before: Hash, after: Hash): Promise<Change> {
  const from = await readState(blobs, before);
  const to = before === after ? from : await readState(blobs, after);
  const commits = { sourceCommit: rootOf(from).head, targetCommit: rootOf(to).head };
  const nothing = { ...commits, patch: null, shortstat: { files: 0, insertions: 0, deletions: 0 } };
  if (from.tree === to.tree) return nothing;
  const stdout = await using(async (archive) => {
    await archive.loadAll([before, after]);
    return archive.announce('Making the diff', () => archive.objects.diff(from.tree, to.tree));
  });
  const start = stdout.indexOf('diff --git ');
  if (start < 0) return nothing;
  const summary = stdout.toString('latin1', 0, start);
  const count = (word: string): number => Number(new RegExp(`(\\d+) ${word}`).exec(summary)?.[1] ?? 0);
  const shortstat = { files: count('file'), insertions: count('insertion'), deletions: count('deletion') };
  return { ...commits, patch: await blobs.put(stdout.subarray(start)), shortstat };
}

export async function differs(archive: Archive, file: string, pairs: [Hash, Hash][]): Promise<boolean[]> {
  await archive.loadAll(pairs.flat());
  const entryIn = async (files: Hash): Promise<Entry | undefined> =>
    archive.trees.find((await archive.load(files)).tree, toBytes(file));
  return mapLimited(pairs, 16, async ([before, after]) => !sameEntry(await entryIn(before), await entryIn(after)));
}

/** What git leaves in its folder while it waits for conflicts to be resolved. */
const UNFINISHED = ['MERGE_HEAD', 'CHERRY_PICK_HEAD', 'REVERT_HEAD', 'rebase-merge', 'rebase-apply'];

export async function commitChange(archive: Archive, before: Hash, after: Hash, message: string): Promise<Hash | null> {
  const [from, to] = [await archive.load(before), await archive.load(after)];
  if (from.tree === to.tree) return after;
  const control = await archive.trees.read(rootOf(to).control);
  if (UNFINISHED.some((name) => control.has(name))) return null;
  return archive.save(await commitEverything(archive, to, { message, since: from.tree }), after);
}

export async function fingerprint(blobs: Blobs, files: Hash): Promise<string> {
  const state = await readState(blobs, files);
  return `${state.tree} ${rootOf(state).head}`;
}

const HARMLESS = /^((remote|submodule)\..+\.url|remote\..+\.(fetch|pushurl)|branch\..+\.(remote|merge))$/;

/** The state without hooks and with only settings that run nothing, as a step may have planted either. */
async function withoutPrograms(archive: Archive, repository: RepositoryState): Promise<RepositoryState> {
  const kept: Setting[] = [...(await settingsIn(archive, repository))].filter(([key]) => HARMLESS.test(key));
  const control = await archive.trees.edit(repository.control, [
    ['config', configEntry(archive, kept)],
    ['config.worktree', undefined],
    ['hooks', undefined],
  ]);
  return { ...repository, control };
}

/** Restores a state in a folder of the user's, with objects of its own. */
export async function checkoutStandalone(archive: Archive, files: Hash, target: string): Promise<void> {
  const folder = path.resolve(target);
  if (fs.existsSync(folder) && (!fs.statSync(folder).isDirectory() || namesIn(folder).length > 0)) {
    throw new CapstanError(`${folder} already exists and is not an empty folder. Name a new one.`);
  }
  const state = await archive.load(files);
  const repositories = await Promise.all(state.repositories.map((repository) => withoutPrograms(archive, repository)));
  await fs.promises.mkdir(folder, { recursive: true }).catch((cause: unknown) => {
    throw new CapstanError(`The folder ${folder} cannot be made (${codeOf(cause)}). Name another.`, { cause });
  });
  await new Checkout(archive, fs.realpathSync(folder)).create({ ...state, repositories });
  for (const repository of repositories) {
    const gitDir = path.join(folder, fromBytes(repository.gitDir));
    const own = { ...state, tree: repository.index, repositories: [repository] };
    const git = archive.objects.git.with({ GIT_DIR: gitDir });
    const source = { git, revisions: await archive.tips(own), gaps: true };
    await archive.announce('Copying the history', () => writeIndexedPack(source, path.join(gitDir, 'objects/pack')));
    await remove(path.join(gitDir, 'objects/info/alternates'));
  }
}
