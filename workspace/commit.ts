import type { Archive } from './archive.ts';
import { asCommitted } from './attributes.ts';
import { joinBytes, type BytePath } from './disk.ts';
import { indexEntries } from './git-folder.ts';
import type { Objects, Oid } from './objects.ts';
import { identityIn } from './settings.ts';
import type { Content, RepositoryState } from './state.ts';
import { EMPTY_TREE, SUBMODULE, type Entry } from './trees.ts';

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

export interface CommitDetails {
  message: string;
  /** In git's notation; asked only if there is something to commit. By default, now. */
  date?: () => Promise<string>;
}

const SKIP_WORKTREE = 0x4000 << 16;
const MERGE_FILES = ['MERGE_HEAD', 'MERGE_MSG', 'MERGE_MODE', 'AUTO_MERGE', 'CHERRY_PICK_HEAD', 'REVERT_HEAD'];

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
  const files = await trees.flatten(await trees.edit(folder, links));
  const tree = await trees.edit(EMPTY_TREE, await asCommitted(archive, files, repository.index));
  const merged = (await trees.content(repository.control, 'MERGE_HEAD'))?.toString().match(/^\w{40}$/gm) ?? [];
  if (merged.length === 0 && tree === (await treeOf(objects, repository.head))) return;
  const parents = [...(repository.head ? [repository.head] : []), ...merged].flatMap((oid) => ['-p', oid]);
  const date = await details.date?.();
  const head = await objects.git.text(['commit-tree', tree, ...parents], {
    input: `${details.message.replaceAll('\0', '').trimEnd()}\n`,
    env: date === undefined ? {} : { GIT_AUTHOR_DATE: date, GIT_COMMITTER_DATE: date },
    config: await identityIn(archive, repository),
  });
  const control = await trees.edit(
    repository.control,
    MERGE_FILES.map((file) => [file, undefined]),
  );
  const flagged = repository.flagged.filter(({ flags }) => flags & SKIP_WORKTREE);
  const index = await trees.edit(
    tree,
    flagged.map(({ path }) => [path, undefined]),
  );
  states.set(repository.path, { ...repository, head, index, flagged, control });
}

/** The content after `git add -A` and `git commit`, in submodules too. With nothing to commit, the content itself. */
export async function commitEverything(archive: Archive, content: Content, details: CommitDetails): Promise<Content> {
  const states = new Map(content.repositories.map((repository) => [repository.path, repository]));
  await commitRepository(archive, content.tree, states, states.get('')!, details);
  const repositories = [...states.values()];
  return repositories.every((state, at) => state === content.repositories[at]) ? content : { ...content, repositories };
}
