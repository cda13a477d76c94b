// The one way to list a checkout's files. Git reads the folders, from an empty repository of Capstan's own. Of the
// checkout's `.git`, only the index and `info/exclude` are read, as plain files, so its settings have no effect.
import fs from 'node:fs';
import path from 'node:path';
import { yieldToEventLoop } from '../../common/concurrency.ts';
import { fromBytes, isRealFolder, joinBytes, lstat, onDisk, readRegular, toBytes, withScratch } from '../git/disk.ts';
import type { Git } from '../git/git.ts';
import { initBare } from '../git/objects.ts';
import { findGitDir, readIndex } from './git-folder.ts';
import type { ListOptions } from './types.ts';

/** A step can write any path into the index, even one that leaves the working tree. */
const LEAVES_WORK_TREE = /(^|\/)(\.\.?|\.git|)(\/|$)/i;

const hasRepository = (folder: string): boolean =>
  !!(lstat(path.join(folder, '.git'))?.isFile() || lstat(path.join(folder, '.git/HEAD')));

/**
 * The files below `folder`, which is `root` or a real folder inside it: the tracked ones that exist, and the untracked
 * ones that are not ignored. The paths are sorted and start at `folder`. Only the last part of one can be a link.
 * @param scratchParent A folder that no step can write to.
 */
export function listFiles(
  git: Git,
  scratchParent: string,
  root: string,
  folder: string,
  options: ListOptions = {},
): Promise<string[]> {
  return withScratch(scratchParent, async (scratch) => {
    initBare(scratch);
    fs.mkdirSync(path.join(scratch, 'info'));
    const own = git.isolated().with({ GIT_DIR: scratch, GIT_LITERAL_PATHSPECS: '1' });
    const start = path.relative(root, folder);
    const prefix = start && `${toBytes(start)}/`;
    const files = new Set<string>();
    const realFolders = new Map([['.', true]]);
    const isReal = (folder: string): boolean => {
      const real =
        realFolders.get(folder) ?? (isReal(path.posix.dirname(folder)) && !!lstat(onDisk(root, folder))?.isDirectory());
      realFolders.set(folder, real);
      return real;
    };

    /** Lists `under` by the rules of the repository at `top`. Both start at `root`, one character to a byte. */
    async function visit(top: string, under: string): Promise<void> {
      const gitDir = findGitDir(root, top);
      const hasInfo = gitDir !== undefined && isRealFolder(root, `${gitDir}/info`);
      const exclude = hasInfo ? readRegular(onDisk(root, `${gitDir}/info/exclude`)) : undefined;
      fs.writeFileSync(path.join(scratch, 'info/exclude'), exclude ?? '');
      const cwd = path.join(root, fromBytes(top));
      const args = ['ls-files', '-z', '--others', ...(options.includeIgnored ? [] : ['--exclude-standard'])];
      args.push('--', path.relative(cwd, path.join(root, fromBytes(under))) || '.');
      const { stdout } = await own.run(args, { cwd, env: { GIT_WORK_TREE: cwd }, signal: options.signal });
      const untracked = stdout.toString('latin1').split(/\/?\0/);
      const tracked = gitDir === undefined ? [] : await readIndex(git, scratch, root, gitDir);
      for (const name of new Set([...untracked, ...tracked.map((entry) => entry.path)])) {
        const file = joinBytes(top, name);
        if (LEAVES_WORK_TREE.test(name) || (under && !file.startsWith(`${under}/`))) continue;
        // The index may name a file whose folder has since been deleted, or replaced by a link to anywhere.
        const stat = isReal(path.posix.dirname(file)) ? lstat(path.join(root, fromBytes(file))) : undefined;
        if (stat?.isFile() || stat?.isSymbolicLink()) files.add(fromBytes(file.slice(prefix.length)));
        else if (stat?.isDirectory() && hasRepository(path.join(root, fromBytes(file)))) await visit(file, file);
        await yieldToEventLoop();
      }
    }

    let top = start;
    while (top && !hasRepository(path.join(root, top))) top = top.slice(0, Math.max(0, top.lastIndexOf('/')));
    await visit(toBytes(top), toBytes(start));
    return [...files].sort();
  });
}
