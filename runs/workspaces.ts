import { gitTokens } from '../github/connect.ts';
import type { Store } from '../store/index.ts';
import { type Environment, homeFolder } from '../system/paths.ts';
import { Workspaces, type WorkspacesOptions } from '../workspace/index.ts';

/**
 * The checkouts in a home, backed by a store.
 * @param notice Is told once of each piece of slow work. Without it, whoever follows the run is told through the store.
 */
export function workspacesFor(
  env: Environment,
  { backend, blobs, runs }: Store,
  notice?: (line: string) => void,
): Workspaces {
  const told = new Set<string>();
  const report: WorkspacesOptions['report'] = async (runId, id, work) => {
    if (!notice) return runs.reportWork(runId, id, work);
    if (work && !told.has(id)) notice(work.text);
    told[work ? 'add' : 'delete'](id);
  };
  return new Workspaces({ home: homeFolder(env), backend, blobs, env, token: gitTokens(env), report });
}
