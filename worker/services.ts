import { asyncLocalStorage as activities } from '@temporalio/activity';
import { runLoader } from '../runs/origin.ts';
import { workspacesFor } from '../runs/workspaces.ts';
import { Shells, type VirtualCommand } from '../sandbox/index.ts';
import { compileOrThrow } from '../steps/index.ts';
import type { Services } from '../steps/session/context.ts';
import type { CustomTool } from '../steps/session/custom-tool.ts';
import { Store } from '../store/index.ts';
import { PatientBackend } from '../store/patient.ts';
import { homeFolder, type Environment } from '../system/paths.ts';
import { count, countCharge } from './metrics.ts';
import type { WorkerLog } from './runtime.ts';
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

/** Activities wait for a store that is down, until they are stopped. */
function patientStore({ backend }: Store, log?: WorkerLog): Store {
  return new Store(
    new PatientBackend(backend, {
      signal: () => activities.getStore()?.cancellationSignal,
      onOutage({ message }) {
        count('store_waits');
        log?.('warn', 'Waiting for the store', { error: message });
      },
    }),
    countCharge,
  );
}

export function createServices(
  env: Environment,
  plainStore: Store,
  server: ServerAddress,
  { tools = [], virtualCommands, requireSandbox }: Extensions,
  log?: WorkerLog,
): Services {
  const store = patientStore(plainStore, log);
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
  const loadRun = runLoader(store, compileOrThrow);
  return { env, home, store, loadRun, workspaces: workspacesFor(env, store), shells, tools, count };
}
