import fs from 'node:fs';
import path from 'node:path';
import { CapstanError } from '../common/errors.ts';
import { hashOf } from '../store/blobs.ts';
import { tryLock, withLock } from '../system/lock.ts';
import { lstat, namesIn, remove } from './disk.ts';
import { GitError, type Git } from './git.ts';
import { initBare, usesSha256 } from './objects.ts';
import { accessTo, withoutCredentials, type TokenSource } from './remote.ts';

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
  use<T>(url: string, work: (mirror: string) => Promise<T>, signal?: AbortSignal, commit?: string): Promise<T> {
    const mirror = path.join(this.folder, `${hashOf(withoutCredentials(url)).slice(0, 32)}.git`);
    const update = async (): Promise<T> => {
      try {
        await this.#update(url, mirror, signal, commit);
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
    await git.run(
      [...fetch, '+refs/heads/*:refs/heads/*', '+refs/tags/*:refs/tags/*', ...(detached ? ['HEAD'] : [])],
      access,
    );
    fs.writeFileSync(path.join(mirror, 'HEAD'), `${detached ?? `ref: ${branch ?? 'refs/heads/main'}`}\n`);
    if (commit && (await git.find(['cat-file', '-e', commit])) === null) await git.run([...fetch, commit], access);
  }
}
