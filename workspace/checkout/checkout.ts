import fs from 'node:fs';
import {
  type Archive,
  type Content,
  repositoryAt,
  repositoryKey,
  type RepositoryState,
  rootOf,
} from '../git/archive.ts';
import { type BytePath, isRealFolder, joinBytes, onDisk, remove } from '../git/disk.ts';
import { GitError } from '../git/git.ts';
import { formatIndex, statData, type StatSource } from '../git/index-file.ts';
import type { ListedEntry } from '../git/listing.ts';
import { folderEntry } from '../git/trees.ts';
import { Baseline, type BaselinePlace } from './baseline.ts';
import { checkFormat, findGitDir } from './git-folder.ts';
import { findNode } from './nodes.ts';
import { findStrays, overlay, removeStrays } from './restore.ts';
import { type Scan, Scanner } from './scanner.ts';

const isRuleFile = (file: BytePath): boolean => file === '.gitignore' || file.endsWith('/.gitignore');

/** A folder that steps work in, which can be read as content and made to hold content. One call at a time. */
export class Checkout {
  /** The ignored paths when the folder was last looked at. */
  ignored: BytePath[] = [];
  #scanner: Scanner;
  /** What was last read or restored. */
  #content: Content | undefined;
  #trusted = false;
  /** Whether the scanner is new, and has not been given the saved baseline. */
  #isBlank = true;

  constructor(
    readonly archive: Archive,
    readonly root: string,
    /** Where its baseline is kept for later processes. */
    readonly baselineFile?: string,
  ) {
    this.#scanner = new Scanner(archive, root);
  }

  /** Says that anything may write to the folder from now on. */
  distrust(): void {
    this.#trusted = false;
  }

  /** What is in the folder now. A git folder that a step deleted or broke is put back as it last was. */
  read(): Promise<Content> {
    return this.#forgettingOnFailure(async () => {
      if (this.#content && !findGitDir(this.root, '')) {
        checkFormat(this.root);
        const root = rootOf(this.#content);
        await this.#scanner.gitFolder('', '.git').write(root, formatIndex(await this.#entries(root)));
      }
      const { repositories } = await this.#scan();
      return { tree: await this.#scanner.record(), repositories, hasIgnored: this.ignored.length > 0 };
    });
  }

  /** What was last read or restored, without a scan. Undefined if anything may have written to the folder since. */
  known(): Content | undefined {
    return this.#trusted ? { ...this.#content!, hasIgnored: this.ignored.length > 0 } : undefined;
  }

  /** Like `restore`, and far quicker, for a folder that is absent or empty. See `Baseline.create` for the options. */
  async create(target: Content, options: { timesFrom?: BaselinePlace; signal?: AbortSignal } = {}): Promise<void> {
    fs.mkdirSync(this.root, { recursive: true });
    const place = { root: this.root, file: this.baselineFile };
    const made = await Baseline.create(this.archive, place, target.tree, options).catch((error: unknown) => {
      if (!(error instanceof GitError)) throw error;
    });
    // Git refuses a few things that a step can make, such as a link called .gitmodules.
    if (!made) return this.restore(target);
    [this.#scanner, this.#isBlank] = [new Scanner(this.archive, this.root, made.baseline), false];
    await this.#forgettingOnFailure(async () => {
      for (const repository of target.repositories) {
        const fits = repository.path === '' && repository.index === target.tree && repository.flagged.length === 0;
        const index = fits ? made.index : await this.index(repository);
        await this.#scanner.gitFolder(repository.path, repository.gitDir).write(repository, index);
      }
      return target;
    });
  }

  /** Makes the folder hold exactly this content, and keeps the files that the content's own rules ignore. */
  async restore(target: Content): Promise<void> {
    const known = this.#trusted && findGitDir(this.root, '') ? this.#content : undefined;
    if (known?.tree === target.tree && known.repositories === target.repositories) return;
    await this.#forgettingOnFailure(async () => {
      const written = await overlay(this.archive, this.#scanner, target.tree, known !== undefined);
      let rulesMayDiffer =
        !known || written.some(isRuleFile) || known.repositories.length !== target.repositories.length;
      for (const repository of target.repositories) {
        const before = known && repositoryAt(known, repository.path);
        rulesMayDiffer ||= before?.control !== repository.control;
        await this.#restoreGitFolder(repository, written, before);
      }
      // An untrusted folder may hold older stamps that the overlay did not check.
      if (known || this.#scanner.checkedMs === 0) this.#scanner.checkedMs = Date.now();
      await this.#sweep(target, rulesMayDiffer);
      return target;
    });
  }

  /** A repository's index file, with stamps for the files that match it. `change` may alter each entry. */
  async index(repository: RepositoryState, change = (entry: ListedEntry) => entry): Promise<Buffer> {
    return formatIndex((await this.#entries(repository)).map(change), this.#statSource(repository));
  }

  #entries(repository: RepositoryState): Promise<ListedEntry[]> {
    return this.#scanner.gitFolder(repository.path, repository.gitDir).entries(repository);
  }

  #statSource(repository: RepositoryState): StatSource<ListedEntry> {
    const { baseline, top } = this.#scanner;
    return ({ path, oid, mode, position }) => {
      if (position && baseline?.isIntact(baseline.listing.parents[position]!)) return baseline.statData(position);
      const node = findNode(top, joinBytes(repository.path, path));
      if (!node || node.isFolder || node.stale || node.oid !== oid || node.mode !== mode) return undefined;
      return (node.statData ??= statData(fs.lstatSync(node.location, { bigint: true })));
    };
  }

  async #restoreGitFolder(target: RepositoryState, written: BytePath[], before?: RepositoryState): Promise<void> {
    const folder = this.#scanner.gitFolder(target.path, target.gitDir);
    if (repositoryKey(before) !== repositoryKey(target)) return folder.write(target, await this.index(target));
    const prefix = target.path && `${target.path}/`;
    const own = written.filter((file) => file.startsWith(prefix)).map((file) => file.slice(prefix.length));
    if (own.length > 0) await folder.refreshIndex(target, this.#statSource(target), own);
  }

  /** Removes what the target does not have. Stray repositories and rules go first, as they decide what is ignored. */
  async #sweep(target: Content, scanFirst: boolean): Promise<void> {
    for (let scan = scanFirst; ; scan = true) {
      const found = scan ? (await this.#scan()).repositories : [];
      const extra = found.filter(({ path }) => !repositoryAt(target, path));
      for (const { path, gitDir } of extra) {
        const shared = target.repositories.some((kept) => `${kept.gitDir}/`.startsWith(`${gitDir}/`));
        if (!shared && isRealFolder(this.root, gitDir)) await remove(onDisk(this.root, gitDir));
        const whole = !(await this.archive.trees.find(target.tree, path));
        await remove(onDisk(this.root, whole ? path : `${path}/.git`));
      }
      if (extra.length > 0) continue;
      const strays = await findStrays(this.archive, this.#scanner.top, folderEntry(target.tree));
      const rules = strays.filter(({ node }) => isRuleFile(node.path) && !node.isFolder);
      await removeStrays(rules.length > 0 ? rules : strays);
      if (rules.length > 0) continue;
      if (strays.some(({ hasTwin }) => hasTwin)) await overlay(this.archive, this.#scanner, target.tree, false);
      break;
    }
    await this.#scanner.record();
  }

  async #scan(): Promise<Scan> {
    const scan = await this.#scanner.scan();
    this.ignored = scan.ignored;
    return scan;
  }

  /** After a failure the cached nodes may not match the disk, so they are dropped. */
  async #forgettingOnFailure(work: () => Promise<Content>): Promise<Content> {
    this.#trusted = false;
    try {
      if (this.#isBlank) {
        const baseline = await Baseline.load(this.archive, { root: this.root, file: this.baselineFile });
        [this.#scanner, this.#isBlank] = [new Scanner(this.archive, this.root, baseline), false];
      }
      this.#content = await work();
    } catch (error) {
      this.#isBlank = true;
      throw error;
    }
    this.#trusted = true;
    return this.#content;
  }
}
