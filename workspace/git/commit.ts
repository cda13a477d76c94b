// Commits made from states. A state holds a working tree's exact bytes; where `.gitattributes` makes those differ from
// what is committed (line ends, encodings, Git LFS), git converts between the two in a scratch folder.
import fs from 'node:fs';
import path from 'node:path';
import { type Archive, type Content, indexEntries, type RepositoryState } from './archive.ts';
import { type BytePath, joinBytes, makeFolders, onDisk, withScratch } from './disk.ts';
import type { GitOptions, Setting } from './git.ts';
import { formatIndex, parseIndex } from './index-file.ts';
import type { Objects, Oid } from './objects.ts';
import { identityFrom, settingsIn } from './settings.ts';
import { EMPTY_TREE, type Entry, isRegular, sameEntry, SUBMODULE, writeEntry } from './trees.ts';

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
  for (const file of paths) for (const { index } of file.matchAll(/\//g)) folders.add(file.slice(0, index + 1));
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
): Promise<Map<BytePath, Entry | undefined>> {
  const { trees } = archive;
  const before = await trees.edit((await trees.find(since, repository.path))?.oid ?? EMPTY_TREE, links);
  const changes = await trees.changes(before, work);
  const present = [...changes].filter((change): change is [BytePath, Entry] => change[1] !== undefined);
  const files = new Map([...(await rulesFor(archive, work, changes.keys())), ...present]);
  const committed = await asCommitted(archive, files, repository.index);
  const submodules = links.filter(([, { mode }]) => mode === SUBMODULE);
  return new Map([...[...changes.keys()].map((file) => [file, committed.get(file)] as const), ...submodules]);
}

/** Whether a working tree's attributes give a file `merge=union`. */
export async function mergesAsUnion(archive: Archive, tree: Oid, file: BytePath): Promise<boolean> {
  const { rules, text } = await attributesOf(archive, await rulesFor(archive, tree, [file]));
  if (!text.includes('merge=union')) return false;
  return withIndex(archive, rules, async (options) => {
    const query = ['check-attr', '--cached', '-z', '--stdin', 'merge'];
    const { stdout } = await archive.objects.git.run(query, { ...options, input: nulSeparated([file]) });
    return stdout.toString('latin1').endsWith('\0union\0');
  });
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
  const entries = await indexEntries(archive, repository);
  // A nested repository that is no submodule is committed as plain files: a link to its commit would lead nowhere.
  const links: [BytePath, Entry][] = [];
  for (const { path, mode, oid, flags } of entries) {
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
    : await trees.edit(EMPTY_TREE, await asCommitted(archive, await trees.flatten(work), repository.index));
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

/** The `.gitattributes` files among `files`, and their text together. */
async function attributesOf({ objects }: Archive, files: Files): Promise<{ rules: Files; text: string }> {
  const rules = new Map([...files].filter(([file, entry]) => /(^|\/)\.gitattributes$/.test(file) && isRegular(entry)));
  const texts = await Promise.all([...rules.values()].map(({ oid }) => objects.read(oid)));
  return { rules, text: texts.join('\n') };
}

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

/** A working tree's files as `git add` would store them over `index`. */
async function asCommitted(archive: Archive, files: Files, index: Oid): Promise<Files> {
  const { rules, text } = await attributesOf(archive, files);
  if (!/text|eol|crlf|ident|filter|encoding/.test(text)) return files;
  const staged = await archive.trees.flatten(index);
  const differs = (file: BytePath, entry: Entry): boolean => isRegular(entry) && !sameEntry(entry, staged.get(file));
  const changed = new Map([...files].filter(([file, entry]) => differs(file, entry)));
  if (changed.size === 0) return files;
  const earlier = new Map([...staged].filter(([file]) => changed.has(file)));
  return withIndex(archive, earlier, async (options, indexFile) => {
    for (const [file, entry] of new Map([...rules, ...changed])) {
      makeFolders(options.cwd, path.posix.dirname(file));
      await writeEntry(archive.objects, onDisk(options.cwd, file), entry);
    }
    const [input, config] = [nulSeparated(changed.keys()), await lfsFilter(archive, text)];
    await archive.objects.git.run(['update-index', '--add', '-z', '--stdin'], { ...options, input, config });
    const added = parseIndex(fs.readFileSync(indexFile))!;
    return new Map([...files, ...added.map(({ path, mode, oid }): [BytePath, Entry] => [path, { mode, oid }])]);
  });
}

/** Those of a commit's files that `git checkout` would write with other bytes, with those bytes. LFS pointers stay. */
export async function convertedOnCheckout(archive: Archive, files: Files): Promise<Files> {
  const converted: Files = new Map();
  const { text } = await attributesOf(archive, files);
  if (!/eol=crlf|\sident\b|working-tree-encoding=/.test(text)) return converted;
  const { objects } = archive;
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
