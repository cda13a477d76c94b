import fs from 'node:fs';
import path from 'node:path';
import { Lru } from '../common/lru.ts';
import type { Backend } from '../store/backend.ts';
import type { Blobs } from '../store/blobs.ts';
import type { SlowWork } from '../store/runs.ts';
import type { Lock } from '../system/lock.ts';
import { type Environment, pathSegment } from '../system/paths.ts';
import { OpenWorkspace, usingArchive } from './checkout/open-workspace.ts';
import { contextPath, type FindCopySource, prepare } from './checkout/prepare.ts';
import { findReady, type RunLayout, Slot } from './checkout/slot.ts';
import { discard } from './checkout/spares.ts';
import type { OpenRequest, Workspace } from './checkout/types.ts';
import { Archive, blobsOf } from './git/archive.ts';
import { explainingFullDisk, lstat, namesIn, remove, sizeOf, toBytes } from './git/disk.ts';
import { Git, isUrl, type TokenSource } from './git/git.ts';
import { announcer } from './git/progress.ts';
import { parseSettings } from './git/settings.ts';
import { change, checkoutStandalone, commitChange, differs, type FileHistory, fingerprint } from './history/history.ts';
import { land } from './history/land.ts';
import { checkSigning, forPush } from './history/outgoing.ts';
import { publish } from './history/publish.ts';
import { changedFiles, commitAll, movedFiles, split } from './history/split.ts';
import { Mirrors } from './source/fetch.ts';
import { type PinnedRepository, Pinning, type RepositoryRequest } from './source/pin.ts';
import { publishingFrom } from './source/publishing.ts';

export interface WorkspacesOptions {
  home: string;
  backend: Backend;
  blobs: Blobs;
  env: Environment;
  /** For private https remotes. What it gives is sent only to the URL's host, and never written down. */
  token?: TokenSource;
  /** Hears of work that takes long: again and again while it lasts, and with null at its end. */
  report?: (runId: string, id: string, work: SlowWork | null) => Promise<void>;
}

/** How many runs and released checkouts a process remembers. One that is forgotten is only slower to open. */
const REMEMBERED = 64;

function primaryOf(repositories: PinnedRepository[]): PinnedRepository {
  const primary = repositories.find((repository) => repository.primary);
  if (!primary) throw new Error('A run needs a primary repository.');
  return primary;
}

/** This machine's checkouts, for all runs. */
export class Workspaces {
  readonly #git: Git;
  readonly #mirrors: Mirrors;
  readonly #folder: string;
  readonly #packCache: string;
  readonly #trash: string;
  readonly #archives = new Lru<Archive>(REMEMBERED);
  readonly #recentSlots = new Lru<Slot>(REMEMBERED);
  readonly #slotsInUse = new Map<string, Slot>();

  constructor(private readonly options: WorkspacesOptions) {
    this.#git = Git.forUser(options.env);
    this.#folder = path.resolve(options.home, 'workspaces');
    this.#trash = path.join(this.#folder, '.trash');
    this.#packCache = path.resolve(options.home, 'cache/packs');
    this.#mirrors = new Mirrors(this.#git, path.resolve(options.home, 'cache/mirrors'), options.token);
  }

  /** Stores each repository as it is now. From then on the run needs only the store. */
  pin(
    runId: string,
    requests: RepositoryRequest[],
    signal?: AbortSignal,
  ): Promise<{ repositories: PinnedRepository[]; warnings: string[] }> {
    return this.#using(runId, async (archive) => {
      const { backend, env, token } = this.options;
      const [repositories, warnings] = [[] as PinnedRepository[], [] as string[]];
      const context = { archive, backend, env, git: this.#git, mirrors: this.#mirrors, token, warnings, signal };
      for (const request of requests) repositories.push(await new Pinning(context).pin(request));
      return { repositories, warnings };
    });
  }

  /** A pin with the user's settings as they are now, so that a resume takes up a key that has been mended. */
  async withCurrentSettings(repository: PinnedRepository): Promise<PinnedRepository> {
    const { location, baseRef, publishing: before } = repository;
    const cwd = location === null || isUrl(location) ? undefined : location;
    const config = await this.#git.find(['config', '-z', '--list'], { cwd });
    if (config === null) return repository;
    const now = publishingFrom(parseSettings(config), baseRef);
    return { ...repository, publishing: (before ?? now) && { ...before, ...now, signing: now?.signing } };
  }

  /** A checkout that holds exactly `files`, besides its ignored files. The caller must release it. */
  async open(request: OpenRequest): Promise<Workspace> {
    const { slot, leave } = await this.#enter(request.runId, request.slot, request.signal);
    let lock: Lock | undefined;
    const unlock = (): void => {
      lock?.release();
      leave();
    };
    try {
      return await this.#using(request.runId, (archive) => {
        lock = slot.claim(archive, primaryOf(request.repositories).name);
        return this.#fill(slot, request, unlock);
      });
    } catch (error) {
      if (lock) slot.checkout.distrust();
      unlock();
      throw error;
    }
  }

  history(runId: string, repositories: PinnedRepository[]): FileHistory {
    const { backend, blobs } = this.options;
    const using = <T>(work: (archive: Archive) => Promise<T>): Promise<T> => this.#using(runId, work);
    const slowly = <T>(text: string, work: (archive: Archive) => Promise<T>): Promise<T> =>
      using((archive) => archive.announce(text, () => work(archive)));
    const context = { backend, git: this.#git, runId, source: primaryOf(repositories) };
    return {
      change: (before, after) => change(blobs, using, before, after),
      differs: (file, pairs) => using((archive) => differs(archive, file, pairs)),
      land: (request) => slowly('Landing the items', (archive) => land(archive, request)),
      commit: (before, after, message) =>
        slowly('Committing', (archive) => commitChange(archive, before, after, message)),
      fingerprint: (files) => fingerprint(blobs, files),
      publish: (request) => slowly('Making the branch', (archive) => publish(archive, context, request)),
      commitAll: (files, closing) => slowly('Committing', (archive) => commitAll(archive, files, closing)),
      changedFiles: (pairs) => using((archive) => changedFiles(archive, pairs)),
      movedFiles: (base, files) => using((archive) => movedFiles(archive, base, files)),
      split: (request) => slowly('Splitting the change', (archive) => split(archive, request)),
      readFile: (files, file) =>
        using(async (archive) =>
          (await archive.trees.content((await archive.load(files)).tree, toBytes(file)))?.toString(),
        ),
      forPush: (outgoing) => slowly('Preparing the commits', (archive) => forPush(archive, context, outgoing)),
      checkSigning: () => using((archive) => checkSigning(archive, context.source)),
      checkout: (files, folder) => using((archive) => checkoutStandalone(archive, files, folder)),
      blobsOf: (files) => blobsOf(blobs, files),
    };
  }

  /**
   * Gives up the slots whose name starts with a prefix, each once this process has released it. Their checkouts are
   * used again for later slots of the run, until `removeSpares`.
   */
  async removeSlots(runId: string, slotPrefix: string): Promise<void> {
    const names = namesIn(path.join(this.#layout(runId).notes, 'slots')).map(decodeURIComponent);
    for (const name of names.filter((name) => name.startsWith(slotPrefix))) {
      const { slot, leave } = await this.#enter(runId, name);
      await slot.remove(this.#trash).finally(leave);
    }
  }

  /** Starts to delete, in the background, the checkouts that `removeSlots` has kept. */
  removeSpares(runId: string): Promise<void> {
    return discard(this.#trash, [this.#layout(runId).spares]);
  }

  /** Gives the bytes freed. */
  async removeRun(runId: string): Promise<number> {
    const { notes, folder } = this.#layout(runId);
    // The notes go first, so that a checkout never counts as ready while only a part of it is left.
    return (await remove(notes)) + (await remove(folder));
  }

  /** About what `removeRun` would free. */
  sizeOfRun(runId: string): Promise<number> {
    return sizeOf(this.#layout(runId).folder);
  }

  /** The runs that have a folder on this machine. */
  listRuns(): Promise<string[]> {
    const names = namesIn(this.#folder).filter((name) => !name.startsWith('.'));
    return Promise.resolve(names.map(decodeURIComponent).sort());
  }

  /** Removes the mirrors and packs that no run has used for a time. Gives the bytes freed. */
  async pruneCaches(olderThanMs: number): Promise<number> {
    const beforeMs = Date.now() + 1 - olderThanMs;
    let bytes = await this.#mirrors.prune(beforeMs);
    const filesIn = (folder: string): string[] => namesIn(folder).map((name) => path.join(folder, name));
    // The process that was to empty the trash may still be at it, and so get in the way.
    for (const bin of filesIn(this.#trash)) bytes += await remove(bin).catch(() => 0);
    for (const file of filesIn(this.#packCache)) {
      if ((lstat(file)?.mtimeMs ?? Infinity) <= beforeMs) bytes += await remove(file);
    }
    return bytes;
  }

  async #fill(slot: Slot, request: OpenRequest, unlock: () => void): Promise<Workspace> {
    const [layout, primary] = [this.#layout(request.runId), primaryOf(request.repositories)];
    const { root } = slot.checkout;
    const places = request.repositories.map(({ name, primary }) => {
      return { name, primary, path: primary ? root : contextPath(layout, name) };
    });
    const remote = { git: this.#git, origin: primary.remoteUrl, token: this.options.token };
    const workspace = new OpenWorkspace(slot, places, request.files, primary.included ?? [], remote, unlock);
    const source = request.copySource;
    const findSource: FindCopySource = () =>
      findReady(layout, request.slot) ?? (source && findReady(this.#layout(source.runId), source.slot));
    await prepare(slot, workspace, findSource, request);
    request.signal?.throwIfAborted();
    return workspace;
  }

  /** Waits for a slot's turn in this process. */
  async #enter(runId: string, name: string, signal?: AbortSignal): Promise<{ slot: Slot; leave: () => void }> {
    const key = JSON.stringify([runId, name]);
    const slot = this.#slotsInUse.get(key) ?? this.#recentSlots.get(key) ?? new Slot(this.#layout(runId), name);
    this.#slotsInUse.set(key, slot);
    slot.users++;
    const leave = (release?: () => void): void => {
      release?.();
      if (--slot.users === 0) this.#slotsInUse.delete(key);
      this.#recentSlots.set(key, slot);
    };
    const release = await slot.mutex.acquire(signal).catch((error: unknown) => {
      leave();
      throw error;
    });
    return { slot, leave: () => leave(release) };
  }

  #using<T>(runId: string, work: (archive: Archive) => Promise<T>): Promise<T> {
    return explainingFullDisk(() => usingArchive(this.#archive(runId), work));
  }

  #archive(runId: string): Archive {
    const known = this.#archives.get(runId);
    if (known?.intact) return known;
    fs.mkdirSync(this.#folder, { recursive: true, mode: 0o700 });
    const folders = { gitDir: this.#layout(runId).gitDir, packCache: this.#packCache };
    const report = this.options.report?.bind(null, runId);
    const archive = new Archive(this.#git, this.options.blobs, folders, announcer(report));
    this.#archives.set(runId, archive);
    return archive;
  }

  #layout(runId: string): RunLayout {
    const at = (name: string): string => path.join(this.#folder, pathSegment(runId), name);
    return {
      folder: at(''),
      gitDir: at('git'),
      slots: at('slots'),
      context: at('context'),
      notes: at('notes'),
      spares: at('spares'),
    };
  }
}
