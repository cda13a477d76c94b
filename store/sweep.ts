// Finds the blobs that nothing refers to. A hash in any document or JSON blob counts, so no format needs its own walker.
import { mapLimited } from '../common/concurrency.ts';
import { isHash } from '../common/protocol.ts';
import { type Backend, type Entry, StoreError } from './backend.ts';
import { blobKey, type Hash, hashOf } from './blobs.ts';

/** Blobs that refer to others are far smaller. Anything larger is a pack, a patch or an output. */
const LARGEST_REFERRER_BYTES = 64 * 2 ** 20;

const hashesIn = (data: Buffer): Hash[] => data.toString('latin1').match(/\b[0-9a-f]{64}\b/g) ?? [];
const looksLikeJson = (data: Buffer): boolean => data[0] === 0x7b || data[0] === 0x5b;

/** @param roots The folders whose documents are kept. */
export async function unreferencedBlobs(backend: Backend, roots: string[]): Promise<Entry[]> {
  const documents = (await mapLimited(roots, 16, (root) => backend.entries(root)))
    .flat()
    .filter(({ key }) => !key.endsWith('.log'));
  let frontier = (
    await mapLimited(documents, 16, async ({ key }) => hashesIn((await backend.read(key)) ?? Buffer.alloc(0)))
  ).flat();
  const unseen = new Map((await backend.entries('blobs')).map((entry) => [entry.key, entry]));
  // One that was set aside may have been stored again since.
  const lost = new Set((await backend.names('damaged')).filter((hash) => isHash(hash) && !unseen.has(blobKey(hash))));

  const visit = async (hash: Hash): Promise<Hash[]> => {
    const entry = unseen.get(blobKey(hash));
    unseen.delete(blobKey(hash));
    const data = entry && entry.bytes <= LARGEST_REFERRER_BYTES ? await backend.read(entry.key) : undefined;
    if (data ? hashOf(data) !== hash : lost.has(hash)) {
      const fix = 'Put it back from a backup, or remove the runs that need it with --runs.';
      throw new StoreError(
        `Blob ${hash} is damaged, so what it refers to is unknown and no blob was removed. ${fix}`,
        false,
      );
    }
    return data && looksLikeJson(data) ? hashesIn(data) : [];
  };
  while (frontier.length > 0) frontier = (await mapLimited([...new Set(frontier)], 16, visit)).flat();
  return [...unseen.values()];
}

/** Removes the listed blobs that no run has reused since the listing, and gives them. */
export async function removeUnlessReused(backend: Backend, listed: Entry[]): Promise<Entry[]> {
  const removed: Entry[] = [];
  await mapLimited(listed, 16, async (entry) => {
    if (((await backend.modifiedMs(entry.key)) ?? Infinity) > entry.modifiedMs) return;
    await backend.remove(entry.key);
    removed.push(entry);
  });
  return removed;
}
