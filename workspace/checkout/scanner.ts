// What this process knows of a working tree, so that a capture reads only what changed and a restore writes only that.
import fs from 'node:fs';
import path from 'node:path';
import { yieldToEventLoop } from '../../common/concurrency.ts';
import { hashOf } from '../../store/blobs.ts';
import { writeAtomic } from '../../system/atomic-write.ts';
import { type Archive, indexEntries, type RepositoryState } from '../git/archive.ts';
import { BatchProcess } from '../git/batch.ts';
import {
  allow,
  type BytePath,
  joinBytes,
  lstat,
  onDisk,
  readRegular,
  type Stamp,
  stampOf,
  unchanged,
} from '../git/disk.ts';
import type { Objects, Oid } from '../git/objects.ts';
import { type Entry, fileMode, folderEntry, FORBIDDEN_NAME, LINK } from '../git/trees.ts';
import { findGitDir, GitFolder } from './git-folder.ts';

// These are classes so that all nodes of a kind share one layout in V8, which a scan of many files depends on.
abstract class BaseNode {
  readonly location: string | Buffer;
  stamp: Stamp | undefined;
  /** Its object as last recorded or restored, which still holds unless `stale`. */
  oid: Oid | undefined;
  stale = true;
  /** Whether an ignore rule matches it; undefined until git is asked. */
  matched: boolean | undefined;
  /** Whether it belongs in a snapshot: tracked, or matched by no rule. Undefined until that is decided. */
  included: boolean | undefined;

  constructor(
    root: string,
    readonly path: BytePath,
  ) {
    this.location = onDisk(root, path);
  }
}

export class FileNode extends BaseNode {
  readonly children = undefined;
  mode = 0;
  /** Its `statData` for git's index, once that was needed. */
  statData: Buffer | undefined;
}

export class FolderNode extends BaseNode {
  readonly children = new Map<BytePath, Node>();
  hasDotGit = false;
  /** Its `.gitignore` when git was last asked about the paths below it. */
  rules: string | undefined;
  /** Whether the last snapshot had it. A folder that has only ever held ignored files is in none. */
  kept = false;
}

export type Node = FileNode | FolderNode;

type NodeClass<T> = new (root: string, path: BytePath) => T;

/** A folder's child of the given kind, made anew if it had none. */
export function childOf<T extends Node>(Kind: NodeClass<T>, root: string, parent: FolderNode, name: BytePath): T {
  const old = parent.children.get(name);
  const node = old instanceof Kind ? old : new Kind(root, joinBytes(parent.path, name));
  parent.children.set(name, node);
  return node;
}

export function findNode(top: FolderNode, path: BytePath): Node | undefined {
  return path.split('/').reduce<Node | undefined>((node, name) => node?.children?.get(name), top);
}

/** Reads a file or link into the objects. */
export async function readNode(objects: Objects, node: FileNode, stat: fs.Stats, present = node.oid): Promise<void> {
  node.oid = stat.isSymbolicLink()
    ? objects.write('blob', fs.readlinkSync(node.location, 'buffer'), present)
    : await objects.writeFile(node.location, stat.size, present);
  node.mode = stat.isSymbolicLink() ? LINK : fileMode(stat.mode);
  [node.stamp, node.stale, node.statData] = [stampOf(stat), false, undefined];
}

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
}

/** A repository's ignore rules and index at the last scan. While they stay the same, so does what is ignored. */
interface ScanInputs {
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
  readonly #inputs = new Map<BytePath, ScanInputs>();

  constructor(
    private readonly archive: Archive,
    readonly root: string,
  ) {
    this.top = new FolderNode(root, '');
  }

  gitFolder(path: BytePath, gitDir: BytePath): GitFolder {
    if (this.#inputs.get(path)?.folder.gitDir !== gitDir) {
      this.#inputs.set(path, { folder: new GitFolder(this.archive, this.root, path, gitDir) });
    }
    return this.#inputs.get(path)!.folder;
  }

  /** Brings the nodes up to date, marking changed ones stale. Reads no file's content. */
  async scan(): Promise<Scan> {
    const startedMs = Date.now();
    const scan: Scan = { repositories: [], ignored: [] };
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
      if (node.children) {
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
    const now = {
      exclude: exclude?.toString('latin1') ?? '',
      index: repository.index + JSON.stringify(repository.flagged),
    };
    const [newRules, newIndex] = [inputs.exclude !== now.exclude, inputs.index !== now.index];
    if (newIndex) inputs.tracked = await this.#trackedPaths(repository);
    const rules = ignoreChecker(this.archive.objects, folder.location.toString(), exclude);
    const hasRules = /^[^#\n]/m.test(now.exclude);
    await this.#visit(folder, { scan, repository, rules, hasRules, newRules, newIndex }).finally(() => rules.close());
    Object.assign(inputs, now);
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
      if (node.children) await this.#visitChild(node, scope);
      else if (!unchanged(node.stamp, lstat(node.location), this.checkedMs)) node.stale = true;
      folder.stale ||= node.stale;
    }
    await yieldToEventLoop();
  }

  async #visitChild(folder: FolderNode, scope: Scope): Promise<void> {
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
  async #decide(folder: FolderNode, { repository, rules, hasRules, newRules, newIndex }: Scope): Promise<void> {
    const tracked = this.#inputs.get(repository.path)!.tracked!;
    const inRepository = (node: Node): BytePath => node.path.slice(repository.path ? repository.path.length + 1 : 0);
    const open: Node[] = [];
    for (const node of folder.children.values()) {
      if (newRules) node.matched = undefined;
      if (newRules || newIndex || node.included === undefined) open.push(node);
    }
    const unasked = open.filter((node) => node.matched === undefined && !tracked.has(inRepository(node)));
    const answers = hasRules && unasked.length > 0 ? await askIgnored(rules, unasked.map(inRepository)) : [];
    unasked.forEach((node, position) => (node.matched = answers[position] ?? false));
    for (const node of open) {
      const included = !node.matched || tracked.has(inRepository(node));
      if (included !== node.included) folder.stale = true;
      // Ignored paths are not scanned, so what is cached about them would go stale.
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
