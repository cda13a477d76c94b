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
import { statData, type StatSource } from '../git/index-file.ts';
import { folderEntry } from '../git/trees.ts';
import { checkFormat, findGitDir } from './git-folder.ts';
import { findStrays, overlay, removeStrays } from './restore.ts';
import { findNode, type Scan, Scanner } from './scanner.ts';

const isRuleFile = (file: BytePath): boolean => file === '.gitignore' || file.endsWith('/.gitignore');

/** A folder that steps work in, which can be read as content and made to hold content. One call at a time. */
export class Checkout {
  /** The ignored paths when the folder was last looked at. */
  ignored: BytePath[] = [];
  #scanner: Scanner;
  /** What was last read or restored. */
  #content: Content | undefined;
  #trusted = false;

  constructor(
    readonly archive: Archive,
    readonly root: string,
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
        await this.#scanner.gitFolder('', '.git').write(rootOf(this.#content), () => undefined);
      }
      const { repositories } = await this.#scan();
      return { tree: await this.#scanner.record(), repositories, hasIgnored: this.ignored.length > 0 };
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

  /** For each index entry whose file is known to match it, what lets git see that without reading the file. */
  statSource(repository: RepositoryState): StatSource {
    return ({ path, oid, mode }) => {
      const node = findNode(this.#scanner.top, joinBytes(repository.path, path));
      if (!node || node.children || node.stale || node.oid !== oid || node.mode !== mode) return undefined;
      return (node.statData ??= statData(fs.lstatSync(node.location, { bigint: true })));
    };
  }

  async #restoreGitFolder(target: RepositoryState, written: BytePath[], before?: RepositoryState): Promise<void> {
    const folder = this.#scanner.gitFolder(target.path, target.gitDir);
    if (repositoryKey(before) !== repositoryKey(target)) return folder.write(target, this.statSource(target));
    const prefix = target.path && `${target.path}/`;
    const own = written.filter((file) => file.startsWith(prefix)).map((file) => file.slice(prefix.length));
    if (own.length > 0) await folder.refreshIndex(target, this.statSource(target), own);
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
      const rules = strays.filter(({ node }) => isRuleFile(node.path) && !node.children);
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
      this.#content = await work();
    } catch (error) {
      this.#scanner = new Scanner(this.archive, this.root);
      throw error;
    }
    this.#trusted = true;
    return this.#content;
  }
}
