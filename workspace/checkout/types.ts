import type { Hash } from '../../store/blobs.ts';
import type { GitOptions } from '../git/git.ts';
import type { PinnedRepository } from '../source/pin.ts';

export interface OpenRequest {
  runId: string;
  repositories: PinnedRepository[];
  /** `main`, or the name of a pool's checkout. */
  slot: string;
  files: Hash;
  /** Where a new checkout copies ignored files from, if that is on this machine. */
  copySource?: { runId: string; slot: string };
  /** Runs a repository's `setup`: once for each new checkout that could copy no ignored files, and again if it did not return. */
  setup(repository: PinnedRepository, workspace: Workspace): Promise<void>;
  warn(message: string): void;
  signal?: AbortSignal;
}

export type WorkspaceGitOptions = Pick<GitOptions, 'input' | 'allowFailure' | 'signal'>;

export interface ListOptions {
  /** Also list what `.gitignore` and `info/exclude` leave out. */
  includeIgnored?: boolean;
  signal?: AbortSignal;
}

export interface Workspace {
  /** Changes when the checkout is made anew, even at the same path. A program that was left running is then in the old one. */
  readonly id: string | undefined;
  /** The primary repository's checkout. */
  path: string;
  repositories: { name: string; path: string; primary: boolean }[];
  /** Other folders that a jailed git must read. */
  readable: string[];
  /** The bare repository that holds the run's objects, which no step can write to from a sandbox. */
  gitDir: string;
  /**
   * Stores the checkout as it is now. Nothing may write to it between the last capture and `release`.
   * @param options `untouched` says that nothing has run in it since it was opened, which saves a scan.
   */
  capture(options?: { untouched?: boolean }): Promise<Hash>;
  /** Commits every change, as `git add -A` and `git commit` would. False if there was none. */
  commitAll(message: string): Promise<boolean>;
  /** The primary checkout's ignored files, and its ignored folders without their content, as of the last capture. */
  ignoredPaths(): string[];
  /** Takes files out of the primary repository's index and leaves them in place, as `git rm --cached` does. */
  untrack(files: string[]): Promise<void>;
  /**
   * The tracked files, and the untracked ones that are not ignored, with those of submodules and nested repositories.
   * The paths are sorted and start at `folder`. Only the last part of one can be a link.
   * @param folder The absolute path of a folder in any of `repositories`.
   */
  listFiles(folder: string, options?: ListOptions): Promise<string[]>;
  /**
   * Runs git on the checkout's files with a copy of its refs and index, and none of its configuration or hooks. For
   * reading and pushing: what it does to refs or the index is dropped. `push`, `fetch` and `ls-remote` get the user's
   * configuration, and the token for the URL among the arguments or else for `origin`.
   */
  git(args: string[], options?: WorkspaceGitOptions): Promise<{ code: number; stdout: string; stderr: string }>;
  /** Throws a `WorkspaceLostError` if the checkout has been deleted. */
  check(): void;
  release(): void;
}
