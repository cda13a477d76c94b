import fs from 'node:fs';
import path from 'node:path';
import { CapstanError } from '../../common/errors.ts';
import { withoutCredentials } from '../../common/url.ts';
import { hashOf } from '../../store/blobs.ts';
import { tryLock, withLock } from '../../system/lock.ts';
import { lstat, namesIn, remove } from '../git/disk.ts';
import { accessTo, type Git, GitError, type TokenSource } from '../git/git.ts';
import { initBare, usesSha256 } from '../git/objects.ts';
import { announcer } from '../git/progress.ts';
import type { SourceInfo } from './inspect.ts';

/** Local copies of remote repositories, so that a second run fetches only what is new. No workspace depends on one. */
export class Mirrors {
  constructor(
    private readonly git: Git,
    private readonly folder: string,
    private readonly token: TokenSource | undefined,
  ) {}

  /**
   * Lends an up-to-date bare copy, whose HEAD is the remote's.
   * @param commit One to ask for by id, if no branch or tag leads to it.
   */
  use<T>(
    url: string,
    work: (mirror: string) => Promise<T>,
    signal?: AbortSignal,
    commit?: string,
    announce = announcer(),
  ): Promise<T> {
    const mirror = path.join(this.folder, `${hashOf(withoutCredentials(url)).slice(0, 32)}.git`);
    const update = async (): Promise<T> => {
      try {
        await announce(`Fetching ${withoutCredentials(url)}`, () => this.#update(url, mirror, signal, commit));
      } catch (cause) {
        if (!(cause instanceof GitError)) throw cause;
        const fix = 'Check the URL; a private repository needs GITHUB_TOKEN, a git credential helper or an ssh key.';
        throw new CapstanError(`Cannot fetch ${withoutCredentials(url)}: ${cause.stderr}\n${fix}`, { cause });
      }
      return work(mirror);
    };
    return withLock(`${mirror}.lock`, update, signal);
  }

  /** Removes the mirrors last used before a time. Gives the bytes freed. */
  async prune(beforeMs: number): Promise<number> {
    let bytes = 0;
    for (const name of namesIn(this.folder).filter((name) => name.endsWith('.git'))) {
      const mirror = path.join(this.folder, name);
      const lock = (lstat(mirror)?.mtimeMs ?? Infinity) <= beforeMs && tryLock(`${mirror}.lock`);
      if (lock) bytes += await remove(mirror).finally(() => lock.release());
    }
    return bytes;
  }

  async #update(url: string, mirror: string, signal?: AbortSignal, commit?: string): Promise<void> {
    initBare(mirror);
    fs.utimesSync(mirror, new Date(), new Date());
    // A fetch that was killed leaves locks that would stop every later one.
    for (const file of fs.readdirSync(mirror, { recursive: true, encoding: 'utf8' })) {
      if (file.endsWith('.lock')) fs.rmSync(path.join(mirror, file));
    }
    const git = this.git.with({ GIT_DIR: mirror });
    const [remote, access] = [withoutCredentials(url), { ...(await accessTo(url, this.token)), signal }];
    const fetch = ['fetch', '--quiet', '--prune', '--update-shallow', '--no-recurse-submodules', '--', remote];
    const head = await git.text(['ls-remote', '--symref', '--', remote, 'HEAD'], access);
    if (/^\w{64}\tHEAD$/m.test(head)) throw usesSha256(remote);
    const branch = /^ref: (refs\/heads\/\S+)\tHEAD$/m.exec(head)?.[1];
    const detached = branch ? undefined : /^(\w{40})\tHEAD$/m.exec(head)?.[1];
    const refs = ['+refs/heads/*:refs/heads/*', '+refs/tags/*:refs/tags/*', ...(detached ? ['HEAD'] : [])];
    await git.run([...fetch, ...refs], access);
    fs.writeFileSync(path.join(mirror, 'HEAD'), `${detached ?? `ref: ${branch ?? 'refs/heads/main'}`}\n`);
    if (commit && (await git.find(['cat-file', '-e', commit])) === null) await git.run([...fetch, commit], access);
  }
}

/** A partial clone's packs from the remote that promises the rest; none in a full clone. Each fetch of missing objects adds one. */
export function promisorPacks({ commonDir }: SourceInfo): string[] {
  return namesIn(path.join(commonDir, 'objects/pack'))
    .filter((name) => name.endsWith('.promisor'))
    .sort();
}

function promisorRemote({ settings }: SourceInfo): string {
  const marked = [...settings.keys()].map((key) => /^remote\.(.+)\.promisor$/.exec(key)?.[1]).find(Boolean);
  return settings.get('extensions.partialclone') ?? marked ?? 'origin';
}

/** Has a partial clone fetch what it lacks of its chosen commit's files, as checking that out in full would. */
export async function fetchMissingFiles(source: SourceInfo, token?: TokenSource, signal?: AbortSignal): Promise<void> {
  const { git, head, settings, commonDir } = source;
  if (!head || promisorPacks(source).length === 0) return;
  const remote = promisorRemote(source);
  const url = settings.get(`remote.${remote}.url`) ?? remote;
  const list = ['rev-list', '--objects', '--no-walk', '--missing=print', '--quiet', head];
  const fetch = ['fetch', '--quiet', '--no-tags', '--no-write-fetch-head', '--no-recurse-submodules', '--stdin'];
  // Only once the folders are here can git tell which files are missing.
  for (let round = 0; round < 2; round++) {
    const input = (await git.text(list, { signal })).replaceAll('?', '');
    if (!input) return;
    const access = await accessTo(url, token);
    const config = [...(access.config ?? []), ['fetch.negotiationAlgorithm', 'noop'] as const];
    try {
      await git.run([...fetch, '--filter=blob:none', '--', remote], { ...access, config, input, signal });
    } catch (cause) {
      if (!(cause instanceof GitError)) throw cause;
      throw new CapstanError(
        `The partial clone ${commonDir} lacks files that the run needs, and cannot fetch them from ` +
          `${withoutCredentials(url)}: ${cause.stderr}\nRestore access to that remote, or use a full clone.`,
        { cause },
      );
    }
  }
}
