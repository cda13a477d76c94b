import fs from 'node:fs';
import path from 'node:path';
import { yieldToEventLoop } from '../../common/concurrency.ts';
import { hashOf } from '../../store/blobs.ts';
import { writeAtomic } from '../../system/atomic-write.ts';
import type { Archive, RepositoryState } from '../git/archive.ts';
import { BatchProcess } from '../git/batch.ts';
import {
  allow,
  type BytePath,
  foldersOf,
  joinBytes,
  lstat,
  onDisk,
  readRegular,
  stampOf,
  unchanged,
} from '../git/disk.ts';
import type { Objects, Oid } from '../git/objects.ts';
import { type Entry, FOLDER, folderEntry, FORBIDDEN_NAME } from '../git/trees.ts';
import type { Baseline } from './baseline.ts';
import { findGitDir, GitFolder } from './git-folder.ts';
import { childOf, FileNode, findNode, FolderNode, type Node, readNode } from './nodes.ts';

/** Git on a working tree, for `askIgnored`. `exclude` is the repository's `info/exclude`. */
function ignoreChecker({ git, gitDir }: Objects, cwd: string, exclude: Buffer = Buffer.alloc(0)): BatchProcess {
  const file = path.join(gitDir, `exclude-${hashOf(exclude)}`);
  if (lstat(file)?.size !== exclude.length) writeAtomic(file, exclude);
  const args = ['check-ignore', '--no-index', '--stdin', '-z', '--verbose', '--non-matching'];
  const env = { GIT_WORK_TREE: cwd, GIT_FLUSH: '1' };
  return new BatchProcess(git, args, { cwd, env, config: [['core.excludesFile', file]] });
}

async function askIgnored(checker: BatchProcess, paths: BytePath[]): Promise<boolean[]> {
  const fields = [''];
  // With "./", a leading colon is not pathspec magic. An answer has four fields, and the third is the pattern.
  await checker.request(paths.map((file) => `./${file}\0`).join(''), (chunk) => {
    for (const field of (fields.pop()! + chunk.toString('latin1')).split('\0')) fields.push(field);
    return fields.length > paths.length * 4 ? Buffer.alloc(0) : undefined;
  });
  return paths.map((_, position) => /^[^!]/.test(fields[position * 4 + 2]!));
}

export interface Scan {
  repositories: RepositoryState[];
  /** Ignored files, and ignored folders without their content. */
  ignored: BytePath[];
}

/** What a folder inherits from its repository and its parent folders. */
interface Scope {
  scan: Scan;
  repository: RepositoryState;
  rules: BatchProcess;
  hasRules: boolean;
  /** The rules have changed, so git must be asked again. */
  newRules: boolean;
  newIndex: boolean;
  /** The paths of the index's flagged entries, and of their folders with a slash at the end. */
  flagged: Set<BytePath>;
}

/** A repository's ignore rules and index at the last scan. While they stay the same, so does what is ignored. */
interface ScanInputs {
  folder: GitFolder;
  exclude?: string;
  repository?: RepositoryState;
}

const pathIn = ({ path }: RepositoryState, node: Node): BytePath => node.path.slice(path ? path.length + 1 : 0);

/** Finds what changed in a checkout by file times. It starts git only to ask whether a new name is ignored. */
export class Scanner {
  readonly top: FolderNode;
  /** When the nodes' stamps were last known to be right. */
  checkedMs: number;
  readonly #inputs = new Map<BytePath, ScanInputs>();

  constructor(
    private readonly archive: Archive,
    readonly root: string,
    readonly baseline?: Baseline,
  ) {
    this.top = baseline ? FolderNode.from(baseline, 0) : new FolderNode(root, '');
    this.checkedMs = baseline?.checkedMs ?? 0;
  }

  gitFolder(path: BytePath, gitDir: BytePath): GitFolder {
    if (this.#inputs.get(path)?.folder.gitDir !== gitDir) {
      this.#inputs.set(path, { folder: new GitFolder(this.archive, this.root, path, gitDir, this.baseline?.listing) });
    }
    return this.#inputs.get(path)!.folder;
  }

  /** Brings the nodes up to date, marking changed ones stale. Reads no file's content. */
  async scan(): Promise<Scan> {
    const startedMs = Date.now();
    const scan: Scan = { repositories: [], ignored: [] };
    await this.baseline?.check();
    this.#list(this.top);
    await this.#visitRepository(this.top, '.git', scan);
    scan.repositories.sort((a, b) => (a.path < b.path ? -1 : 1));
    this.checkedMs = startedMs;
    return scan;
  }

  /** Reads the stale files, and gives the working tree's object. */
  async record(folder = this.top): Promise<Oid> {
    if (!folder.stale) return folder.oid!;
    const tree = new Map<BytePath, Entry>();
    for (const [name, node] of folder.children) {
      if (!node.included) continue;
      if (node.isFolder) {
        const oid = await this.record(node);
        if (node.kept) tree.set(name, folderEntry(oid));
        continue;
      }
      if (node.stale) {
        await readNode(this.archive.objects, node, fs.lstatSync(node.location));
        await yieldToEventLoop();
      }
      tree.set(name, { mode: node.mode, oid: node.oid! });
    }
    folder.kept ||= tree.size > 0 || folder.children.size === 0;
    [folder.oid, folder.stale] = [this.archive.trees.write(tree, folder.oid), false];
    return folder.oid;
  }

  async #visitRepository(folder: FolderNode, gitDir: BytePath, scan: Scan): Promise<void> {
    const repository = await this.gitFolder(folder.path, gitDir).read();
    scan.repositories.push(repository);
    const inputs = this.#inputs.get(folder.path)!;
    const exclude = await this.archive.trees.content(repository.control, 'info/exclude');
    const [before, text] = [inputs.repository, exclude?.toString('latin1') ?? ''];
    const newIndex = before !== undefined && (await this.#markIndexChanges(before, repository));
    const scope: Scope = {
      scan,
      repository,
      rules: ignoreChecker(this.archive.objects, folder.location.toString(), exclude),
      hasRules: /^[^#\n]/m.test(text),
      newRules: inputs.exclude !== text,
      newIndex,
      flagged: new Set(
        repository.flagged.flatMap(({ path }) => [path, ...foldersOf(path).map((folder) => `${folder}/`)]),
      ),
    };
    await this.#visit(folder, scope).finally(() => scope.rules.close());
    [inputs.exclude, inputs.repository] = [text, repository];
  }

  /** Marks the nodes that may have become tracked or untracked. False if the index is the same. */
  async #markIndexChanges(before: RepositoryState, after: RepositoryState): Promise<boolean> {
    if (before.index === after.index && JSON.stringify(before.flagged) === JSON.stringify(after.flagged)) return false;
    const changed = [...(await this.archive.trees.changes(before.index, after.index)).keys()];
    for (const file of [...changed, ...[...before.flagged, ...after.flagged].map(({ path }) => path)]) {
      for (const path of [...foldersOf(file), file]) {
        const node = findNode(this.top, joinBytes(after.path, path));
        if (node) node.recheck = true;
      }
    }
    return true;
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
        scope.scan.ignored.push(node.path);
        continue;
      }
      if (node.isFolder) await this.#visitChild(node, scope);
      else if (!unchanged(node.stamp, lstat(node.location), this.checkedMs)) node.stale = true;
      folder.stale ||= node.stale;
    }
    await yieldToEventLoop();
  }

  async #visitChild(folder: FolderNode, scope: Scope): Promise<void> {
    // New rules cannot leave out anything of a folder that is all tracked.
    if (folder.isIntact && (!scope.newRules || (await this.#inIndex(folder, scope))?.oid === folder.oid)) return;
    this.#list(folder);
    const gitDir = folder.hasDotGit ? findGitDir(this.root, folder.path) : undefined;
    if (gitDir !== undefined) {
      folder.kept = true;
      return this.#visitRepository(folder, gitDir, scope.scan);
    }
    const wasRepository = this.#inputs.delete(folder.path);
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
      if (found.isDirectory()) childOf(FolderNode, this.root, folder, name);
      else if (found.isFile() || found.isSymbolicLink()) childOf(FileNode, this.root, folder, name);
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
  async #decide(folder: FolderNode, scope: Scope): Promise<void> {
    const { repository, rules, hasRules, newRules, newIndex, flagged } = scope;
    const open: [BytePath, Node][] = [];
    for (const [name, node] of folder.children) {
      if (newRules) node.matched = undefined;
      if (newRules || (newIndex && node.recheck) || node.included === undefined) open.push([name, node]);
    }
    if (open.length === 0) return;
    const index = await this.archive.trees.inside(await this.#inIndex(folder, scope));
    const isTracked = ([name, node]: [BytePath, Node]): boolean => {
      const [entry, file] = [index.get(name), pathIn(repository, node)];
      if (node.isFolder) return entry !== undefined || flagged.has(file) || flagged.has(`${file}/`);
      return (entry !== undefined && entry.mode !== FOLDER) || flagged.has(file);
    };
    const unasked = open.filter((child) => child[1].matched === undefined && !isTracked(child)).map(([, node]) => node);
    const paths = unasked.map((node) => pathIn(repository, node));
    const answers = hasRules && paths.length > 0 ? await askIgnored(rules, paths) : [];
    unasked.forEach((node, position) => (node.matched = answers[position] ?? false));
    for (const [name, node] of open) {
      const included = !node.matched || isTracked([name, node]);
      if (included !== node.included) folder.stale = true;
      // Ignored paths are not scanned, so what is cached about them would go stale.
      if (!included) {
        if (node.isFolder) node.children.clear();
        [node.stamp, node.stale] = [undefined, true];
      }
      [node.included, node.recheck] = [included, false];
    }
  }

  #inIndex(folder: FolderNode, { repository }: Scope): Promise<Entry | undefined> {
    return this.archive.trees.find(repository.index, pathIn(repository, folder));
  }
}
