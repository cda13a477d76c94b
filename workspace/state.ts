import type { Hash } from '../store/blobs.ts';
import type { BytePath } from './disk.ts';
import type { Objects, Oid } from './objects.ts';

/** An index entry that a tree cannot express: a side of a conflict, or one with a flag such as intent-to-add. */
export interface FlaggedEntry {
  path: BytePath;
  mode: number;
  oid: Oid;
  /** The index's two flag words, the extended one in the high half, without the name's length. */
  flags: number;
}

/** What is in one git folder: the checkout's own, a submodule's, or that of a repository that a step made inside. */
export interface RepositoryState {
  /** Its working tree, from the checkout's root. */
  path: BytePath;
  gitDir: BytePath;
  /** The full ref that HEAD names, or null when it is detached. */
  branch: string | null;
  /** Null before the first commit. */
  head: Oid | null;
  /** A blob that lists every other ref, as `packed-refs` does. */
  refs: Oid;
  /** The tree of the index's plain entries. */
  index: Oid;
  flagged: FlaggedEntry[];
  /** A tree of the git folder's other files: config, hooks, the stash's log, a merge or rebase in progress. */
  control: Oid;
  /** The objects that those files name. */
  mentioned: Oid[];
  /** The commits at which a shallow history is cut. */
  shallow: Oid[];
}

/** A checkout at one moment. */
export interface Content {
  /** The working tree, byte for byte, with empty folders and the files of nested repositories, without ignored files. */
  tree: Oid;
  /** Sorted by path, so the checkout's own is first. */
  repositories: RepositoryState[];
  hasIgnored: boolean;
}

/** Packs that together hold every object of a state. A long list continues in another blob. */
export interface PackList {
  format: 1;
  packs: Hash[];
  earlier: Hash | null;
}

/** The stored document that a `files` hash names. */
export interface State extends Content, PackList {}

export type Refs = Map<string, Oid>;

export function parseRefs(text: string): Refs {
  return new Map([...text.matchAll(/^([0-9a-f]{40}) (refs\/[^\n]+)$/gm)].map(([, oid, name]) => [name!, oid!]));
}

export function formatRefs(refs: Refs): Buffer {
  const names = [...refs.keys()].sort();
  return Buffer.from(names.map((name) => `${refs.get(name)} ${name}\n`).join(''), 'latin1');
}

export async function readRefs(objects: Objects, repository: RepositoryState): Promise<Refs> {
  return parseRefs((await objects.read(repository.refs)).toString('latin1'));
}

export const rootOf = (content: Content): RepositoryState => content.repositories[0]!;

export function repositoryAt(content: Pick<Content, 'repositories'>, path: BytePath): RepositoryState | undefined {
  return content.repositories.find((repository) => repository.path === path);
}

/** Equal for equal states, however their keys are ordered. */
export function repositoryKey(repository: RepositoryState | undefined): string {
  return JSON.stringify(Object.entries(repository ?? {}).sort(([a], [b]) => (a < b ? -1 : 1)));
}

export function sameRepositories(a: RepositoryState[], b: RepositoryState[]): boolean {
  return a.map(repositoryKey).join() === b.map(repositoryKey).join();
}
