import fs from 'node:fs';
import { mapLimited, yieldToEventLoop } from '../../common/concurrency.ts';
import type { Archive } from '../git/archive.ts';
import { allow, type BytePath, fromBytes, lstat, makeFolder, remove, stampOf, unchanged } from '../git/disk.ts';
import type { Oid } from '../git/objects.ts';
import { describeFiles } from '../git/progress.ts';
import { type Entry, FOLDER, LINK, writeEntry } from '../git/trees.ts';
import { childOf, FileNode, FolderNode, type Node, readNode } from './nodes.ts';
import type { Scanner } from './scanner.ts';

/** Enough requests in flight to keep git busy while files are written. */
const WRITES_IN_FLIGHT = 64;

function include(node: Node): void {
  node.recheck ||= !node.included;
  node.included = true;
}

/**
 * Makes every file of a tree be on disk, and removes only what is in the way. Gives the paths written.
 * @param trusted Whether the nodes are known to match the disk, so that nothing need be looked at.
 */
export async function overlay(archive: Archive, scanner: Scanner, tree: Oid, trusted: boolean): Promise<BytePath[]> {
  const writes: [FileNode, Entry][] = [];

  const matches = async (node: FileNode, entry: Entry): Promise<boolean> => {
    if (!trusted || node.stale) {
      const stat = lstat(node.location);
      if (!stat?.isFile() && !stat?.isSymbolicLink()) return false;
      if (node.stale || !unchanged(node.stamp, stat, scanner.checkedMs)) {
        if (!(stat.mode & 0o400)) return false;
        await readNode(archive.objects, node, stat, entry.oid);
      }
    }
    return node.oid === entry.oid && node.mode === entry.mode;
  };

  const visit = async (folder: FolderNode, oid: Oid): Promise<void> => {
    include(folder);
    folder.kept = true;
    if ((trusted || folder.isIntact) && !folder.stale && folder.oid === oid) return;
    makeFolder(folder.location);
    allow(folder.location, 0o700);
    [folder.oid, folder.stale] = [oid, true];
    for (const [name, entry] of await archive.trees.read(oid)) {
      if (entry.mode === FOLDER) {
        await visit(childOf(FolderNode, scanner.root, folder, name), entry.oid);
        continue;
      }
      const node = childOf(FileNode, scanner.root, folder, name);
      include(node);
      if (!(await matches(node, entry))) writes.push([node, entry]);
    }
    await yieldToEventLoop();
  };

  const write = async ([node, entry]: [FileNode, Entry]): Promise<void> => {
    if (lstat(node.location)) await remove(node.location);
    await writeEntry(archive.objects, node.location, entry);
    Object.assign(node, { mode: entry.mode, oid: entry.oid, stale: false, statData: undefined });
    node.stamp = stampOf(fs.lstatSync(node.location));
  };

  if (!trusted) await scanner.baseline?.check();
  await visit(scanner.top, tree);
  const files = writes.filter(([, { mode }]) => mode !== LINK);
  await archive.announce(`Writing ${describeFiles(files.length)}`, (onProgress) =>
    mapLimited(files, WRITES_IN_FLIGHT, (file, done) => write(file).then(() => onProgress(done / files.length))),
  );
  // Where letter case does not count, a link can take a folder's place. Deepest first, nothing is written through one.
  const links = writes.filter(([, { mode }]) => mode === LINK);
  for (const link of links.sort(([a], [b]) => b.path.split('/').length - a.path.split('/').length)) await write(link);
  return writes.map(([node]) => node.path);
}

/** A node that a tree does not have. */
interface Stray {
  parent: FolderNode;
  name: BytePath;
  node: Node;
  /** The tree has a name that some file systems take for the same, so that removing this may remove that. */
  hasTwin: boolean;
}

const folded = (name: BytePath): string => fromBytes(name).normalize().toLowerCase();

/** The included nodes that are not in a tree, each folder after what is in it. */
export async function findStrays(archive: Archive, folder: FolderNode, entry: Entry | undefined): Promise<Stray[]> {
  if (!folder.stale && folder.oid === entry?.oid) return [];
  const tree = await archive.trees.inside(entry);
  const strays: Stray[] = [];
  let names: Set<string> | undefined;
  for (const [name, node] of folder.children) {
    if (!node.included) continue;
    if (node.isFolder) for (const stray of await findStrays(archive, node, tree.get(name))) strays.push(stray);
    if (tree.has(name)) continue;
    names ??= new Set([...tree.keys()].map(folded));
    strays.push({ parent: folder, name, node, hasTwin: names.has(folded(name)) });
  }
  return strays;
}

/** Removes strays, but for folders that still hold ignored files. */
export async function removeStrays(strays: Stray[]): Promise<void> {
  for (const { parent, name, node } of strays) {
    parent.stale = true;
    if (node.isFolder && node.children.size > 0) {
      [node.kept, node.stale] = [false, true];
      continue;
    }
    allow(parent.location, 0o700);
    await remove(node.location);
    parent.children.delete(name);
  }
}
