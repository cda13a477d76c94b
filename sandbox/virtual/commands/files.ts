// The virtual shell's files, by the names that a script uses.
import fs from 'node:fs';
import path from 'node:path';
import { messageOf } from '../../../common/errors.ts';
import { isWithin, realPath } from '../../files.ts';
import { Failure, Unsupported } from './errors.ts';

export interface Stat {
  fileType: 'file' | 'directory' | 'symlink';
  size: number;
  mode: number;
  /** In seconds. */
  modified: number;
}

/** Bashkit's functions on the file system that it hands to a command. */
export interface NativeFiles {
  __fileSystemStat(files: unknown, path: string): Stat;
  __fileSystemReadFile(files: unknown, path: string): string;
  __fileSystemWriteFile(files: unknown, path: string, content: string): void;
  __fileSystemReadDir(files: unknown, path: string): { name: string }[];
  __fileSystemReadLink(files: unknown, path: string): string;
  __fileSystemMkdir(files: unknown, path: string, recursive: boolean): void;
  __fileSystemRemove(files: unknown, path: string, recursive: boolean): void;
  __fileSystemRename(files: unknown, from: string, to: string): void;
  __fileSystemCopy(files: unknown, from: string, to: string): void;
  __fileSystemChmod(files: unknown, path: string, mode: number): void;
}

const MOST_LINKS = 40;

export const below = (folder: string, name: string): string => (folder.endsWith('/') ? folder : `${folder}/`) + name;

export class Files {
  /** @param mounts The folders that are this machine's own. */
  constructor(
    private readonly native: NativeFiles,
    private readonly handle: unknown,
    readonly cwd: string,
    private readonly mounts: string[],
  ) {}

  /** The absolute path, with links followed inside the shell's own view. */
  resolve(name: string, followsLast = true): string {
    const parts = (name.startsWith('/') ? name : `${this.cwd}/${name}`).split('/').filter(Boolean);
    let [at, links] = ['/', 0];
    for (let part = parts.shift(); part !== undefined; part = parts.shift()) {
      const next = path.join(at, part);
      const isFollowed = (followsLast || parts.length > 0) && !isWithin(this.cwd, next);
      const target = isFollowed ? this.#linkAt(next) : undefined;
      if (target === undefined) at = next;
      else if (++links > MOST_LINKS) throw new Failure(`${name}: Too many levels of symbolic links`);
      else [at] = [target.startsWith('/') ? '/' : at, parts.unshift(...target.split('/').filter(Boolean))];
    }
    return at;
  }

  /** Undefined if there is nothing. */
  stat(name: string, follows = true): Stat | undefined {
    const file = this.resolve(name, follows);
    if (!follows && this.#linkAt(file) !== undefined) return { fileType: 'symlink', size: 0, mode: 0o777, modified: 0 };
    try {
      return name === '' ? undefined : this.native.__fileSystemStat(this.handle, file);
    } catch {
      return undefined;
    }
  }

  isFolder(name: string): boolean {
    return this.stat(name)?.fileType === 'directory';
  }

  /** @param anyBytes Gives a file that is not UTF-8 as Latin-1, for a command that will not write that text out. */
  read(name: string, anyBytes?: () => void): string {
    if (name === '/dev/null') return '';
    if (this.isFolder(name)) throw new Failure(`${name}: Is a directory`);
    const file = this.resolve(name);
    try {
      return this.#do(name, () => this.native.__fileSystemReadFile(this.handle, file));
    } catch (error) {
      if (!messageOf(error).includes('Invalid UTF-8')) throw error;
      const real = realPath(file);
      if (!anyBytes || !this.mounts.some((mount) => isWithin(file, mount) && isWithin(real, realPath(mount)))) {
        throw new Unsupported(`${name}, which is not UTF-8 text`);
      }
      anyBytes();
      return fs.readFileSync(real, 'latin1');
    }
  }

  write(name: string, text: string): void {
    if (name !== '/dev/null')
      this.#do(name, () => this.native.__fileSystemWriteFile(this.handle, this.resolve(name), text));
  }

  list(name: string): string[] {
    const entries = this.#do(name, () => this.native.__fileSystemReadDir(this.handle, this.resolve(name)));
    return entries.map((entry) => entry.name).sort(compareText);
  }

  makeFolder(name: string): void {
    this.#do(name, () => this.native.__fileSystemMkdir(this.handle, this.resolve(name), true));
  }

  remove(name: string): void {
    this.#do(name, () => this.native.__fileSystemRemove(this.handle, this.#notLink(name), false));
  }

  rename(from: string, to: string): void {
    this.#do(from, () => this.native.__fileSystemRename(this.handle, this.#notLink(from), this.#notLink(to)));
  }

  copy(from: string, to: string, mode: number): void {
    this.#do(to, () => this.native.__fileSystemCopy(this.handle, this.resolve(from), this.resolve(to)));
    this.#do(to, () => this.native.__fileSystemChmod(this.handle, this.resolve(to), mode));
  }

  #notLink(name: string): string {
    const file = this.resolve(name, false);
    if (this.#linkAt(file) !== undefined) throw new Unsupported(`the symbolic link ${name}`);
    return file;
  }

  #linkAt(file: string): string | undefined {
    try {
      return this.native.__fileSystemReadLink(this.handle, file);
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
      if (/limit|too large/i.test(reason)) throw new Unsupported(`${name}: ${reason}`);
      throw new Failure(`${name}: ${/not found/.test(reason) ? 'No such file or directory' : reason}`);
    }
  }
}

/** In the order of their bytes, as in the C locale. */
export const compareText = (a: string, b: string): number => (a < b ? -1 : Number(a > b));
