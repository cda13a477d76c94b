import fs from 'node:fs';
import path from 'node:path';
import type { Archive } from '../git/archive.ts';
import { type BytePath, joinBytes, withScratch } from '../git/disk.ts';
import type { Oid } from '../git/objects.ts';
import { EMPTY_TREE, type Entry, FOLDER, folderEntry, isRegular, sameEntry, type Trees } from '../git/trees.ts';

export interface Sides<T> {
  base: T;
  ours: T;
  theirs: T;
  /**
   * For commits and the index: the working tree that both sides started with. A side that has merely recorded what was
   * there has changed nothing.
   */
  inherited?: T;
}

/** What to do about a file that both sides changed: call it a clash, merge its lines, or take theirs. */
type Policy = 'clash' | 'merge' | 'theirs';

/** An entry that may be a merged folder not written yet. Landing hundreds of items then writes each folder once. */
export interface Draft extends Entry {
  readonly unwritten?: ReadonlyMap<BytePath, Draft>;
}

type Entries = Sides<Draft | undefined>;

let drafts = 0;

/** Writes a draft's folders, and gives its id. */
export function writeDraft(trees: Trees, draft: Draft | undefined): Oid {
  if (!draft?.unwritten) return draft?.oid ?? EMPTY_TREE;
  const tree = new Map(draft.unwritten);
  for (const [name, entry] of tree) if (entry.unwritten) tree.set(name, folderEntry(writeDraft(trees, entry)));
  return trees.write(tree);
}

const isFolderOrAbsent = (entry: Entry | undefined): boolean => !entry || entry.mode === FOLDER;

const CONFLICT = /^<{40} [^\n]*\n([^]*?)^\|{40} [^\n]*\n([^]*?)^={40}\r?\n([^]*?)^>{40} [^\n]*\n/gm;

/**
 * Git's union brings back a removed line if the item added one beside it, which would undo `--drop` and `--redo`.
 * Gives the union without such lines, or undefined if it has none.
 */
async function unionWithoutRemoved(git: Archive['objects']['git'], cwd: string): Promise<Buffer | undefined> {
  const args = ['merge-file', '--stdout', '--quiet', '--diff3', '--marker-size=40', 'landed', 'base', 'item'];
  const { stdout } = await git.run(args, { cwd, allowFailure: true });
  const linesOf = (text: string): string[] => text.match(/[^\n]*\n/g) ?? [];
  let hasRemoved = false;
  const merged = stdout.toString('latin1').replace(CONFLICT, (_, ours: string, base: string, theirs: string) => {
    const [kept, old] = [linesOf(ours), linesOf(base)];
    const added = linesOf(theirs).filter((line) => {
      const at = old.indexOf(line);
      if (at < 0) return true;
      old.splice(0, at + 1);
      hasRemoved ||= !kept.includes(line);
      return false;
    });
    return ours + added.join('');
  });
  return hasRemoved ? Buffer.from(merged, 'latin1') : undefined;
}

/** Three-way merges of trees, which gather the paths that clash. It starts git only to merge a file's lines. */
export class TreeMerger {
  readonly clashes = new Set<BytePath>();

  /** The conflicting lines of each file that could not be merged, between git's markers. */
  readonly conflicts = new Map<BytePath, string>();

  /** @param isUnion Whether a file's attributes say to keep the lines of both sides. */
  constructor(
    private readonly archive: Archive,
    private readonly isUnion: (file: BytePath) => Promise<boolean>,
  ) {}

  /** The merged tree, which means nothing once there are clashes. `at` is where it lies, to name those. */
  async merge({ base, ours, theirs, inherited }: Sides<Oid>, policy: Policy, at = ''): Promise<Oid> {
    const sides: Entries = { base: folderEntry(base), ours: folderEntry(ours), theirs: folderEntry(theirs) };
    if (inherited) sides.inherited = folderEntry(inherited);
    return writeDraft(this.archive.trees, await this.draft(sides, policy, at));
  }

  async draft(sides: Entries, policy: Policy, at: BytePath): Promise<Draft | undefined> {
    const { base, ours, theirs, inherited } = sides;
    if (sameEntry(base, theirs)) return ours;
    if (sameEntry(base, ours)) return theirs;
    // Without merging even an equal change clashes: two items that append the same line must leave two lines.
    if (policy !== 'clash' && sameEntry(ours, theirs)) return ours;
    if ([ours, theirs].every(isFolderOrAbsent) && (policy !== 'clash' || isFolderOrAbsent(base))) {
      return this.#folder(sides, policy, at);
    }
    if (policy === 'theirs') return theirs;
    if ('inherited' in sides && sameEntry(inherited, theirs)) return ours;
    if ('inherited' in sides && sameEntry(inherited, ours)) return theirs;
    const isUnion = await this.isUnion(at);
    const versions = { base: inherited ?? base, ours, theirs };
    const merged = policy === 'merge' || isUnion ? await this.#file(versions, at, isUnion) : undefined;
    if (!merged) this.clashes.add(at);
    return merged ?? ours;
  }

  async #folder(sides: Entries, policy: Policy, at: BytePath): Promise<Draft | undefined> {
    const { trees } = this.archive;
    const base = await trees.inside(sides.base);
    const ours = sides.ours?.unwritten ?? (await trees.inside(sides.ours));
    const theirs = await trees.inside(sides.theirs);
    const inherited = 'inherited' in sides ? await trees.inside(sides.inherited) : undefined;
    const changed = [...theirs.keys()].filter((name) => !sameEntry(base.get(name), theirs.get(name)));
    const merged = new Map<BytePath, Draft>(ours);
    for (const name of [...changed, ...[...base.keys()].filter((name) => !theirs.has(name))]) {
      const inner: Entries = { base: base.get(name), ours: ours.get(name), theirs: theirs.get(name) };
      if (inherited) inner.inherited = inherited.get(name);
      const entry = await this.draft(inner, policy, joinBytes(at, name));
      if (entry) merged.set(name, entry);
      else merged.delete(name);
    }
    // Only a working tree keeps an empty folder.
    const kept = merged.size > 0 || (!inherited && sides.ours && sides.theirs);
    return kept ? { mode: FOLDER, oid: `draft ${drafts++}`, unwritten: merged } : undefined;
  }

  async #file({ base, ours, theirs }: Entries, at: BytePath, isUnion: boolean): Promise<Entry | undefined> {
    const { objects } = this.archive;
    if (isUnion && ours) base ??= { mode: ours.mode, oid: objects.write('blob', Buffer.alloc(0)) };
    if (!isRegular(base) || !isRegular(ours) || !isRegular(theirs)) return undefined;
    const mode = ours.mode === base.mode ? theirs.mode : ours.mode;
    if (theirs.oid === base.oid || theirs.oid === ours.oid) return { mode, oid: ours.oid };
    if (ours.oid === base.oid) return { mode, oid: theirs.oid };
    const versions = Object.entries({ landed: ours, base, item: theirs });
    return withScratch(objects.gitDir, async (cwd) => {
      for (const [name, { oid }] of versions) fs.writeFileSync(path.join(cwd, name), await objects.read(oid));
      const clean = isUnion && (await unionWithoutRemoved(objects.git, cwd));
      if (clean) return { mode, oid: objects.write('blob', clean) };
      const args = ['merge-file', '--stdout', '--quiet', ...(isUnion ? ['--union'] : []), 'landed', 'base', 'item'];
      const { code, stdout } = await objects.git.run(args, { cwd, allowFailure: true });
      if (code === 0) return { mode, oid: objects.write('blob', stdout) };
      const marked = stdout.toString().match(/^<{7} landed[^]*?^>{7} item/gm);
      if (marked) this.conflicts.set(at, marked.join('\n'));
      return undefined;
    });
  }
}
