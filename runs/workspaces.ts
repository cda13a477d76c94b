import { gitTokens } from '../github/connect.ts';
import type { Store } from '../store/index.ts';
import { homeFolder, type Environment } from '../system/paths.ts';
import { Workspaces } from '../workspace/index.ts';

/** The checkouts in a home, backed by a store. */
export function workspacesFor(env: Environment, { backend, blobs }: Store): Workspaces {
  return new Workspaces({ home: homeFolder(env), backend, blobs, env, token: gitTokens(env) });
}
