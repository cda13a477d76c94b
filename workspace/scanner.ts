import fs from 'node:fs';
import type { Archive } from './archive.ts';
import { breathe } from './breathe.ts';
import { allow, joinBytes, lstat, onDisk, readRegular, stampOf, unchanged, type BytePath } from './disk.ts';
import { findGitDir, GitFolder, indexEntries } from './git-folder.ts';
import { IgnoreRules } from './ignore-rules.ts';
import { childFile, childFolder, FolderNode, readNode, type Node } from './nodes.ts';
import type { Oid } from './objects.ts';
import type { RepositoryState } from './state.ts';
import { folderEntry, FORBIDDEN_NAME, type Entry } from './trees.ts';

export interface Survey {
  repositories: RepositoryState[];
  /** Ignored files, and ignored folders without their content. */
  ignored: BytePath[];
}

/** What holds for a folder, from the repository and the folders around it. */
interface Scope {
  survey: Survey;
  repository: RepositoryState;
  rules: IgnoreRules;
  hasRules: boolean;
  /** The rules have changed, so that earlier verdicts are void. */
  newRules: boolean;
  newIndex: boolean;
}

/** What the last survey decided by, for one repository. */
interface Grounds {
  folder: GitFolder;
  exclude?: string;
  index?: string;
  /** The index's paths and their folders. */
  tracked?: Set<BytePath>;
}

/** Finds what changed in a checkout by file times. It starts git only to ask whether a new name is ignored. */
export class Scanner {
  readonly top: FolderNode;
  /** When the nodes' stamps were last known to be right. */
  checkedMs = 0;
  readonly #grounds = new Map<BytePath, Grounds>();

  constructor(
    private readonly archive: Archive,
    readonly root: string,
  ) {
    this.top = new FolderNode(root, '');
  }

  gitFolder(path: BytePath, gitDir: BytePath): GitFolder {
    if (this.#grounds.get(path)?.folder.gitDir !== gitDir) {
      this.#grounds.set(path, { folder: new GitFolder(this.archive, this.root, path, gitDir) });
    }
    return this.#grounds.get(path)!.folder;
  }

  /** Brings the nodes up to date, marking changed ones stale. Reads no file's content. */
  async survey(): Promise<Survey> {
    const startedMs = Date.now();
    const survey: Survey = { repositories: [], ignored: [] };
    this.#list(this.top);
    await this.#visitRepository(this.top, '.git', survey);
    survey.repositories.sort((a, b) => (a.path < b.path ? -1 : 1));
    this.checkedMs = startedMs;
    return survey;
  }

  /** Reads the stale files, and gives the working tree's object. */
  async record(folder = this.top): Promise<Oid> {
    if (!folder.stale) return folder.oid!;
    const tree = new Map<BytePath, Entry>();
    for (const [name, node] of folder.children) {
      if (!node.included) continue;
      if (node.children) {
        const oid = await this.record(node);
        if (node.kept) tree.set(name, folderEntry(oid));
        continue;
      }
      if (node.stale) {
        await readNode(this.archive.objects, node, fs.lstatSync(node.location));
        await breathe();
      }
      tree.set(name, { mode: node.mode, oid: node.oid! });
    }
    folder.kept ||= tree.size > 0 || folder.children.size === 0;
    [folder.oid, folder.stale] = [this.archive.trees.write(tree, folder.oid), false];
    return folder.oid;
  }

  async #visitRepository(folder: FolderNode, gitDir: BytePath, survey: Survey): Promise<void> {
    const repository = await this.gitFolder(folder.path, gitDir).read();
    survey.repositories.push(repository);
    const grounds = this.#grounds.get(folder.path)!;
    const exclude = await this.archive.trees.content(repository.control, 'info/exclude');
    const now = {
      exclude: exclude?.toString('latin1') ?? '',
      index: repository.index + JSON.stringify(repository.flagged),
    };
    const [newRules, newIndex] = [grounds.exclude !== now.exclude, grounds.index !== now.index];
    if (newIndex) grounds.tracked = await this.#trackedPaths(repository);
    const rules = new IgnoreRules(this.archive.objects, folder.location.toString(), exclude);
    try {
      await this.#visit(folder, {
        survey,
        repository,
        rules,
        hasRules: /^[^#\n]/m.test(now.exclude),
        newRules,
        newIndex,
      });
    } finally {
      rules.close();
    }
    Object.assign(grounds, now);
  }

  async #visit(folder: FolderNode, outer: Scope): Promise<void> {
    const rules = folder.children.has('.gitignore')
      ? readRegular(folder.children.get('.gitignore')!.location)?.toString('latin1')
      : undefined;
    const scope = { ...outer, hasRules: outer.hasRules || !!rules, newRules: outer.newRules || rules !== folder.rules };
    await this.#decide(folder, scope);
    folder.rules = rules;
    for (const node of folder.children.values()) {
      if (!node.included) {
        scope.survey.ignored.push(node.path);
        continue;
      }
      if (node.children) await this.#visitChild(node, scope);
      else if (!unchanged(node.stamp, lstat(node.location), this.checkedMs)) node.stale = true;
      folder.stale ||= node.stale;
    }
    await breathe();
  }

  async #visitChild(folder: FolderNode, scope: Scope): Promise<void> {
    this.#list(folder);
    const gitDir = folder.hasDotGit ? findGitDir(this.root, folder.path) : undefined;
    if (gitDir !== undefined) {
      folder.kept = true;
      return this.#visitRepository(folder, gitDir, scope.survey);
    }
    const wasRepository = this.#grounds.delete(folder.path);
    return this.#visit(folder, wasRepository ? { ...scope, newRules: true } : scope);
  }

  /** Reads a folder's names, if they may have changed. */
  #list(folder: FolderNode): void {
    const stat = fs.lstatSync(folder.location);
    if (unchanged(folder.stamp, stat, this.checkedMs)) return;
    const gone = new Set(folder.children.keys());
    allow(folder.location, 0o500, stat);
    folder.hasDotGit = false;
    for (const found of fs.readdirSync(folder.location, { encoding: 'buffer', withFileTypes: true })) {
      const name = found.name.toString('latin1');
      folder.hasDotGit ||= name === '.git';
      if (FORBIDDEN_NAME.test(name)) continue;
      if (found.isDirectory()) childFolder(this.root, folder, name);
      else if (found.isFile() || found.isSymbolicLink()) childFile(this.root, folder, name);
      else {
        // Git would wait for ever on a pipe in place of a file that it reads.
        if (found.isFIFO() && name.startsWith('.git')) fs.unlinkSync(onDisk(this.root, joinBytes(folder.path, name)));
        continue;
      }
      gone.delete(name);
    }
    for (const name of gone) folder.children.delete(name);
    [folder.stamp, folder.stale] = [stampOf(stat), true];
  }

  /** Decides which of a folder's children are included. */
  async #decide(folder: FolderNode, { repository, rules, hasRules, newRules, newIndex }: Scope): Promise<void> {
    const tracked = this.#grounds.get(repository.path)!.tracked!;
    const inRepository = (node: Node): BytePath => node.path.slice(repository.path ? repository.path.length + 1 : 0);
    const open: Node[] = [];
    for (const node of folder.children.values()) {
      if (newRules) node.matched = undefined;
      if (newRules || newIndex || node.included === undefined) open.push(node);
    }
    const unasked = open.filter((node) => node.matched === undefined && !tracked.has(inRepository(node)));
    const answers = hasRules && unasked.length > 0 ? await rules.ignored(unasked.map(inRepository)) : [];
    unasked.forEach((node, position) => (node.matched = answers[position] ?? false));
    for (const node of open) {
      const included = !node.matched || tracked.has(inRepository(node));
      if (included !== node.included) folder.stale = true;
      // Nothing watches what is left out, so all is forgotten about it.
      if (!included) {
        node.children?.clear();
        [node.stamp, node.stale] = [undefined, true];
      }
      node.included = included;
    }
  }

  async #trackedPaths(repository: RepositoryState): Promise<Set<BytePath>> {
    const tracked = new Set<BytePath>();
    for (let { path } of await indexEntries(this.archive, repository)) {
      for (; path && !tracked.has(path); path = path.slice(0, Math.max(0, path.lastIndexOf('/')))) tracked.add(path);
    }
    return tracked;
  }
}
