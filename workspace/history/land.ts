import { yieldToEventLoop } from '../../common/concurrency.ts';
import { Lru } from '../../common/lru.ts';
import type { Hash } from '../../store/blobs.ts';
import {
  type Archive,
  type Content,
  formatRefs,
  readRefs,
  repositoryAt,
  repositoryKey,
  type RepositoryState,
} from '../git/archive.ts';
import { type Commit, mergesAsUnion, readCommit, treeOf, writeCommit } from '../git/commit.ts';
import { type BytePath, fromBytes, joinBytes } from '../git/disk.ts';
import type { Oid } from '../git/objects.ts';
import { EMPTY_TREE, folderEntry } from '../git/trees.ts';
import { type Draft, type Sides, TreeMerger, writeDraft } from './merge-trees.ts';

export interface LandRequest {
  onto: Hash;
  items: { base: Hash; files: Hash }[];
  /** Merge three-way a file that both sides changed, instead of counting it as an overlap. */
  merge: boolean;
}

export interface Landing {
  files: Hash;
  /** How many items landed, from the first. */
  landed: number;
  /** The paths on which the next item overlaps or conflicts; `HEAD` or a ref's name where those do. */
  overlap: string[] | null;
  /** The lines that conflict in those files, if merging them was tried. */
  conflict?: string;
}

/** How far back to look for an item's base before concluding that the item rewrote history. */
const MOST_COMMITS = 5000;

/** The state so far. */
interface Landed {
  tree: Draft | undefined;
  repositories: RepositoryState[];
}

/** Lands one item ("theirs") on the state so far ("ours"). */
class ItemLanding {
  readonly #merger: TreeMerger;

  constructor(
    private readonly archive: Archive,
    isUnion: (file: BytePath) => Promise<boolean>,
  ) {
    this.#merger = new TreeMerger(archive, isUnion);
  }

  get conflict(): string | undefined {
    return [...this.#merger.conflicts].map(([file, lines]) => `${fromBytes(file)}\n${lines}`).join('\n\n') || undefined;
  }

  get overlap(): string[] {
    return [...this.#merger.clashes].map(fromBytes).sort();
  }

  async land(base: Content, ours: Landed, theirs: Content, merge: boolean): Promise<Landed> {
    const trees = { base: folderEntry(base.tree), ours: ours.tree, theirs: folderEntry(theirs.tree) };
    const tree = await this.#merger.draft(trees, merge ? 'merge' : 'clash', '');
    if (this.#merger.clashes.size > 0) return ours;
    const repositories: RepositoryState[] = [];
    for (const path of new Set([...ours.repositories, ...theirs.repositories].map(({ path }) => path).sort())) {
      const [was, mine, other] = [base, ours, theirs].map((content) => repositoryAt(content, path));
      let landed = repositoryKey(was) === repositoryKey(other) ? mine : other;
      if (repositoryKey(was) !== repositoryKey(other) && repositoryKey(was) !== repositoryKey(mine)) {
        const inherited = (await this.archive.trees.find(base.tree, path))?.oid ?? EMPTY_TREE;
        if (was && mine && other) landed = await this.#repository({ base: was, ours: mine, theirs: other }, inherited);
        else this.#merger.clashes.add(path);
      }
      if (landed) repositories.push(landed);
    }
    return { tree, repositories };
  }

  async #repository(sides: Sides<RepositoryState>, inherited: Oid): Promise<RepositoryState> {
    const { base, ours, theirs } = sides;
    const of = (key: 'index' | 'control'): Sides<Oid> => ({ base: base[key], ours: ours[key], theirs: theirs[key] });
    // A conflict or a half-made merge belongs to the commit that it began on.
    const flagged = JSON.stringify(base.flagged) !== JSON.stringify(theirs.flagged);
    const merging = await this.archive.trees.find(theirs.control, 'MERGE_HEAD');
    if ((flagged || merging) && theirs.head !== ours.head) this.#merger.clashes.add(joinBytes(ours.path, 'HEAD'));
    if (flagged && JSON.stringify(base.flagged) !== JSON.stringify(ours.flagged)) {
      this.#merger.clashes.add(`${ours.gitDir}/index`);
    }
    return {
      ...ours,
      head: await this.#head(sides, inherited),
      refs: await this.#refs(sides),
      index: await this.#merger.merge({ ...of('index'), inherited }, 'merge', ours.path),
      flagged: flagged ? theirs.flagged : ours.flagged,
      control: await this.#merger.merge(of('control'), 'theirs'),
      mentioned: [...new Set([...ours.mentioned, ...theirs.mentioned])].sort(),
      shallow: [...new Set([...ours.shallow, ...theirs.shallow])].sort(),
    };
  }

  /** Replays the item's commits, along their first parents. */
  async #head({ base, ours, theirs }: Sides<RepositoryState>, inherited: Oid): Promise<Oid | null> {
    if (theirs.head === base.head) return ours.head;
    if (ours.head === base.head) return theirs.head;
    const { objects } = this.archive;
    const commits: Commit[] = [];
    for (let oid = theirs.head; oid !== base.head; oid = commits.at(-1)!.parents[0] ?? null) {
      if (oid === null || theirs.shallow.includes(oid) || commits.length === MOST_COMMITS) {
        this.#merger.clashes.add(joinBytes(ours.path, 'HEAD'));
        return ours.head;
      }
      commits.push(await readCommit(objects, oid));
    }
    let [head, tree, parentTree] = [ours.head, await treeOf(objects, ours.head), await treeOf(objects, base.head)];
    for (const commit of commits.reverse()) {
      const change = { base: parentTree, theirs: commit.tree };
      tree = await this.#merger.merge({ ...change, ours: tree, inherited }, 'merge', ours.path);
      // The next commit's edits to these files are measured from this one.
      inherited = await this.#merger.merge({ ...change, ours: inherited }, 'theirs');
      head = writeCommit(objects, { ...commit, tree, parents: [...(head ? [head] : []), ...commit.parents.slice(1)] });
      parentTree = commit.tree;
    }
    return head;
  }

  /** The branches, tags and stash that the item made. HEAD stays on the branch that it was on. */
  async #refs(sides: Sides<RepositoryState>): Promise<Oid> {
    const { objects } = this.archive;
    if (sides.theirs.refs === sides.base.refs && sides.theirs.branch === sides.base.branch) return sides.ours.refs;
    const base = await readRefs(objects, sides.base);
    const ours = await readRefs(objects, sides.ours);
    const theirs = await readRefs(objects, sides.theirs);
    if (sides.theirs.branch && sides.theirs.head) theirs.set(sides.theirs.branch, sides.theirs.head);
    for (const name of new Set([...base.keys(), ...theirs.keys()])) {
      const [was, mine, other] = [base.get(name), ours.get(name), theirs.get(name)];
      if (other === was || other === mine || name === sides.ours.branch || name === sides.base.branch) continue;
      if (mine !== was) this.#merger.clashes.add(name);
      else if (other) ours.set(name, other);
      else ours.delete(name);
    }
    return objects.write('blob', formatRefs(ours));
  }
}

export async function land(archive: Archive, { onto, items, merge }: LandRequest): Promise<Landing> {
  const start = await archive.load(onto);
  let state: Landed = { tree: folderEntry(start.tree), repositories: start.repositories };
  let [landed, stopped] = [0, undefined as ItemLanding | undefined];
  const unions = new Lru<boolean>(1000);
  const isUnion = (file: BytePath): Promise<boolean> =>
    unions.load(file, () => mergesAsUnion(archive, start.tree, file));
  await archive.loadAll(items.flatMap(({ base, files }) => [base, files]));
  for (const item of items) {
    if (item.files !== item.base) {
      const landing = new ItemLanding(archive, isUnion);
      const [base, theirs] = [await archive.load(item.base), await archive.load(item.files)];
      const next = await landing.land(base, state, theirs, merge);
      if (landing.overlap.length > 0) {
        stopped = landing;
        break;
      }
      state = next;
    }
    landed++;
    await yieldToEventLoop();
  }
  const content = { ...start, tree: writeDraft(archive.trees, state.tree), repositories: state.repositories };
  const files = await archive.save(content, onto);
  return { files, landed, overlap: stopped?.overlap ?? null, conflict: stopped?.conflict };
}
