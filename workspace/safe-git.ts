import fs from 'node:fs';
import path from 'node:path';
import type { Checkout } from './checkout.ts';
import { withScratch } from './disk.ts';
import { indexEntries } from './git-folder.ts';
import type { Git, GitResult, Setting } from './git.ts';
import { ASSUME_UNCHANGED, formatIndex } from './index-file.ts';
import { accessTo, isUrl, type TokenSource } from './remote.ts';
import { CORE, formatSettings, originSettings } from './settings.ts';
import { rootOf } from './state.ts';
import { FILE, EMPTY_TREE, SUBMODULE } from './trees.ts';
import type { WorkspaceGitOptions } from './types.ts';
import { writeGitFolder } from './write-git-folder.ts';

const NO_RECURSION: Setting[] = [
  ['submodule.recurse', 'false'],
  ['fetch.recurseSubmodules', 'no'],
  ['push.recurseSubmodules', 'no'],
];

/** Without it, a push to a remote that has moved on sends the whole history, which a partial clone does not have. */
const NEGOTIATE: Setting = ['push.negotiate', 'true'];

export interface RemoteAccess {
  git: Git;
  /** As pinned: what a step calls `origin` is not believed. */
  origin: string | null;
  token: TokenSource | undefined;
}

/** Runs git on a checkout's files, from a git folder made for this one call, out of every step's reach. */
export async function runSafeGit(
  checkout: Checkout,
  remote: RemoteAccess,
  args: string[],
  options: WorkspaceGitOptions,
): Promise<GitResult> {
  const { archive, root } = checkout;
  const { objects, trees } = archive;
  const repository = rootOf(await checkout.read());
  const config = objects.write('blob', Buffer.from(formatSettings([...CORE, ...originSettings(remote.origin)])));
  const control = await trees.edit(EMPTY_TREE, [
    ['config', { mode: FILE, oid: config }],
    ['info/exclude', await trees.find(repository.control, 'info/exclude')],
  ]);
  // To see whether a submodule changed, git would run inside it, under the configuration that is there.
  const entries = (await indexEntries(archive, repository)).map((entry) =>
    entry.mode === SUBMODULE ? { ...entry, flags: entry.flags | ASSUME_UNCHANGED } : entry,
  );
  const command = args.find((arg, at) => !arg.startsWith('-') && args[at - 1] !== '-c');
  const reachesOut = ['push', 'fetch', 'ls-remote'].includes(command ?? '');
  const url = args.find((arg) => arg.includes('://') && isUrl(arg)) ?? remote.origin;
  const access = reachesOut && url ? await accessTo(url, remote.token) : {};
  return withScratch(objects.gitDir, async (scratch) => {
    const gitDir = path.join(scratch, '.git');
    await writeGitFolder(archive, scratch, { ...repository, control });
    fs.writeFileSync(path.join(gitDir, 'index'), formatIndex(entries, checkout.statSource(repository)));
    const git = (reachesOut ? remote.git : objects.git).with({ GIT_DIR: gitDir, GIT_WORK_TREE: root }, root);
    return git.run(args, { ...options, ...access, config: [...(access.config ?? []), ...NO_RECURSION, NEGOTIATE] });
  });
}
