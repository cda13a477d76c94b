// What a local source has besides its commits: uncommitted changes, and ignored files.
import fs from 'node:fs';
import path from 'node:path';
import { CapstanError } from '../../common/errors.ts';
import { type Archive, type Content, rootOf } from '../git/archive.ts';
import { treeOf } from '../git/commit.ts';
import { type BytePath, fromBytes, lstat, lstatInside, onDisk, toBytes } from '../git/disk.ts';
import type { Git } from '../git/git.ts';
import type { Oid } from '../git/objects.ts';
import { type Entry, EXECUTABLE, FILE, LINK } from '../git/trees.ts';

/** Git would otherwise refresh the source's index. */
async function namesFrom(git: Git, root: string, args: string[]): Promise<BytePath[]> {
  const { stdout } = await git.with({ GIT_OPTIONAL_LOCKS: '0' }, root).run(args);
  return stdout.toString('latin1').split('\0').filter(Boolean);
}

/** A tree with the source's uncommitted changes, staged or not, and its untracked files. */
export async function withUncommitted(
  { objects, trees }: Archive,
  git: Git,
  root: string,
  tree: Oid,
  warnings: string[],
): Promise<Oid> {
  const edits = new Map<BytePath, Entry | undefined>();
  for (const line of await namesFrom(git, root, [
    'status',
    '--porcelain',
    '-z',
    '--untracked-files=all',
    '--no-renames',
  ])) {
    const name = line.slice(3).replace(/\/$/, '');
    const [file, stat] = [onDisk(root, name), lstatInside(root, name)];
    if (stat?.isDirectory() && lstat(onDisk(root, `${name}/.git`))) {
      warnings.push(`${fromBytes(name)} is a repository of its own, and --uncommitted leaves its changes out.`);
    } else if (stat?.isSymbolicLink()) {
      edits.set(name, { mode: LINK, oid: objects.write('blob', fs.readlinkSync(file, 'buffer')) });
    } else if (stat?.isFile()) {
      edits.set(name, { mode: stat.mode & 0o100 ? EXECUTABLE : FILE, oid: await objects.writeFile(file, stat.size) });
    } else edits.set(name, undefined);
  }
  // Removals go first, since a file may have taken a folder's place.
  const removed = await trees.edit(
    tree,
    [...edits].filter(([, entry]) => !entry),
  );
  return trees.edit(
    removed,
    [...edits].filter(([, entry]) => entry),
  );
}

/** The source's ignored files that the globs match. */
export async function findIncluded(git: Git, root: string, globs: string[], warnings: string[]): Promise<string[]> {
  const names = new Set<string>();
  for (const glob of globs) {
    const pattern = glob.replace(/^\.?\//, '').replace(/\/$/, '');
    const args = [
      'ls-files',
      '-z',
      '--others',
      '--ignored',
      '--exclude-standard',
      '--',
      `:(glob)${pattern}`,
      `:(glob)${pattern}/**`,
    ];
    const found = (await namesFrom(git, root, args)).filter((name) => !name.endsWith('/'));
    if (found.length === 0) warnings.push(`"include" has ${glob}, which matches no ignored file in ${root}.`);
    for (const name of found) names.add(fromBytes(name));
  }
  return [...names];
}

/** Lines for `info/exclude`, which keep included files out of snapshots even if a step rewrites `.gitignore`. */
export const excluding = (names: string[]): string =>
  names
    .map(
      (name) =>
        `\n/${toBytes(name)
          .replace(/[\\*?[ ]/g, '\\$&')
          .replaceAll('\n', '?')}\n`,
    )
    .join('');

/** The included files that are in a checkout's content or its last commit, as after `git add -f`. */
export async function trackedAmong({ objects, trees }: Archive, content: Content, names: string[]): Promise<string[]> {
  const { head, index } = rootOf(content);
  const tracked = new Set<string>();
  for (const tree of [content.tree, index, await treeOf(objects, head)])
    for (const name of names) if (await trees.find(tree, toBytes(name))) tracked.add(name);
  return [...tracked];
}

/** Copies included files from the source, which is the only place that has them. */
export function copyIncluded(
  { location, included = [] }: { location: string | null; included?: string[] },
  root: string,
): void {
  for (const name of included) {
    const [from, to] = [path.join(location!, name), path.join(root, name)];
    if (!fs.existsSync(from)) {
      throw new CapstanError(
        `"include" needs ${from}, which is not on this worker. Put it there, or make it in "setup".`,
      );
    }
    // A step may have left a link on the way, which must not lead the copy out of the checkout.
    const parts = name.split('/');
    if (parts.some((_, at) => lstat(path.join(root, ...parts.slice(0, at + 1)))?.isSymbolicLink())) continue;
    fs.cpSync(fs.realpathSync(from), to, { recursive: true });
  }
}
