// A partial clone has only some of its objects, and a remote that promises the rest.
import path from 'node:path';
import { CapstanError } from '../common/errors.ts';
import { namesIn } from './disk.ts';
import { GitError } from './git.ts';
import type { Inspection } from './inspect.ts';
import { accessTo, withoutCredentials, type TokenSource } from './remote.ts';

/** The packs that came with that promise; none in a full clone. Each fetch of missing objects adds one. */
export function promisorPacks({ commonDir }: Inspection): string[] {
  return namesIn(path.join(commonDir, 'objects/pack'))
    .filter((name) => name.endsWith('.promisor'))
    .sort();
}

function promisorRemote({ settings }: Inspection): string {
  const marked = [...settings.keys()].map((key) => /^remote\.(.+)\.promisor$/.exec(key)?.[1]).find(Boolean);
  return settings.get('extensions.partialclone') ?? marked ?? 'origin';
}

/** Has a partial clone fetch what it lacks of its chosen commit's files, as checking that out in full would. */
export async function fetchMissingFiles(
  source: Inspection,
  token: TokenSource | undefined,
  signal?: AbortSignal,
): Promise<void> {
  const { git, head, settings, commonDir } = source;
  if (!head || promisorPacks(source).length === 0) return;
  const remote = promisorRemote(source);
  const url = settings.get(`remote.${remote}.url`) ?? remote;
  const list = ['rev-list', '--objects', '--no-walk', '--missing=print', '--quiet', head];
  const fetch = ['fetch', '--quiet', '--no-tags', '--no-write-fetch-head', '--no-recurse-submodules', '--stdin'];
  // Only once the folders are here can git tell which files are missing.
  for (let round = 0; round < 2; round++) {
    const input = (await git.text(list, { signal })).replaceAll('?', '');
    if (!input) return;
    const access = await accessTo(url, token);
    const config = [...(access.config ?? []), ['fetch.negotiationAlgorithm', 'noop'] as const];
    try {
      await git.run([...fetch, '--filter=blob:none', '--', remote], { ...access, config, input, signal });
    } catch (cause) {
      if (!(cause instanceof GitError)) throw cause;
      throw new CapstanError(
        `The partial clone ${commonDir} lacks files that the run needs, and cannot fetch them from ` +
          `${withoutCredentials(url)}: ${cause.stderr}\nRestore access to that remote, or use a full clone.`,
        { cause },
      );
    }
  }
}
