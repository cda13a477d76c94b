import { type BytePath, joinBytes } from './disk.ts';
import type { IndexEntry } from './index-file.ts';
import type { Oid } from './objects.ts';
import { checkName, type Edits, EMPTY_TREE, type Entry, FOLDER, type Trees } from './trees.ts';

export const OID_BYTES = 20;

/** An index entry, with its position in a listing if that has the very same file. */
export type ListedEntry = IndexEntry & { position?: number };

/**
 * All of one tree in a few flat arrays, which take a tenth of the memory that an object for each entry would. An entry
 * is known by its position: the tree itself is at 0, and each folder is followed by all that is below it.
 */
export class Listing {
  readonly length: number;
  readonly modes: Uint16Array;
  readonly oids: Buffer;
  readonly parents: Uint32Array;
  /** For each entry, the position after everything below it. */
  readonly ends: Uint32Array;
  readonly #paths: string;
  readonly #pathEnds: Uint32Array;

  /** @param output Of `git ls-tree -r -t -z`. It is overwritten. */
  constructor(
    readonly tree: Oid = EMPTY_TREE,
    output: Buffer = Buffer.alloc(0),
  ) {
    let length = 1;
    for (let at = output.indexOf(0); at >= 0; at = output.indexOf(0, at + 1)) length++;
    const table = (): Uint32Array => new Uint32Array(length);
    [this.length, this.parents, this.ends, this.#pathEnds] = [length, table(), table(), table()];
    [this.modes, this.oids] = [new Uint16Array(length).fill(FOLDER), Buffer.alloc(length * OID_BYTES, tree, 'hex')];
    const open = [{ position: 0, prefix: '' }];
    let used = 0;
    for (let position = 1, at = 0; position < length; position++) {
      const end = output.indexOf(0, at);
      const line = output.toString('latin1', at, end);
      const tab = line.indexOf('\t');
      const file = line.slice(tab + 1);
      while (!file.startsWith(open.at(-1)!.prefix)) this.ends[open.pop()!.position] = position;
      checkName(file.slice(open.at(-1)!.prefix.length));
      this.modes[position] = parseInt(line, 8);
      this.oids.write(line.slice(tab - 2 * OID_BYTES, tab), position * OID_BYTES, 'hex');
      this.parents[position] = open.at(-1)!.position;
      this.ends[position] = position + 1;
      this.#pathEnds[position] = used += output.write(file, used, 'latin1');
      if (this.modes[position] === FOLDER) open.push({ position, prefix: `${file}/` });
      at = end + 1;
    }
    for (const { position } of open) this.ends[position] = length;
    this.#paths = output.toString('latin1', 0, used);
  }

  path(position: number): BytePath {
    return this.#paths.slice(this.#pathEnds[position - 1] ?? 0, this.#pathEnds[position]);
  }

  entry(position: number): Entry {
    const at = position * OID_BYTES;
    return { mode: this.modes[position]!, oid: this.oids.toString('hex', at, at + OID_BYTES) };
  }

  *children(folder: number): Generator<number> {
    for (let position = folder + 1; position < this.ends[folder]!; position = this.ends[position]!) yield position;
  }

  /** The entries that pass a test, by path. */
  select(test: (position: number) => boolean): Map<BytePath, Entry> {
    const found = new Map<BytePath, Entry>();
    for (let at = 1; at < this.length; at++) if (test(at)) found.set(this.path(at), this.entry(at));
    return found;
  }

  isEmptyFolder(position: number): boolean {
    return this.modes[position] === FOLDER && this.ends[position] === position + 1;
  }

  /** The files of a tree. The more it is like this listing's `folder`, the less of it is read. */
  async filesOf(trees: Trees, folder: BytePath, tree: Oid): Promise<ListedEntry[]> {
    const top = this.#find(folder);
    const edits = await trees.changes(top === undefined ? EMPTY_TREE : this.entry(top).oid, tree);
    const files: ListedEntry[] = [];
    for (const file of this.#below(top)) if (file.mode !== FOLDER && !edits.has(file.path)) files.push(file);
    for (const [path, entry] of edits) if (entry) files.push({ path, mode: entry.mode, oid: entry.oid, flags: 0 });
    return files;
  }

  /** The reverse of `filesOf`, for files in an index's order. Only the folders that differ are written. */
  treeOf(trees: Trees, folder: BytePath, files: IndexEntry[]): Promise<Oid> {
    const top = this.#find(folder);
    const removed: Edits = new Map();
    const added: Edits = new Map();
    let next = 0;
    for (const { path, mode, oid } of this.#below(top)) {
      for (; mode !== FOLDER && files[next] && files[next]!.path < path; next++)
        added.set(files[next]!.path, files[next]);
      const file = files[next];
      if (file?.path === path && file.oid === oid && file.mode === mode) next++;
      else removed.set(path, undefined);
    }
    for (const file of files.slice(next)) added.set(file.path, file);
    return trees.edit(top === undefined ? EMPTY_TREE : this.entry(top).oid, [...removed, ...added]);
  }

  #find(folder: BytePath): number | undefined {
    let [position, path]: [number | undefined, BytePath] = [0, ''];
    for (const name of folder ? folder.split('/') : []) {
      path = joinBytes(path, name);
      position = [...this.children(position)].find((at) => this.modes[at] === FOLDER && this.path(at) === path);
      if (position === undefined) break;
    }
    return position;
  }

  /** The files and empty folders below a folder, with paths that start there. */
  *#below(top: number | undefined): Generator<ListedEntry> {
    if (top === undefined) return;
    const skip = top === 0 ? 0 : this.path(top).length + 1;
    for (let position = top + 1; position < this.ends[top]!; position++) {
      if (this.ends[position] !== position + 1) continue;
      const { mode, oid } = this.entry(position);
      yield { path: this.path(position).slice(skip), mode, oid, flags: 0, position };
    }
  }
}
