import fs from 'node:fs';
import { mapLimited } from '../../common/concurrency.ts';
import { CapstanError } from '../../common/errors.ts';
import { type BytePath, fromBytes, joinBytes } from './disk.ts';
import type { Objects, Oid } from './objects.ts';

export const FILE = 0o100644;
export const EXECUTABLE = 0o100755;
export const LINK = 0o120000;
export const FOLDER = 0o40000;
export const SUBMODULE = 0o160000;
export const EMPTY_TREE = '4b825dc642cb6eb9a060e54bf8d69288fbee4904';

const CACHED_ENTRIES = 50_000;
/** Keeps git busy with reads while a large edit is made. */
const FOLDERS_AT_ONCE = 16;

export interface Entry {
  readonly mode: number;
  readonly oid: Oid;
}

type Tree = ReadonlyMap<BytePath, Entry>;

/** Paths with their new entries, or undefined for those to remove. */
export type Edits = Map<BytePath, Entry | undefined>;

export const folderEntry = (oid: Oid): Entry => ({ mode: FOLDER, oid });
export const isRegular = (entry?: Entry): entry is Entry => entry?.mode === FILE || entry?.mode === EXECUTABLE;

export const sameEntry = (a?: Entry, b?: Entry): boolean => a?.oid === b?.oid && a?.mode === b?.mode;
export const fileMode = (mode: number): number => (mode & 0o100 ? EXECUTABLE : FILE);

/** Names that would lead a write out of the checkout or into its git folder. */
export const FORBIDDEN_NAME = /^(\.{0,2}|\.git)$|\//i;

export function checkName(name: BytePath): void {
  if (!FORBIDDEN_NAME.test(name)) return;
  throw new CapstanError(`The repository holds a file named "${fromBytes(name)}", which git forbids. Remove it.`);
}

function parse(data: Buffer): Tree {
  const tree = new Map<BytePath, Entry>();
  for (let at = 0; at < data.length;) {
    const space = data.indexOf(32, at);
    const end = data.indexOf(0, space);
    const mode = parseInt(data.toString('latin1', at, space), 8);
    const name = data.toString('latin1', space + 1, end);
    checkName(name);
    at = end + 21;
    tree.set(name, { mode: mode >> 12 === FILE >> 12 ? fileMode(mode) : mode, oid: data.toString('hex', end + 1, at) });
  }
  return tree;
}

export function serializeTree(tree: Tree): Buffer {
  const rows = [...tree].map(([name, entry]) => ({ key: entry.mode === FOLDER ? `${name}/` : name, name, entry }));
  rows.sort((a, b) => (a.key < b.key ? -1 : 1));
  const data = Buffer.allocUnsafe(rows.reduce((size, { name }) => size + name.length + 28, 0));
  let at = 0;
  for (const { name, entry } of rows) {
    at += data.write(`${entry.mode.toString(8)} ${name}\0`, at, 'latin1');
    at += data.write(entry.oid, at, 'hex');
  }
  return data.subarray(0, at);
}

/** Reads and builds git trees in this process. Unlike git's own, they may hold empty folders. */
export class Trees {
  /** Two generations of a cache that is bounded by entries, as one tree may have thousands. */
  #recent = new Map<Oid, Tree>();
  #older = new Map<Oid, Tree>();
  #recentEntries = 0;

  constructor(private readonly objects: Objects) {}

  async read(oid: Oid): Promise<Tree> {
    if (oid === EMPTY_TREE) return new Map();
    const tree = this.#recent.get(oid) ?? this.#older.get(oid) ?? parse(await this.objects.read(oid));
    this.#remember(oid, tree);
    return tree;
  }

  /** What is in an entry: nothing, unless it is a folder. */
  inside(entry: Entry | undefined): Promise<Tree> {
    return this.read(entry?.mode === FOLDER ? entry.oid : EMPTY_TREE);
  }

  write(tree: Tree, present?: Oid): Oid {
    const oid = this.objects.write('tree', serializeTree(tree), present);
    this.#remember(oid, tree);
    return oid;
  }

  async find(root: Oid, file: BytePath): Promise<Entry | undefined> {
    let entry: Entry | undefined = folderEntry(root);
    for (const name of file ? file.split('/') : []) entry = (await this.inside(entry)).get(name);
    return entry;
  }

  /** A file's content, if the path names one. */
  async content(root: Oid, file: BytePath): Promise<Buffer | undefined> {
    const entry = await this.find(root, file);
    return entry && entry.mode >> 12 === FILE >> 12 ? this.objects.read(entry.oid) : undefined;
  }

  /** Everything but folders, by path. */
  async flatten(root: Oid): Promise<Map<BytePath, Entry>> {
    return (await this.changes(EMPTY_TREE, root)) as Map<BytePath, Entry>;
  }

  /** The edits that turn one tree's files into another's. It reads only the folders that differ. */
  async changes(before: Oid, after: Oid): Promise<Edits> {
    const edits: Edits = new Map();
    const asFile = (entry?: Entry): Entry | undefined => (entry?.mode === FOLDER ? undefined : entry);
    const compare = async (prefix: BytePath, from?: Entry, to?: Entry): Promise<void> => {
      const [old, tree] = await Promise.all([this.inside(from), this.inside(to)]);
      const folders: Promise<void>[] = [];
      for (const name of new Set([...old.keys(), ...tree.keys()])) {
        const [was, entry, file] = [old.get(name), tree.get(name), joinBytes(prefix, name)];
        if (sameEntry(was, entry)) continue;
        if (asFile(was) ?? asFile(entry)) edits.set(file, asFile(entry));
        if (was?.mode === FOLDER || entry?.mode === FOLDER) folders.push(compare(file, was, entry));
      }
      await Promise.all(folders);
    };
    if (before !== after) await compare('', folderEntry(before), folderEntry(after));
    return edits;
  }

  /** The tree with some paths set or, by undefined, removed. A folder that this empties is removed too. */
  async edit(root: Oid, edits: Iterable<[BytePath, Entry | undefined]>): Promise<Oid> {
    const tree = new Map(await this.read(root));
    const deeper = new Map<BytePath, [BytePath, Entry | undefined][]>();
    for (const [file, entry] of edits) {
      const slash = file.indexOf('/');
      if (slash >= 0) {
        const name = file.slice(0, slash);
        if (!deeper.has(name)) deeper.set(name, []);
        deeper.get(name)!.push([file.slice(slash + 1), entry]);
      } else if (entry) tree.set(file, entry);
      else tree.delete(file);
    }
    await mapLimited([...deeper], FOLDERS_AT_ONCE, async ([name, inner]) => {
      const old = tree.get(name);
      const oid = await this.edit(old?.mode === FOLDER ? old.oid : EMPTY_TREE, inner);
      if (oid !== EMPTY_TREE) tree.set(name, folderEntry(oid));
      else if (old?.mode === FOLDER) tree.delete(name);
    });
    return this.write(tree, root === EMPTY_TREE ? undefined : root);
  }

  #remember(oid: Oid, tree: Tree): void {
    if (this.#recent.has(oid)) return;
    if (this.#recentEntries > CACHED_ENTRIES)
      [this.#older, this.#recent, this.#recentEntries] = [this.#recent, new Map<Oid, Tree>(), 0];
    this.#recent.set(oid, tree);
    this.#recentEntries += tree.size + 10;
  }
}

export async function writeEntry(objects: Objects, location: string | Buffer, { mode, oid }: Entry): Promise<void> {
  if (mode === LINK) return fs.symlinkSync(await objects.read(oid), location);
  const descriptor = fs.openSync(location, 'wx', mode === EXECUTABLE ? 0o777 : 0o666);
  try {
    await objects.stream(oid, (chunk) => fs.writeFileSync(descriptor, chunk));
  } finally {
    fs.closeSync(descriptor);
  }
}
