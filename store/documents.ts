// Small JSON documents under fixed keys.
import { pathSegment } from '../system/paths.ts';
import { type Backend, StoreError } from './backend.ts';

/** The folder of everything that belongs to one run alone. */
export const runFolder = (runId: string): string => `runs/${pathSegment(runId)}`;

/** What a run's activities keep for their own next attempt. It is removed when the run ends. */
export const resultsFolder = (runId: string): string => `${runFolder(runId)}/results`;

/** Undefined if it is absent, or was left empty by a power cut. */
export async function readDocument<T>(backend: Backend, key: string): Promise<T | undefined> {
  const data = await backend.read(key);
  try {
    return data && (JSON.parse(data.toString()) as T);
  } catch {
    return undefined;
  }
}

const versionName = (version: number): string => `${String(version).padStart(9, '0')}.json`;

/**
 * Writes one version of a changing document. Readers take the highest, so a worker that was given up on
 * and wakes late can never undo its successor's write.
 */
export async function writeVersion(
  backend: Backend,
  folder: string,
  version: number,
  document: unknown,
  durable = false,
): Promise<void> {
  await backend.write(`${folder}/${versionName(version)}`, JSON.stringify(document), { ifAbsent: true, durable });
  // The version before stays, for a reader on its way to it.
  if (version >= 2) await backend.remove(`${folder}/${versionName(version - 2)}`);
}

export async function readLatestVersion<T>(backend: Backend, folder: string): Promise<T | undefined> {
  let names: string[] = [];
  for (;;) {
    const seen = names.at(-1);
    names = await backend.names(folder);
    if (names.at(-1) === seen) return undefined;
    for (const name of names.toReversed()) {
      const document = await readDocument<T>(backend, `${folder}/${name}`);
      if (document) return document;
    }
  }
}

/** Passes a stored document through if this release can read it. */
export function readable<T extends { format: number }>(document: T, newest: number, what: string): T {
  if (document.format <= newest) return document;
  throw new StoreError(`This ${what} has format ${document.format}, from a newer Capstan. Upgrade to open it.`, false);
}
