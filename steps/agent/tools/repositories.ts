import fs from 'node:fs';
import path from 'node:path';
import { CapstanError, codeOf } from '../../../common/errors.ts';
import type { JsonObject } from '../../../common/json.ts';
import { isWithin } from '../../../sandbox/files.ts';
import type { Workspace } from '../../../workspace/index.ts';

const MAX_LINKS = 40;

function isLink(file: string): boolean {
  // The slash leaves out a path below a regular file, which lstat throws for.
  return (
    fs.existsSync(`${path.dirname(file)}/`) &&
    (fs.lstatSync(file, { throwIfNoEntry: false })?.isSymbolicLink() ?? false)
  );
}

/** Where a path leads once every link is followed, whether or not anything is there. */
function follow(file: string, links = 0): string {
  try {
    return fs.realpathSync.native(file);
  } catch (error) {
    if (!['ENOENT', 'ENOTDIR'].includes(codeOf(error) ?? '') || links > MAX_LINKS) throw error;
  }
  const here = path.join(follow(path.dirname(file), links), path.basename(file));
  return isLink(here) ? follow(path.resolve(path.dirname(here), fs.readlinkSync(here)), links + 1) : here;
}

const MOST_WORDS = 200;
const MOST_FOLDERS = 5;

/** What may be paths in a script, from its first folder and from those that it changes to. */
function wordsOf(script: string): string[] {
  const after = (pattern: RegExp): string[] =>
    [...script.matchAll(new RegExp(`${pattern.source}("[^"\\n]+"|'[^'\\n]+'|[^\\s;&|<>()]+)`, 'g'))].map(([, word]) =>
      word!.replace(/^["']|["']$/g, ''),
    );
  const words = [...new Set([...after(/>\s*/), ...(script.match(/[^\s;&|<>()"'=,]+/g) ?? [])])].slice(0, MOST_WORDS);
  const folders = after(/\bcd\s+/).slice(0, MOST_FOLDERS);
  return [...words, ...folders.flatMap((folder) => words.map((word) => path.join(folder, word)))];
}

/** The folders that an agent's file tools may touch. Every path that it gives out is real: no link is left in it. */
export class Repositories {
  readonly primary: string;
  readonly secondary: { name: string; path: string }[];
  readonly cwd: string;

  constructor(
    private readonly workspace: Workspace,
    cwd: string,
  ) {
    this.primary = follow(workspace.path);
    this.secondary = workspace.repositories
      .filter(({ primary }) => !primary)
      .map(({ name, path }) => ({ name, path: follow(path) }));
    this.cwd = follow(cwd);
  }

  /** The files below a folder that `forReading` gave, as absolute paths in order. */
  async filesIn(folder: string, options: { includeIgnored?: boolean; signal: AbortSignal }): Promise<string[]> {
    return (await this.workspace.listFiles(folder, options)).map((file) => path.join(folder, file));
  }

  /** Whether a path from the top of the primary repository is left out of snapshots, as of the last capture. */
  isIgnored(name: string): boolean {
    return this.workspace.ignoredPaths().some((ignored) => `${name}/`.startsWith(`${ignored}/`));
  }

  /** What a call names and exists in the primary repository: its path, or the words of its command, from the top. */
  namedBy({ path: named, file_path: alsoNamed, command }: JsonObject): string[] {
    const names = [named, alsoNamed].filter((name) => typeof name === 'string');
    const found = [...names, ...(typeof command === 'string' ? wordsOf(command) : [])].flatMap((name) => {
      try {
        return fs.existsSync(this.#absolute(name)) ? path.relative(this.primary, this.forWriting(name)) : [];
      } catch (error) {
        if (error instanceof CapstanError) return [];
        throw error;
      }
    });
    return [...new Set(found)].filter(Boolean);
  }

  forReading(name: string): string {
    return this.#inside(name, follow(this.#absolute(name)));
  }

  /** @param link Whether a link at the end of the path is meant itself, rather than what it leads to. */
  forWriting(name: string, { link = false } = {}): string {
    const asked = this.#absolute(name);
    const file = this.#inside(
      name,
      link ? path.join(follow(path.dirname(asked)), path.basename(asked)) : follow(asked),
    );
    const context = this.secondary.find((repository) => isWithin(file, repository.path));
    if (context) {
      throw new CapstanError(
        `${name} is in the repository "${context.name}", which is there for reading: changes to it are not kept.`,
      );
    }
    // Some file systems ignore letter case, and some invisible characters too.
    const parts = path
      .relative(this.primary, file)
      .toLowerCase()
      .replace(/\p{Cf}/gu, '')
      .split(path.sep);
    if (parts.includes('.git')) throw new CapstanError(`${name} is inside .git, which file tools may not change.`);
    return file;
  }

  /** The name by which the agent can ask for a file again. */
  show(file: string): string {
    const roots = [this.primary, ...this.secondary.map(({ path }) => path)];
    const isNear = roots.some((root) => isWithin(file, root) && isWithin(this.cwd, root));
    return isNear ? path.relative(this.cwd, file) || '.' : file;
  }

  #absolute(name: string): string {
    if (name.includes('\0')) throw new CapstanError('A path cannot hold a NUL character.');
    return path.resolve(this.cwd, name);
  }

  #inside(name: string, file: string): string {
    if (isWithin(file, this.primary) || this.secondary.some(({ path }) => isWithin(file, path))) return file;
    // They are named in full, since they move when another worker takes the run over.
    const roots = [this.primary, ...this.secondary.map(({ path }) => path)].join(', ');
    throw new CapstanError(`${name} leads outside the repositories, where file tools cannot go. They are at: ${roots}`);
  }
}
