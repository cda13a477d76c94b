import { mapLimited, Mutex } from '../../common/concurrency.ts';
import { Lru } from '../../common/lru.ts';
import type { Blobs, Hash } from '../../store/blobs.ts';
import { readable } from '../../store/documents.ts';
import type { BytePath } from './disk.ts';
import type { Git } from './git.ts';
import type { IndexEntry } from './index-file.ts';
import { Listing } from './listing.ts';
import { Objects, type Oid } from './objects.ts';
import { type PackIndexes, Packs, smallPack } from './packs.ts';
import type { Announce } from './progress.ts';
import { EMPTY_TREE, SUBMODULE, Trees } from './trees.ts';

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
  /** The entries that a tree cannot express: sides of a conflict, and those with a flag such as intent-to-add. */
  flagged: IndexEntry[];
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
interface PackList {
  format: 1;
  packs: Hash[];
  /** Git's index of some large packs, which saves making it again. */
  indexes?: PackIndexes;
  earlier: Hash | null;
}

/** The stored document that a `files` hash names. */
interface State extends Content, PackList {}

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

const PACKS_PER_LIST = 32;

async function readList<T extends PackList>(blobs: Blobs, hash: Hash): Promise<T> {
  return readable(await blobs.getJson<T>(hash), 1, 'snapshot of files');
}

export const readState = (blobs: Blobs, files: Hash): Promise<State> => readList<State>(blobs, files);

/** Every blob that a state needs, itself included. */
export async function blobsOf(blobs: Blobs, files: Hash): Promise<Hash[]> {
  const found: Hash[] = [];
  for (let hash: Hash | null = files; hash !== null;) {
    const list: PackList = await readList(blobs, hash);
    found.push(hash, ...Object.values(list.indexes ?? {}), ...list.packs);
    hash = list.earlier;
  }
  return [...new Set(found)];
}

const shallowOf = (content: Content): Oid[] => content.repositories.flatMap(({ shallow }) => shallow);

/** Lines for `git pack-objects` that stop it where a content's histories are cut. */
export const shallowLines = (content: Content): string[] => shallowOf(content).map((oid) => `--shallow ${oid}`);

/** A run's states: kept in the store, with their objects at hand on this machine. */
export class Archive {
  readonly objects: Objects;
  readonly trees: Trees;
  readonly packs: Packs;
  readonly #identity: string | undefined;
  readonly #loaded = new Lru<State>(1024);
  readonly #listing = new Mutex();
  #lastListing: WeakRef<Listing> | undefined;
  readonly #fetchedLists = new Set<Hash>();

  constructor(
    git: Git,
    readonly blobs: Blobs,
    folders: { gitDir: string; packCache: string },
    readonly announce: Announce,
  ) {
    this.objects = new Objects(git, folders.gitDir);
    this.trees = new Trees(this.objects);
    this.packs = new Packs(this.objects, blobs, folders.packCache, announce);
    this.#identity = this.objects.identity();
  }

  /** False once the folder has been deleted, after which nothing that this remembers holds. */
  get intact(): boolean {
    return this.objects.identity() === this.#identity;
  }

  /** All of a tree. The checkouts that start from one tree share its listing. */
  list(tree: Oid): Promise<Listing> {
    return this.#listing.run(async () => {
      const known = this.#lastListing?.deref();
      if (known?.tree === tree) return known;
      if (tree === EMPTY_TREE) return new Listing();
      const listing = new Listing(tree, (await this.objects.git.run(['ls-tree', '-r', '-t', '-z', tree])).stdout);
      this.#lastListing = new WeakRef(listing);
      return listing;
    });
  }

  /** A state, with all its objects here. */
  async load(files: Hash): Promise<State> {
    return this.#loaded.get(files) ?? (await this.loadAll([files])).get(files)!;
  }

  /** Loads those of some states that are not at hand, fetching their objects together. */
  async loadAll(hashes: Hash[]): Promise<Map<Hash, State>> {
    const wanted = [...new Set(hashes)].filter((files) => !this.#loaded.get(files));
    const read = async (files: Hash): Promise<[Hash, State]> => [files, await readState(this.blobs, files)];
    const states = new Map(await mapLimited(wanted, 16, read));
    const [needed, lists] = [[] as PackList[], new Set<Hash>()];
    for (let list of states.values() as Iterable<PackList>) {
      needed.push(list);
      while (list.earlier !== null && !lists.has(list.earlier) && !this.#fetchedLists.has(list.earlier)) {
        lists.add(list.earlier);
        list = await readList(this.blobs, list.earlier);
        needed.push(list);
      }
    }
    await this.packs.fetch(needed);
    for (const hash of lists) this.#fetchedLists.add(hash);
    for (const [files, state] of states) this.#loaded.set(files, state);
    return states;
  }

  /** Stores content as what it adds to an earlier state. Gives that state's hash if it is the same. */
  async save(content: Content, earlier: Hash): Promise<Hash> {
    const before = await this.load(earlier);
    if (before.repositories.map(repositoryKey).join() === content.repositories.map(repositoryKey).join()) {
      if (before.tree === content.tree) {
        return before.hasIgnored === content.hasIgnored ? earlier : this.#write(content, before, undefined);
      }
      const pack = await smallPack(this.objects, this.trees, before.tree, content.tree);
      if (pack) return this.#write(content, before, await this.packs.put(pack));
    }
    // A history that was deepened has new objects below the old tips.
    const deepened = shallowOf(before).some((oid) => !shallowOf(content).includes(oid));
    return this.saveOn(content, before, deepened ? [] : await this.tips(before));
  }

  /** Stores content on top of packs that hold everything reachable from `stored`. */
  async saveOn(content: Content, list: Omit<PackList, 'format'>, stored: Oid[]): Promise<Hash> {
    const known = new Set(stored);
    const wanted = (await this.tips(content)).filter((oid) => !known.has(oid));
    const revisions = [...shallowLines(content), ...wanted, ...stored.map((oid) => `^${oid}`)];
    return this.#write(content, list, wanted.length > 0 ? await this.packs.store(revisions) : undefined);
  }

  async #write(content: Content, list: Omit<PackList, 'format'>, pack: Hash | undefined): Promise<Hash> {
    let { packs, indexes, earlier } = list;
    if (packs.length >= PACKS_PER_LIST) {
      earlier = await this.blobs.putJson({ format: 1, packs, indexes, earlier } satisfies PackList);
      [packs, indexes] = [[], undefined];
    }
    if (pack && !packs.includes(pack)) packs = [...packs, pack];
    const { tree, repositories, hasIgnored } = content;
    const state: State = { format: 1, tree, repositories, hasIgnored, packs, indexes, earlier };
    const files = await this.blobs.putJson(state);
    this.#loaded.set(files, state);
    return files;
  }

  /** The objects from which all of a content's others are reached. */
  async tips(content: Content): Promise<Oid[]> {
    const tips = new Set([content.tree]);
    for (const repository of content.repositories) {
      const { head, refs, index, control, mentioned, flagged } = repository;
      for (const oid of [head, refs, index, control, ...mentioned]) if (oid) tips.add(oid);
      for (const { mode, oid } of flagged) if (mode !== SUBMODULE) tips.add(oid);
      for (const oid of (await readRefs(this.objects, repository)).values()) tips.add(oid);
    }
    return [...tips];
  }
}
