import type { Hash } from '../store/blobs.ts';

/** A manifest's repository, with its templates rendered. */
export interface RepositoryRequest {
  name: string;
  primary: boolean;
  /** A path or URL. Null starts empty. */
  location: string | null;
  baseBranch: string | null;
  setup: string | null;
}

/** A repository as it was when a run started. Plain JSON, kept with the run. */
export interface PinnedRepository {
  name: string;
  primary: boolean;
  /** The repository's root, or its URL without credentials. */
  location: string | null;
  /** The branch's short name; null for a detached HEAD or no source. */
  baseRef: string | null;
  baseCommit: string | null;
  /** The origin, without credentials. */
  remoteUrl: string | null;
  files: Hash;
  /** The manifest's script, or else the `setup_script` of `.bosun/config.toml`. */
  setup: string | null;
  /** The `[env]` of `.bosun/config.toml`. */
  env: Record<string, string>;
}

export interface OpenRequest {
  runId: string;
  repositories: PinnedRepository[];
  /** `main`, or the name of a pool's checkout. */
  slot: string;
  files: Hash;
  /** Where a new checkout copies ignored files from, if that is on this machine. */
  donor?: { runId: string; slot: string };
  /** Runs a repository's `setup`: once for each new checkout that got no donor's files, and again if it did not return. */
  setup(repository: PinnedRepository, workspace: Workspace): Promise<void>;
  warn(message: string): void;
  signal?: AbortSignal;
}

export interface WorkspaceGitOptions {
  input?: string | Uint8Array;
  /** Give a failure as a result instead of throwing. */
  allowFailure?: boolean;
  signal?: AbortSignal;
}

export interface ListOptions {
  /** Also list what `.gitignore` and `info/exclude` leave out. */
  includeIgnored?: boolean;
  signal?: AbortSignal;
}

export interface Workspace {
  /** The primary repository's checkout. */
  path: string;
  repositories: { name: string; path: string; primary: boolean }[];
  /** Other folders that a jailed git must read. */
  readable: string[];
  /** The bare repository that holds the run's objects, which no step can write to from a sandbox. */
  gitDir: string;
  /** Stores the checkout as it is now. Nothing may write to it between the last capture and `release`. */
  capture(): Promise<Hash>;
  /** Commits every change, as `git add -A` and `git commit` would. False if there was none. */
  commitAll(message: string): Promise<boolean>;
  hasIgnoredFiles(): Promise<boolean>;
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

export interface Change {
  sourceCommit: string | null;
  targetCommit: string | null;
  /** From working tree to working tree, for `git apply`. Null if no file differs. */
  patch: Hash | null;
  shortstat: { files: number; insertions: number; deletions: number };
}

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
}

export interface PublishRequest {
  files: Hash;
  branch: string;
  message: string;
}

export interface Publication {
  /** The branch in the source, under another name if the one asked for was invalid or taken. */
  branch: string | null;
  /** Null if nothing changed since the base. */
  commit: string | null;
  files: Hash;
}

/** Work on stored states, which needs no working tree. */
export interface FileHistory {
  change(before: Hash, after: Hash): Promise<Change>;
  /** Lands items in order, and stops before the first that overlaps. */
  land(request: LandRequest): Promise<Landing>;
  /** Commits what is left and creates a branch in a local source. Doing it again gives the same branch. */
  publish(request: PublishRequest): Promise<Publication>;
  /** Makes a repository that stands alone, in a new or empty folder. */
  checkout(files: Hash, folder: string): Promise<void>;
  /** Every blob that a state needs. */
  blobsOf(files: Hash): Promise<Hash[]>;
}
