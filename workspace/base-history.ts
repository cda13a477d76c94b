import path from 'node:path';
import type { Backend } from '../store/backend.ts';
import { blobKey, hashOf, type Hash } from '../store/blobs.ts';
import type { Archive } from './archive.ts';
import { withScratch } from './disk.ts';
import type { Inspection } from './inspect.ts';
import type { Oid } from './objects.ts';
import { writePack } from './packs.ts';
import { promisorPacks } from './partial-clone.ts';

/** Packs in the store that hold everything reachable from `tips`. */
export interface StoredHistory {
  tips: Oid[];
  packs: Hash[];
}

const NOTHING: StoredHistory = { tips: [], packs: [] };
/** Past this many additions a source is packed afresh, which also sheds the history that it has dropped. */
const MOST_PACKS = 100;

/** What earlier runs stored of a source. It is only a hint: its packs may have been pruned or damaged since. */
async function recall(archive: Archive, backend: Backend, key: string): Promise<StoredHistory> {
  const text = (await backend.read(key))?.toString();
  try {
    const { tips, packs } = JSON.parse(text ?? '') as StoredHistory;
    const present = await Promise.all(packs.map((hash) => backend.touch(blobKey(hash))));
    if (packs.length >= MOST_PACKS || present.includes(false)) return NOTHING;
    await archive.packs.fetch(packs);
    return { tips: [...tips], packs };
  } catch {
    return NOTHING;
  }
}

/** Puts a source's history in the store and in the run's objects, adding only what earlier runs have not stored. */
export async function storeHistory(
  archive: Archive,
  backend: Backend,
  source: Inspection,
  identity: string,
  signal?: AbortSignal,
): Promise<StoredHistory> {
  // In a shallow or partial clone, what lies below a commit can grow.
  const filledIn = promisorPacks(source);
  const key = `sources/${hashOf([identity, ...source.shallow, ...filledIn].join('\n'))}.json`;
  const earlier = await recall(archive, backend, key);
  const tips = [...new Set([...source.refs.values(), ...(source.head ? [source.head] : [])])];
  const known = new Set(earlier.tips);
  const wanted = tips.filter((oid) => !known.has(oid));
  if (wanted.length === 0) return { tips, packs: earlier.packs };
  const input = earlier.tips.join('\n');
  const stillThere = input && (await source.git.text(['cat-file', '--batch-check=^%(objectname)'], { input }));
  const revisions = [...wanted, ...(stillThere.match(/^\^\w{40}$/gm) ?? [])];
  const added = await withScratch(archive.objects.gitDir, async (scratch) => {
    const file = path.join(scratch, 'source.pack');
    const count = await writePack(source.git, revisions, file, { gaps: filledIn.length > 0, signal });
    return count > 0 ? [await archive.packs.add(file)] : [];
  });
  const stored = { tips, packs: [...earlier.packs, ...added] };
  await backend.write(key, JSON.stringify(stored));
  return stored;
}
