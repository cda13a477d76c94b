import fs from 'node:fs';
import path from 'node:path';
import { Mutex } from '../../common/concurrency.ts';
import { CapstanError, codeOf, messageOf } from '../../common/errors.ts';
import type { Hash } from '../../store/blobs.ts';
import { type Archive, type Content, rootOf } from '../git/archive.ts';
import { commitEverything } from '../git/commit.ts';
import { explainingFullDisk, fromBytes, toBytes, withScratch } from '../git/disk.ts';
import { accessTo, type Git, isUrl, type Setting, type TokenSource } from '../git/git.ts';
import { ASSUME_UNCHANGED } from '../git/index-file.ts';
import { configEntry, originSettings } from '../git/settings.ts';
import { EMPTY_TREE, SUBMODULE } from '../git/trees.ts';
import { trackedAmong } from '../source/local-files.ts';
import { GitFolder } from './git-folder.ts';
import { listFiles } from './list-files.ts';
import type { Slot } from './slot.ts';
import type { ListOptions, Workspace, WorkspaceGitOptions } from './types.ts';

/** The checkout was deleted while it was open. Opening it again rebuilds it, so the step can be tried again. */
export class WorkspaceLostError extends CapstanError {
  override name = 'WorkspaceLostError';

  constructor(folder: string, options?: ErrorOptions) {
    super(`The workspace ${folder} was deleted while the step ran. Resume the run to rebuild it.`, options);
  }
}

/** Runs `work`, and throws a `WorkspaceLostError` if the archive's folder was deleted meanwhile. */
export async function usingArchive<T>(archive: Archive, work: (archive: Archive) => Promise<T>): Promise<T> {
  try {
    const result = await work(archive);
    if (archive.intact) return result;
  } catch (error) {
    if (archive.intact) throw error;
  }
  throw new WorkspaceLostError(path.dirname(archive.objects.gitDir));
}

const SETTINGS: Setting[] = [
  ['submodule.recurse', 'false'],
  ['fetch.recurseSubmodules', 'no'],
  ['push.recurseSubmodules', 'no'],
  // Without it, a push to a remote that has moved on sends the whole history, which a partial clone does not have.
  ['push.negotiate', 'true'],
];

interface RemoteAccess {
  git: Git;
  /** As pinned: what a step calls `origin` is not believed. */
  origin: string | null;
  token: TokenSource | undefined;
}

/** A slot's checkout, from `open` to `release`. */
export class OpenWorkspace implements Workspace {
  readonly path: string;
  readonly readable: string[];
  readonly gitDir: string;
  /** Whether the last thing done was a capture, so that the folder is known to hold `files`. */
  #captured = false;
  /** The run has ignored files, but not in this checkout. That is no change of the step's. */
  #ignoredAreMissing = false;
  #released = false;
  #pending = 0;
  readonly #mutex = new Mutex();

  constructor(
    private readonly slot: Slot,
    readonly repositories: Workspace['repositories'],
    private files: Hash,
    private readonly included: string[],
    private readonly remote: RemoteAccess,
    private readonly unlock: () => void,
  ) {
    this.path = slot.checkout.root;
    this.readable = [slot.checkout.archive.objects.folder];
    this.gitDir = slot.checkout.archive.objects.gitDir;
  }

  get id(): string | undefined {
    return this.slot.notes?.id;
  }

  /** Makes the checkout hold a state, as the start of a step. */
  async restore(files: Hash): Promise<void> {
    const { checkout } = this.slot;
    const state = await checkout.archive.load(files);
    await checkout.restore(state);
    this.#ignoredAreMissing = state.hasIgnored && checkout.ignored.length === 0;
    [this.files, this.#captured] = [files, false];
  }

  capture({ untouched = false } = {}): Promise<Hash> {
    return this.#exclusively('Saving the files', async ({ checkout }) => {
      const { archive } = checkout;
      const content = (untouched ? checkout.known() : undefined) ?? (await checkout.read());
      this.check();
      await this.#refuseIncluded(archive, content);
      const hasIgnored = content.hasIgnored || this.#ignoredAreMissing;
      this.files = await archive.save({ ...content, hasIgnored }, this.files);
      if (this.slot.notes && !this.slot.lost) this.slot.markReady();
      this.#captured = true;
      return this.files;
    });
  }

  /** An included file may hold secrets. One of its name that the run's base has is the project's own. */
  async #refuseIncluded(archive: Archive, content: Content): Promise<void> {
    const tracked = this.included.length > 0 ? await trackedAmong(archive, content, this.included) : [];
    if (tracked.length === 0) return;
    const before = await trackedAmong(archive, await archive.load(this.files), tracked);
    const added = tracked.find((name) => !before.includes(name));
    if (added)
      throw new CapstanError(
        `The step's changes were not kept, because it added ${added} to git, and a file from "include" is never stored. Leave that file ignored, or take it out of "include".`,
      );
  }

  commitAll(message: string): Promise<boolean> {
    return this.#exclusively('Committing', async ({ checkout }) => {
      const content = await checkout.read();
      const committed = await commitEverything(checkout.archive, content, { message });
      await checkout.restore(committed);
      return committed !== content;
    });
  }

  ignoredPaths(): string[] {
    return this.slot.checkout.ignored.map(fromBytes);
  }

  untrack(files: string[]): Promise<void> {
    return this.#exclusively('Updating the index', async ({ checkout }) => {
      const content = await checkout.read();
      const root = rootOf(content);
      const index = await checkout.archive.trees.edit(
        root.index,
        files.map((file) => [toBytes(file), undefined]),
      );
      await checkout.restore({ ...content, repositories: content.repositories.with(0, { ...root, index }) });
    });
  }

  async listFiles(folder: string, options?: ListOptions): Promise<string[]> {
    try {
      const real = fs.realpathSync.native(folder);
      const roots = this.repositories.map(({ path }) => path).filter((path) => fs.existsSync(path));
      const root = roots.map((path) => fs.realpathSync.native(path)).find((root) => `${real}/`.startsWith(`${root}/`));
      if (!root) throw new CapstanError(`${folder} is outside the run's repositories, so it cannot be listed.`);
      return await listFiles(this.remote.git, this.gitDir, root, real, options);
    } finally {
      this.check();
    }
  }

  /** The git folder is made for this one call, out of every step's reach. */
  git(args: string[], options: WorkspaceGitOptions = {}): ReturnType<Workspace['git']> {
    const command = args.find((arg, at) => !arg.startsWith('-') && args[at - 1] !== '-c') ?? '';
    return this.#exclusively(`Running git ${command}`, async ({ checkout }) => {
      const { archive, root } = checkout;
      const { objects, trees } = archive;
      const repository = rootOf(await checkout.read());
      const control = await trees.edit(EMPTY_TREE, [
        ['config', configEntry(archive, originSettings(this.remote.origin))],
        ['info/exclude', await trees.find(repository.control, 'info/exclude')],
      ]);
      // To see whether a submodule changed, git would run inside it, under the configuration that is there.
      const index = await checkout.index(repository, (entry) =>
        entry.mode === SUBMODULE ? { ...entry, flags: entry.flags | ASSUME_UNCHANGED } : entry,
      );
      const reachesOut = ['push', 'fetch', 'ls-remote'].includes(command);
      const url = args.find((arg) => arg.includes('://') && isUrl(arg)) ?? this.remote.origin;
      const access = reachesOut && url ? await accessTo(url, this.remote.token) : {};
      return withScratch(objects.gitDir, async (scratch) => {
        const gitDir = path.join(scratch, '.git');
        const folder = new GitFolder(archive, scratch, '', '.git');
        await folder.write({ ...repository, control }, index);
        // What is fetched has to outlast this folder.
        const env = {
          GIT_DIR: gitDir,
          GIT_WORK_TREE: root,
          ...(command === 'fetch' && { GIT_OBJECT_DIRECTORY: objects.folder }),
        };
        const git = (reachesOut ? this.remote.git : objects.git).with(env, root);
        const result = await git.run(args, { ...options, ...access, config: [...(access.config ?? []), ...SETTINGS] });
        return { ...result, stdout: result.stdout.toString() };
      });
    });
  }

  check(): void {
    if (this.slot.lost) throw new WorkspaceLostError(this.path);
  }

  release(): void {
    if (this.#released) return;
    this.#released = true;
    const leave = (): void => {
      if (!this.#captured) this.slot.checkout.distrust();
      this.unlock();
    };
    if (this.#pending === 0) leave();
    else void this.#mutex.run(leave);
  }

  #exclusively<T>(text: string, work: (slot: Slot) => Promise<T>): Promise<T> {
    if (this.#released) return Promise.reject(new Error('The workspace was used after its release.'));
    this.#pending++;
    return this.#mutex.run(async () => {
      this.#captured = false;
      try {
        this.check();
        const result = await explainingFullDisk(() => this.slot.checkout.archive.announce(text, () => work(this.slot)));
        this.check();
        return result;
      } catch (cause) {
        if (this.slot.lost) throw new WorkspaceLostError(this.path, { cause });
        if (codeOf(cause) !== 'EACCES') throw cause;
        const fix = 'Have the step make it readable, or add it to .gitignore.';
        throw new CapstanError(`A file in the workspace cannot be saved (${messageOf(cause)}). ${fix}`, { cause });
      } finally {
        this.#pending--;
      }
    });
  }
}
