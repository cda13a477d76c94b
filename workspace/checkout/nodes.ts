// What this process knows of a working tree, so that a capture reads only what changed and a restore writes only that.
import fs from 'node:fs';
import { type BytePath, joinBytes, onDisk, type Stamp, stampOf } from '../git/disk.ts';
import type { Objects, Oid } from '../git/objects.ts';
import { fileMode, FOLDER, LINK } from '../git/trees.ts';
import type { Baseline } from './baseline.ts';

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
  /** Whether to decide that again once the index has changed. */
  recheck = false;

  constructor(
    root: string,
    readonly path: BytePath,
  ) {
    this.location = onDisk(root, path);
  }
}

export class FileNode extends BaseNode {
  readonly isFolder = false;
  mode = 0;
  /** Its `statData` for git's index, once that was needed. */
  statData: Buffer | undefined;
}

export class FolderNode extends BaseNode {
  readonly isFolder = true;
  #children: Map<BytePath, Node> | undefined;
  #origin: { baseline: Baseline; position: number } | undefined;
  hasDotGit = false;
  /** Its `.gitignore` when git was last asked about the paths below it. */
  rules: string | undefined;
  /** Whether the last snapshot had it. A folder that has only ever held ignored files is in none. */
  kept = false;

  /** A folder of a baseline. What is in it gets nodes only when it is first asked for. */
  static from(baseline: Baseline, position: number): FolderNode {
    const folder = fill(new FolderNode(baseline.root, baseline.listing.path(position)), baseline, position);
    [folder.kept, folder.#origin] = [true, { baseline, position }];
    return folder;
  }

  /** Whether the baseline's last check found all of it unchanged, so that nothing in it need be looked at. */
  get isIntact(): boolean {
    return this.#origin?.baseline.isIntact(this.#origin.position) ?? false;
  }

  get children(): Map<BytePath, Node> {
    if (this.#children) return this.#children;
    this.#children = new Map();
    if (!this.#origin) return this.#children;
    const { baseline, position } = this.#origin;
    baseline.release(position);
    for (const at of baseline.listing.children(position)) {
      const node = baseline.listing.modes[at] === FOLDER ? FolderNode.from(baseline, at) : fileFrom(baseline, at);
      this.#children.set(node.path.slice(node.path.lastIndexOf('/') + 1), node);
    }
    return this.#children;
  }
}

function fill<T extends Node>(node: T, baseline: Baseline, position: number): T {
  node.oid = baseline.listing.entry(position).oid;
  [node.stamp, node.stale, node.included] = [baseline.stamp(position), false, true];
  return node;
}

function fileFrom(baseline: Baseline, position: number): FileNode {
  const file = fill(new FileNode(baseline.root, baseline.listing.path(position)), baseline, position);
  file.mode = baseline.listing.modes[position]!;
  return file;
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
  return path
    .split('/')
    .reduce<Node | undefined>((node, name) => (node?.isFolder ? node.children.get(name) : undefined), top);
}

/** Reads a file or link into the objects. */
export async function readNode(objects: Objects, node: FileNode, stat: fs.Stats, present = node.oid): Promise<void> {
  node.oid = stat.isSymbolicLink()
    ? objects.write('blob', fs.readlinkSync(node.location, 'buffer'), present)
    : await objects.writeFile(node.location, stat.size, present);
  node.mode = stat.isSymbolicLink() ? LINK : fileMode(stat.mode);
  [node.stamp, node.stale, node.statData] = [stampOf(stat), false, undefined];
}
