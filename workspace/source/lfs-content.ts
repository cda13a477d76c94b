// Gives a checkout the content of LFS files, from a local source's own copy.
import fs from 'node:fs';
import type { Archive } from '../git/archive.ts';
import { attributeOf } from '../git/commit.ts';
import { type BytePath, fromBytes } from '../git/disk.ts';
import type { Setting } from '../git/git.ts';
import { isContentOf, lfsObjectPath, parsePointer, type Pointer } from '../git/lfs.ts';
import type { Listing } from '../git/listing.ts';
import type { Oid } from '../git/objects.ts';
import { type Entry, isRegular } from '../git/trees.ts';

/** The content is stored with the run, and written to each of its checkouts. */
const MOST_MEBIBYTES = 512;

/** Without these a step's git would take the content for a change, and commit it. */
export const LFS_SETTINGS: Setting[] = [
  ['filter.lfs.process', 'git-lfs filter-process'],
  ['filter.lfs.required', 'true'],
];

type LfsFile = Pointer & { file: BytePath; mode: Entry['mode'] };

/** Smallest first. */
async function pointersIn(archive: Archive, tree: Oid, listing: Listing): Promise<LfsFile[]> {
  const isRules = (at: number): boolean => /(^|\/)\.gitattributes$/.test(listing.path(at));
  const rules = [...listing.select((at) => isRules(at) && isRegular(listing.entry(at))).values()];
  const texts = await Promise.all(rules.map(({ oid }) => archive.objects.read(oid)));
  if (!texts.some((text) => text.includes('filter=lfs'))) return [];
  const files = listing.select((at) => isRegular(listing.entry(at)));
  const found: LfsFile[] = [];
  for (const [file, filter] of await attributeOf(archive, tree, [...files.keys()], 'filter')) {
    const { mode, oid } = files.get(file)!;
    const pointer = filter === 'lfs' && parsePointer(await archive.objects.read(oid));
    if (pointer) found.push({ ...pointer, file, mode });
  }
  return found.sort((a, b) => a.bytes - b.bytes);
}

/**
 * The files to put in place of a tree's pointers, and a warning of those that stay.
 * @param gitDir Of the source, if it is on this machine.
 */
export async function lfsContent(
  archive: Archive,
  { tree, listing }: { tree: Oid; listing: Listing },
  gitDir: string | undefined,
): Promise<{ files: Map<BytePath, Entry>; warning?: string }> {
  const { objects } = archive;
  const files = new Map<BytePath, Entry>();
  const pointers = await pointersIn(archive, tree, listing);
  if (pointers.length === 0) return { files };
  const isInstalled = (await objects.git.find(['lfs', 'version'])) !== null;
  let room = MOST_MEBIBYTES * 1024 * 1024;
  let why = isInstalled ? 'the source has no copy of the content on this machine' : 'git-lfs is not installed';
  for (const pointer of isInstalled && gitDir ? pointers : []) {
    const stored = lfsObjectPath(gitDir!, pointer.oid);
    if (fs.statSync(stored, { throwIfNoEntry: false })?.size !== pointer.bytes) continue;
    if ((room -= pointer.bytes) < 0) {
      why = `a run takes only ${MOST_MEBIBYTES} MiB of content`;
      break;
    }
    const oid = await objects.writeFile(stored, pointer.bytes);
    if (await isContentOf(objects, oid, pointer)) files.set(pointer.file, { mode: pointer.mode, oid });
  }
  const [first, ...more] = pointers.filter(({ file }) => !files.has(file));
  if (!first) return { files };
  const which = `${fromBytes(first.file)}${more.length > 0 ? ` and ${more.length} more` : ''}`;
  const fix = 'If they need the content, run "git lfs install --local && git lfs pull" in "setup".';
  return { files, warning: `Steps see Git LFS pointers in place of ${which}, as ${why}. ${fix}` };
}
