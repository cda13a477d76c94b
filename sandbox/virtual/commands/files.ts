// The virtual shell's files, by the names that a script uses.
import fs from 'node:fs';
import path from 'node:path';
import { messageOf } from '../../../common/errors.ts';
import { isWithin, realPath } from '../../files.ts';
import { isText, rejoined } from './bytes.ts';
import { Failure, Unsupported } from './errors.ts';
import type { Stat, Store } from './store.ts';
import type { Output } from './streams.ts';

const MOST_LINKS = 40;
const MOST_UNWRITTEN = 16 * 1024 * 1024;

export const below = (folder: string, name: string): string => (folder.endsWith('/') ? folder : `${folder}/`) + name;

export class Files {
  constructor(
    readonly store: Store,
    readonly cwd: string,
  ) {}

  /** The absolute path, with links followed inside the shell's own view. */
  resolve(name: string, followsLast = true): string {
    if (!isText(rejoined(name))) throw new Unsupported('a file name that is not UTF-8');
    const parts = rejoined(name).split('/').filter(Boolean);
    let [at, links] = [name.startsWith('/') ? '/' : this.cwd, 0];
    for (let part = parts.shift(); part !== undefined; part = parts.shift()) {
      const next = path.join(at, part);
      const isFollowed = (followsLast || parts.length > 0) && !`${this.cwd}/`.startsWith(`${next}/`);
      const target = isFollowed ? this.#linkAt(next) : undefined;
      if (target === undefined) at = next;
      else if (++links > MOST_LINKS) throw new Failure(`${name}: Too many levels of symbolic links`);
      else [at] = [target.startsWith('/') ? '/' : at, parts.unshift(...target.split('/').filter(Boolean))];
    }
    return at;
  }

  /** The mount that a name lies in. */
  mountOf(name: string): Store['mounts'][number] | undefined {
    return this.store.mounts.findLast((mount) => isWithin(path.resolve(this.cwd, name), mount.path));
  }

  /** What this machine knows of a mounted file, which is more than Bashkit tells. */
  realStat(name: string, follows: boolean): fs.Stats | undefined {
    const file = this.resolve(name, follows);
    const mount = this.mountOf(file);
    const isInside = mount && (file === mount.path || isWithin(realPath(path.dirname(file)), realPath(mount.path)));
    return isInside ? fs.lstatSync(file, { throwIfNoEntry: false }) : undefined;
  }

  /** Undefined if there is nothing. */
  stat(name: string, follows = true): Stat | undefined {
    if (/^\/dev\/(null|std(in|out|err))$/.test(name)) return { fileType: 'fifo', size: 0, mode: 0o666, modified: 0 };
    const file = this.resolve(name, follows || name.endsWith('/'));
    if (this.store.unwritten.has(file)) this.flush();
    const target = follows ? undefined : this.#linkAt(file);
    if (target !== undefined) return { fileType: 'symlink', size: Buffer.byteLength(target), mode: 0o777, modified: 0 };
    try {
      const stat = this.store.bashkit.stat(file);
      return name === '' || (name.endsWith('/') && stat.fileType !== 'directory') ? undefined : stat;
    } catch {
      return undefined;
    }
  }

  isFolder(name: string): boolean {
    return this.stat(name)?.fileType === 'directory';
  }

  linkTarget(name: string): string | undefined {
    return this.#linkAt(this.resolve(name, false));
  }

  /** Any bytes, as bytes.ts holds them. */
  readBytes(name: string): string {
    if (name === '/dev/null') return '';
    if (/^\/(dev(?!\/fd\/)|proc|sys)\//.test(name)) throw new Unsupported(name);
    const type = this.stat(name)?.fileType;
    if (!type || type === 'directory')
      throw new Failure(`${name}: ${type ? 'Is a directory' : 'No such file or directory'}`);
    return this.#do(name, () => this.store.read(this.resolve(name)));
  }

  write(name: string, text: string): void {
    this.openForWriting(name, false, text);
  }

  /** Makes or empties the file. What is written later reaches it by the next `flush`. */
  openForWriting(name: string, appends: boolean, start = ''): Output {
    const { store } = this;
    const file = this.resolve(name);
    const { fileType: type, mode = 0o644 } = this.stat(name) ?? {};
    if (type === 'directory' || name.endsWith('/')) throw new Failure(`${name}: Is a directory`);
    if (!type) this.#requireParent(name);
    if (this.mountOf(file)?.writable === false) throw new Failure(`${name}: Read-only file system`);
    if (!type || !appends) this.#do(name, () => store.write(file, rejoined(start), false));
    // Bashkit resets the mode of a scratch file that it writes.
    if (!appends && mode !== 0o644 && !this.mountOf(file)) this.setMode(name, mode);
    return {
      file,
      write: (text) => {
        const all = (store.unwritten.get(file) ?? '') + text;
        store.unwritten.set(file, all);
        if (all.length > MOST_UNWRITTEN) this.flush();
      },
    };
  }

  flush(): void {
    for (const [file, text] of this.store.unwritten) {
      this.store.unwritten.delete(file);
      this.#do(file, () => this.store.write(file, rejoined(text), true));
    }
  }

  /** Gives the name of a file that holds the text, until it is taken back. */
  lend(text: string): string {
    let number = 63;
    while (this.store.lent.has(`/dev/fd/${number}`)) number++;
    this.write(`/dev/fd/${number}`, text);
    this.store.lent.add(`/dev/fd/${number}`);
    return `/dev/fd/${number}`;
  }

  takeBack(file: string): void {
    this.store.lent.delete(file);
    this.store.bashkit.remove(file, false);
  }

  list(name: string): string[] {
    const entries = this.#do(name, () => this.store.bashkit.readDir(this.resolve(name)));
    return entries.map((entry) => entry.name).sort(compareText);
  }

  makeFolder(name: string): void {
    this.#do(name, () => this.store.bashkit.mkdir(this.resolve(name), true));
  }

  link(target: string, name: string): void {
    this.#requireParent(name);
    try {
      this.store.bashkit.symlink(target, this.resolve(name, false));
    } catch {
      throw new Unsupported(`a symbolic link from ${name} to ${target}`);
    }
  }

  remove(name: string, recurses = false): void {
    this.flush();
    this.#do(name, () => this.store.bashkit.remove(this.resolve(name, false), recurses));
  }

  rename(from: string, to: string): void {
    const { binding, bashkit } = this.store;
    this.flush();
    this.#do(from, () => binding.__fileSystemRename(bashkit.fs(), this.resolve(from, false), this.resolve(to, false)));
  }

  copy(from: string, to: string, mode: number): void {
    const { binding, bashkit } = this.store;
    this.#do(to, () => binding.__fileSystemCopy(bashkit.fs(), this.resolve(from), this.resolve(to)));
    this.setMode(to, mode);
  }

  setMode(name: string, mode: number): void {
    this.#do(name, () => this.store.bashkit.chmod(this.resolve(name), mode));
  }

  setTime(name: string, seconds: number): void {
    const file = this.resolve(name);
    // Bashkit would drop the fraction of a second, and make a new file look old.
    const isReal = this.mountOf(file)?.writable && this.realStat(file, false)?.isSymbolicLink() === false;
    this.#do(name, () => (isReal ? fs.utimesSync(file, seconds, seconds) : this.store.setTime(file, seconds)));
  }

  #requireParent(name: string): void {
    if (name === '' || !this.isFolder(path.dirname(name))) throw new Failure(`${name}: No such file or directory`);
  }

  #linkAt(file: string): string | undefined {
    try {
      return this.store.bashkit.readLink(file);
    } catch {
      return undefined;
    }
  }

  #do<T>(name: string, work: () => T): T {
    try {
      return work();
    } catch (error) {
      if (error instanceof Unsupported) throw error;
      const reason = messageOf(error).replace(/^.*io error: | \(os error \d+\)/g, '');
      if (/limit|too large|too deep|too long|unsafe|not supported/i.test(reason))
        throw new Unsupported(`${name}: ${reason}`);
      throw new Failure(`${name}: ${/not found/.test(reason) ? 'No such file or directory' : reason}`);
    }
  }
}

/** In the order of their bytes, as in the C locale. */
export const compareText = (a: string, b: string): number => (a < b ? -1 : Number(a > b));
