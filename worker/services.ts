import type { CustomTool } from '../activities/agent/custom-tool.ts';
import type { Services } from '../activities/context.ts';
import { Shells, type VirtualCommand } from '../activities/shell/index.ts';
import { workspacesFor } from '../activities/workspaces-for.ts';
import type { Store } from '../store/index.ts';
import { homeFolder, type Environment } from '../system/paths.ts';
import type { ServerAddress } from './server/index.ts';

/** What a program can add to, or demand of, the steps that it runs. */
export interface Extensions {
  /** Agent tools, which a manifest names under `tools`. */
  tools?: CustomTool[];
  /** Commands of the `virtual` sandbox. */
  virtualCommands?: Record<string, VirtualCommand>;
  /** Refuse steps that ask for no sandbox, or for another than this one. */
  requireSandbox?: boolean | 'jail' | 'virtual';
}

export function createServices(
  env: Environment,
  store: Store,
  server: ServerAddress,
  { tools = [], virtualCommands, requireSandbox }: Extensions,
): Services {
  const home = homeFolder(env);
  const shells = new Shells({
    home,
    env,
    storeLocation: store.backend.location,
    requireSandbox,
    virtualCommands,
    temporalAddress: server.address,
    closedAddresses: server.otherAddresses,
  });
  return { env, home, store, workspaces: workspacesFor(env, store), shells, tools };
}
