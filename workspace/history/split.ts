// One change as several branches: each has the run's commits, cut down to some of the files.
import type { Hash } from '../../store/blobs.ts';
import { type Archive, type Content, rootOf } from '../git/archive.ts';
import { type Commit, commitEverything, readCommit, treeOf, writeCommit } from '../git/commit.ts';
import { type BytePath, fromBytes, toBytes } from '../git/disk.ts';
import type { Oid } from '../git/objects.ts';
import type { Edits } from '../git/trees.ts';

/** A state with everything committed. */
export interface Part {
  files: Hash;
  commit: Oid | null;
  tree: Oid;
}

/** The time makes the commit the same at every try. */
export interface Closing {
  message: string;
  time: string;
}

function committed(archive: Archive, content: Content, { message, time }: Closing): Promise<Content> {
  const date = `@${Math.floor(Date.parse(time) / 1000)} +0000`;
  return commitEverything(archive, content, { message, date: () => Promise.resolve(date) });
}

async function partOf(archive: Archive, content: Content, earlier: Hash): Promise<Part> {
  const commit = rootOf(content).head;
  return { files: await archive.save(content, earlier), commit, tree: await treeOf(archive.objects, commit) };
}

export async function commitAll(archive: Archive, files: Hash, closing: Closing): Promise<Part> {
  return partOf(archive, await committed(archive, await archive.load(files), closing), files);
}

/** For each pair of states, the files that differ between their working trees. */
export async function changedFiles(archive: Archive, pairs: { base: Hash; files: Hash }[]): Promise<string[][]> {
  await archive.loadAll(pairs.flatMap(({ base, files }) => [base, files]));
  const changed: string[][] = [];
  for (const { base, files } of pairs) {
    const edits = await archive.trees.changes((await archive.load(base)).tree, (await archive.load(files)).tree);
    changed.push([...edits.keys()].map(fromBytes).sort());
  }
  return changed;
}

/** The old and the new path of each file that git takes to have moved between two states' working trees. */
export async function movedFiles(archive: Archive, base: Hash, files: Hash): Promise<string[][]> {
  const trees = [(await archive.load(base)).tree, (await archive.load(files)).tree];
  const listed = await archive.objects.git.text([
    'diff-tree',
    '-r',
    '-z',
    '-M',
    '--name-status',
    '--diff-filter=R',
    ...trees,
  ]);
  return [...listed.matchAll(/R\d+\0([^\0]+)\0([^\0]+)\0/g)].map((match) => match.slice(1));
}

export interface SplitRequest {
  /** What every part builds on. */
  shared: Part;
  /** The whole change, which may have uncommitted work. */
  files: Hash;
  parts: (Closing & { paths: string[] })[];
}

/** The commits that lead to `head` and not to `since`, along first parents, each with what it changed. */
async function commitsSince(archive: Archive, since: Oid | null, head: Oid | null): Promise<[Commit, Edits][]> {
  const { objects, trees } = archive;
  const range = [head ?? [], since ? `^${since}` : []].flat();
  const listed = head ? await objects.git.text(['rev-list', '--reverse', '--first-parent', ...range]) : '';
  const commits: [Commit, Edits][] = [];
  for (const oid of listed.match(/\w+/g) ?? []) {
    const commit = await readCommit(objects, oid);
    commits.push([commit, await trees.changes(await treeOf(objects, commit.parents[0] ?? null), commit.tree)]);
  }
  return commits;
}

export async function split(archive: Archive, { shared, files, parts }: SplitRequest): Promise<Part[]> {
  const { objects, trees } = archive;
  const [start, end] = [await archive.load(shared.files), await archive.load(files)];
  const commits = await commitsSince(archive, shared.commit, rootOf(end).head);
  const final = await trees.changes(start.tree, end.tree);
  const made: Part[] = [];
  for (const part of parts) {
    const paths = new Set(part.paths.map(toBytes));
    const own = (edits: Edits): Edits => new Map([...edits].filter(([file]: [BytePath, unknown]) => paths.has(file)));
    let { commit: head, tree } = shared;
    for (const [commit, edits] of commits) {
      const mine = own(edits);
      const next = mine.size > 0 ? await trees.edit(tree, mine) : tree;
      if (next !== tree) head = writeCommit(objects, { ...commit, tree: next, parents: head ? [head] : [] });
      tree = next;
    }
    const repositories = start.repositories.with(0, { ...rootOf(start), head, index: tree });
    const content = { ...start, tree: await trees.edit(start.tree, own(final)), repositories };
    made.push(await partOf(archive, await committed(archive, content, part), shared.files));
  }
  return made;
}
