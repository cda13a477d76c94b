// What this process knows of a working tree, so that a capture reads only what changed and a restore writes only that.
import fs from 'node:fs';
import { joinBytes, onDisk, stampOf, type BytePath, type Stamp } from './disk.ts';
import type { Objects, Oid } from './objects.ts';
import { fileMode, LINK } from './trees.ts';

// These are classes so that all nodes of a kind share one layout in V8, which a survey of many files depends on.
abstract class Common {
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

export class FileNode extends Common {
  readonly children = undefined;
  mode = 0;
  /** Its `statData` for git's index, once that was needed. */
  statData: Buffer | undefined;
}

export class FolderNode extends Common {
  readonly children = new Map<BytePath, Node>();
  hasDotGit = false;
  /** Its `.gitignore` when the verdicts below it were given. */
  rules: string | undefined;
  /** Whether the last snapshot had it. A folder that has only ever held ignored files is in none. */
  kept = false;
}

export type Node = FileNode | FolderNode;

/** A folder's child of the given kind, made anew if it had none. */
export function childFolder(root: string, parent: FolderNode, name: BytePath): FolderNode {
  const old = parent.children.get(name);
  const node = old?.children ? old : new FolderNode(root, joinBytes(parent.path, name));
  parent.children.set(name, node);
  return node;
}

export function childFile(root: string, parent: FolderNode, name: BytePath): FileNode {
  const old = parent.children.get(name);
  const node = old && !old.children ? old : new FileNode(root, joinBytes(parent.path, name));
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
