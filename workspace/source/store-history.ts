import path from 'node:path';
import type { Backend } from '../../store/backend.ts';
import { blobKey, hashOf } from '../../store/blobs.ts';
import type { Archive } from '../git/archive.ts';
import type { Oid } from '../git/objects.ts';
import type { PackSet } from '../git/packs.ts';
import { promisorPacks } from './fetch.ts';
import type { SourceInfo } from './inspect.ts';

/** Packs in the store that hold everything reachable from `tips`. */
interface StoredHistory extends PackSet {
  tips: Oid[];
}

const NOTHING: StoredHistory = { tips: [], packs: [] };
/** Past this many additions a source is packed afresh, which also sheds the history that it has dropped. */
const MOST_PACKS = 100;

/** What earlier runs stored of a source. It is only a hint: its packs may have been pruned or damaged since. */
async function readStoredHistory(archive: Archive, backend: Backend, key: string): Promise<StoredHistory> {
  const text = (await backend.read(key))?.toString();
  try {
    const { tips, packs, indexes } = JSON.parse(text ?? '') as StoredHistory;
    const present = await Promise.all(
      [...packs, ...Object.values(indexes ?? {})].map((hash) => backend.touch(blobKey(hash))),
    );
    if (packs.length >= MOST_PACKS || present.includes(false)) return NOTHING;
    await archive.packs.fetch([{ packs, indexes }]);
    return { tips: [...tips], packs, indexes };
  } catch {
    return NOTHING;
  }
}

/** Puts a source's history in the store and in the run's objects, adding only what earlier runs have not stored. */
export async function storeHistory(
  archive: Archive,
  backend: Backend,
  source: SourceInfo,
  identity: string,
  signal?: AbortSignal,
): Promise<StoredHistory> {
  // In a shallow or partial clone, what lies below a commit can grow.
  const filledIn = promisorPacks(source);
  const key = `sources/${hashOf([identity, ...source.shallow, ...filledIn].join('\n'))}.json`;
  const earlier = await readStoredHistory(archive, backend, key);
  const tips = [...new Set([...source.refs.values(), ...(source.head ? [source.head] : [])])];
  const known = new Set(earlier.tips);
  const wanted = tips.filter((oid) => !known.has(oid));
  if (wanted.length === 0) return { ...earlier, tips };
  const input = earlier.tips.join('\n');
  const stillThere = input && (await source.git.text(['cat-file', '--batch-check=^%(objectname)'], { input }));
  const revisions = [...wanted, ...(stillThere.match(/^\^\w{40}$/gm) ?? [])];
  const from = { git: source.git, revisions, gaps: filledIn.length > 0, signal };
  const added = await archive.announce('Storing the history', (onProgress) =>
    archive.packs.add({ ...from, onProgress }, path.join(source.commonDir, 'objects')),
  );
  const indexes = added.indexes ? { ...earlier.indexes, ...added.indexes } : earlier.indexes;
  const stored = { tips, packs: [...earlier.packs, ...added.packs], indexes };
  await backend.write(key, JSON.stringify(stored));
  return stored;
}
