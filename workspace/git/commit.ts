// Commits made from states. A state holds a working tree's exact bytes; where `.gitattributes` makes those differ from
// what is committed (line ends, encodings, Git LFS), git converts between the two in a scratch folder.
import fs from 'node:fs';
import path from 'node:path';
import type { Archive, Content, RepositoryState } from './archive.ts';
import { type BytePath, foldersOf, joinBytes, makeFolders, onDisk, withScratch } from './disk.ts';
import type { GitOptions, Setting } from './git.ts';
import { formatIndex, parseIndex } from './index-file.ts';
import { isContentOf, parsePointer } from './lfs.ts';
import type { Listing } from './listing.ts';
import type { Objects, Oid } from './objects.ts';
import { identityFrom, settingsIn } from './settings.ts';
import { type Edits, EMPTY_TREE, type Entry, FOLDER, isRegular, SUBMODULE, writeEntry } from './trees.ts';

export interface Commit {
  tree: Oid;
  parents: Oid[];
  /** The rest, byte for byte: author, committer and message. A signature is left out, as no copy could keep it. */
  rest: string;
}

export async function readCommit(objects: Objects, oid: Oid): Promise<Commit> {
  const text = (await objects.read(oid)).toString('latin1');
  const end = text.indexOf('\n\n') + 1 || text.length;
  const headers = text.slice(0, end);
  return {
    tree: headers.slice('tree '.length, 'tree '.length + 40),
    parents: [...headers.matchAll(/^parent (\w+)$/gm)].map(([, parent]) => parent!),
    rest: headers.replace(/^(tree|parent|gpgsig\S*) [^\n]*\n( [^\n]*\n)*/gm, '') + text.slice(end),
  };
}

export function writeCommit(objects: Objects, { tree, parents, rest }: Commit): Oid {
  const text = `tree ${tree}\n${parents.map((parent) => `parent ${parent}\n`).join('')}${rest}`;
  return objects.write('commit', Buffer.from(text, 'latin1'));
}

export async function treeOf(objects: Objects, commit: Oid | null): Promise<Oid> {
  return commit === null ? EMPTY_TREE : (await readCommit(objects, commit)).tree;
}

interface CommitDetails {
  message: string;
  /** In git's notation; asked only if there is something to commit. By default, now. */
  date?: () => Promise<string>;
  /** An earlier working tree. Only the files that differ from it are committed. */
  since?: Oid;
}

const SKIP_WORKTREE = 0x4000 << 16;
const MERGE_FILES = ['MERGE_HEAD', 'MERGE_MSG', 'MERGE_MODE', 'AUTO_MERGE', 'CHERRY_PICK_HEAD', 'REVERT_HEAD'];

/** The `.gitattributes` files that bear on some paths. */
async function rulesFor({ trees }: Archive, tree: Oid, paths: Iterable<BytePath>): Promise<Files> {
  const folders = new Set(['']);
  for (const file of paths) for (const folder of foldersOf(file)) folders.add(`${folder}/`);
  const rules: Files = new Map();
  for (const file of [...folders].map((folder) => `${folder}.gitattributes`)) {
    const entry = await trees.find(tree, file);
    if (isRegular(entry)) rules.set(file, entry);
  }
  return rules;
}

/** What a commit must set or remove to record a repository's changes since the working tree `since`. */
async function editsSince(
  archive: Archive,
  repository: RepositoryState,
  since: Oid,
  work: Oid,
  links: [BytePath, Entry][],
): Promise<Edits> {
  const { trees } = archive;
  const before = await trees.edit((await trees.find(since, repository.path))?.oid ?? EMPTY_TREE, links);
  const submodules = links.filter(([, { mode }]) => mode === SUBMODULE);
  return new Map([...(await asCommitted(archive, before, work, repository.index)), ...submodules]);
}

/** The value that a tree's attributes give to each of those files that have one. */
export async function attributeOf(
  archive: Archive,
  tree: Oid,
  files: BytePath[],
  name: string,
): Promise<Map<BytePath, string>> {
  const rules = await rulesFor(archive, tree, files);
  if (!(await textOf(archive, rules)).includes(`${name}=`)) return new Map();
  return withIndex(archive, rules, async (options) => {
    const query = ['check-attr', '--cached', '-z', '--stdin', name];
    const { stdout } = await archive.objects.git.run(query, { ...options, input: nulSeparated(files) });
    const answers = [...stdout.toString('latin1').matchAll(/([^\0]*)\0[^\0]*\0([^\0]*)\0/g)];
    return new Map(answers.flatMap(([, file, value]) => (value === 'unspecified' ? [] : [[file!, value!]])));
  });
}

/** Whether a working tree's attributes give a file `merge=union`. */
export async function mergesAsUnion(archive: Archive, tree: Oid, file: BytePath): Promise<boolean> {
  return (await attributeOf(archive, tree, [file], 'merge')).get(file) === 'union';
}

/** Commits a repository's submodules and then the repository, replacing their states in `states`. */
async function commitRepository(
  archive: Archive,
  workTree: Oid,
  states: Map<BytePath, RepositoryState>,
  repository: RepositoryState,
  details: CommitDetails,
): Promise<void> {
  const { objects, trees } = archive;
  const folder = (await trees.find(workTree, repository.path))?.oid ?? EMPTY_TREE;
  // A working tree holds no submodule entry, so all of the index's are among its differences from that.
  const differing = [...(await trees.changes(folder, repository.index))];
  const entries = differing.flatMap(([path, entry]) => (entry ? [{ ...entry, path, flags: 0 }] : []));
  // A nested repository that is no submodule is committed as plain files: a link to its commit would lead nowhere.
  const links: [BytePath, Entry][] = [];
  for (const { path, mode, oid, flags } of [...entries, ...repository.flagged]) {
    if (flags & SKIP_WORKTREE && !(await trees.find(folder, path))) links.push([path, { mode, oid }]);
    if (mode !== SUBMODULE) continue;
    const nested = states.get(joinBytes(repository.path, path));
    if (nested) await commitRepository(archive, workTree, states, nested, details);
    if (nested || (await trees.find(folder, path))?.oid === EMPTY_TREE) {
      links.push([path, { mode, oid: (nested && states.get(nested.path)!.head) ?? oid }]);
    }
  }
  const work = await trees.edit(folder, links);
  const edits = details.since === undefined ? null : await editsSince(archive, repository, details.since, work, links);
  const tree = edits
    ? await trees.edit(await treeOf(objects, repository.head), edits)
    : await trees.edit(repository.index, await asCommitted(archive, repository.index, work, repository.index));
  const merged = (await trees.content(repository.control, 'MERGE_HEAD'))?.toString().match(/^\w{40}$/gm) ?? [];
  if (merged.length === 0 && tree === (await treeOf(objects, repository.head))) return;
  const parents = [...(repository.head ? [repository.head] : []), ...merged].flatMap((oid) => ['-p', oid]);
  const date = await details.date?.();
  const head = await objects.git.text(['commit-tree', tree, ...parents], {
    input: `${details.message.replaceAll('\0', '').trimEnd()}\n`,
    env: date === undefined ? {} : { GIT_AUTHOR_DATE: date, GIT_COMMITTER_DATE: date },
    config: identityFrom(await settingsIn(archive, repository)),
  });
  const control = await trees.edit(repository.control, new Map(MERGE_FILES.map((file) => [file, undefined])));
  const flagged = repository.flagged.filter(({ path, flags }) => flags & SKIP_WORKTREE || (edits && !edits.has(path)));
  const unlisted = flagged.map(({ path }): [BytePath, undefined] => [path, undefined]);
  const index = await trees.edit(edits ? repository.index : tree, [...(edits ?? []), ...unlisted]);
  states.set(repository.path, { ...repository, head, index, flagged, control });
}

/** The content after `git add -A` and `git commit`, in submodules too. With nothing to commit, the content itself. */
export async function commitEverything(archive: Archive, content: Content, details: CommitDetails): Promise<Content> {
  const states = new Map(content.repositories.map((repository) => [repository.path, repository]));
  await commitRepository(archive, content.tree, states, states.get('')!, details);
  const repositories = [...states.values()];
  return repositories.every((state, at) => state === content.repositories[at]) ? content : { ...content, repositories };
}

type Files = Map<BytePath, Entry>;

const nulSeparated = (files: Iterable<BytePath>): Buffer => Buffer.from([...files, ''].join('\0'), 'latin1');

const textOf = async ({ objects }: Archive, files: Files): Promise<string> =>
  (await Promise.all([...files.values()].map(({ oid }) => objects.read(oid)))).join('\n');

/** Lends an empty working tree whose index holds `files`. */
function withIndex<T>(
  { objects }: Archive,
  files: Files,
  work: (options: GitOptions & { cwd: string }, index: string) => Promise<T>,
): Promise<T> {
  return withScratch(objects.gitDir, (scratch) => {
    const [cwd, index] = [path.join(scratch, 'files'), path.join(scratch, 'index')];
    const entries = [...files].map(([path, { mode, oid }]) => ({ path, mode, oid, flags: 0 }));
    fs.mkdirSync(cwd);
    fs.writeFileSync(index, formatIndex(entries));
    return work({ cwd, env: { GIT_WORK_TREE: cwd, GIT_INDEX_FILE: index } }, index);
  });
}

async function lfsFilter({ objects }: Archive, attributes: string): Promise<Setting[]> {
  if (!attributes.includes('filter=lfs') || (await objects.git.find(['lfs', 'version'])) === null) return [];
  return [
    ['filter.lfs.process', 'git-lfs filter-process --skip'],
    ['filter.lfs.required', 'true'],
  ];
}

/** The changes from a tree to a working tree, with the files as `git add` would store them over `index`. */
async function asCommitted(archive: Archive, before: Oid, workTree: Oid, index: Oid): Promise<Edits> {
  const { trees } = archive;
  const edits = await trees.changes(before, workTree);
  const regular = [...edits].filter((edit): edit is [BytePath, Entry] => isRegular(edit[1]));
  const rules = await rulesFor(archive, workTree, edits.keys());
  const text = await textOf(archive, rules);
  if (!/text|eol|crlf|ident|filter|encoding/.test(text)) return edits;
  // These are the files that differ from the index, as it has them.
  const staged = await trees.changes(workTree, index);
  const changed = new Map(regular.filter(([file]) => staged.has(file)));
  for (const [file, filter] of text.includes('filter=lfs')
    ? await attributeOf(archive, workTree, [...changed.keys()], 'filter')
    : []) {
    const [entry, kept] = [changed.get(file)!, staged.get(file)];
    const pointer = filter === 'lfs' && isRegular(kept) && parsePointer(await archive.objects.read(kept.oid));
    // Content that came with the checkout keeps its pointer, with no copy and no need for git-lfs.
    if (!pointer || !(await isContentOf(archive.objects, entry.oid, pointer))) continue;
    edits.set(file, { mode: entry.mode, oid: kept.oid });
    changed.delete(file);
  }
  if (changed.size === 0) return edits;
  const earlier = new Map([...staged].filter((edit): edit is [BytePath, Entry] => !!edit[1] && changed.has(edit[0])));
  return withIndex(archive, earlier, async (options, indexFile) => {
    for (const [file, entry] of new Map([...rules, ...changed])) {
      makeFolders(options.cwd, path.posix.dirname(file));
      await writeEntry(archive.objects, onDisk(options.cwd, file), entry);
    }
    const [input, config] = [nulSeparated(changed.keys()), await lfsFilter(archive, text)];
    await archive.objects.git.run(['update-index', '--add', '-z', '--stdin'], { ...options, input, config });
    for (const { path, mode, oid } of parseIndex(fs.readFileSync(indexFile))!) edits.set(path, { mode, oid });
    return edits;
  });
}

/** Those of a commit's files that `git checkout` would write with other bytes, with those bytes. LFS pointers stay. */
export async function convertedOnCheckout(archive: Archive, listing: Listing): Promise<Files> {
  const converted: Files = new Map();
  const isRules = (file: BytePath): boolean => file === '.gitattributes' || file.endsWith('/.gitattributes');
  const rules = listing.select((at) => isRules(listing.path(at)) && isRegular(listing.entry(at)));
  if (!/eol=crlf|\sident\b|working-tree-encoding=/.test(await textOf(archive, rules))) return converted;
  const { objects } = archive;
  const files = listing.select((at) => listing.modes[at] !== FOLDER);
  return withIndex(archive, files, async (options) => {
    const regular = [...files].filter(([, entry]) => isRegular(entry)).map(([file]) => file);
    const query = ['check-attr', '--cached', '-z', '--stdin', 'eol', 'ident', 'working-tree-encoding'];
    const answers = (await objects.git.run(query, { ...options, input: nulSeparated(regular) })).stdout;
    const affected = new Set<BytePath>();
    for (const [, file, value] of answers.toString('latin1').matchAll(/([^\0]*)\0[^\0]*\0([^\0]*)\0/g)) {
      if (!['unspecified', 'unset', 'lf'].includes(value!)) affected.add(file!);
    }
    await objects.git.run(['checkout-index', '-z', '--stdin'], { ...options, input: nulSeparated(affected) });
    for (const file of affected) {
      const location = onDisk(options.cwd, file);
      const oid = await objects.writeFile(location, fs.statSync(location).size);
      converted.set(file, { mode: files.get(file)!.mode, oid });
    }
    return converted;
  });
}
