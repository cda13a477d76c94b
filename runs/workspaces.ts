import { gitTokens } from '../github/connect.ts';
import type { Store } from '../store/index.ts';
import { type Environment, homeFolder } from '../system/paths.ts';
import { Workspaces } from '../workspace/index.ts';

/** The checkouts in a home, backed by a store. */
export function workspacesFor(env: Environment, { backend, blobs, runs }: Store): Workspaces {
  const report = runs.reportWork.bind(runs);
  return new Workspaces({ home: homeFolder(env), backend, blobs, env, token: gitTokens(env), report });
}
