import { asyncLocalStorage as activities } from '@temporalio/activity';
import { Runtime } from '@temporalio/worker';
import { runLoader } from '../runs/origin.ts';
import { workspacesFor } from '../runs/workspaces.ts';
import { Shells, type VirtualCommand } from '../sandbox/index.ts';
import { compileOrThrow } from '../steps/index.ts';
import type { Count, CounterName, Services } from '../steps/session/context.ts';
import type { CustomTool } from '../steps/session/custom-tool.ts';
import { Store } from '../store/index.ts';
import { retrying } from '../store/retrying.ts';
import type { Charge } from '../store/usage.ts';
import { type Environment, homeFolder, privateFolder } from '../system/paths.ts';
import type { WorkerLog } from './runtime.ts';
import type { ServerAddress } from './server/index.ts';
import { ATTRIBUTE_QUERY, hasSearchAttributes } from './server/lookup.ts';
import { ServicePool } from '../steps/session/service-pool.ts';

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
function retryingStore({ backend }: Store, log?: WorkerLog): Store {
  return new Store(
    retrying(backend, {
      signal: () => activities.getStore()?.cancellationSignal,
      onOutage({ message }) {
        count('store_waits');
        log?.('warn', 'Waiting for the store', { error: message });
      },
    }),
    countCharge,
  );
}

/** A namespace that has them keeps them. One that lacks them is asked again for each run. */
function searchAttributeCheck(server: ServerAddress): () => Promise<boolean> {
  let isKnown = false;
  const askCluster = (): Promise<boolean> =>
    activities
      .getStore()!
      .client.workflow.count(ATTRIBUTE_QUERY)
      .then(
        () => true,
        () => false,
      );
  return async () => (isKnown ||= (await hasSearchAttributes(server)) ?? (await askCluster()));
}

export function createServices(
  env: Environment,
  plainStore: Store,
  server: ServerAddress,
  { tools = [], virtualCommands, requireSandbox }: Extensions,
  log?: WorkerLog,
): Services {
  const store = retryingStore(plainStore, log);
  const home = homeFolder(env);
  for (const name of ['cache', 'workspaces']) privateFolder(env, name);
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
  return {
    env,
    home,
    store,
    loadRun,
    workspaces: workspacesFor(env, store),
    shells,
    servicePool: new ServicePool(store),
    tools,
    count,
    hasSearchAttributes: searchAttributeCheck(server),
  };
}

const DESCRIPTIONS: Record<CounterName, string> = {
  steps: 'Tries at a step that ended, by kind and outcome',
  model_calls: 'Model calls that were answered',
  model_tokens: 'Tokens used, by direction',
  moves: 'Calls that this worker took over from another',
  store_waits: 'Calls that had to wait for the store',
};

/** Adds to one of Capstan's own counters, which are served beside the SDK's metrics. */
const count: Count = (name, labels = {}, amount = 1) => {
  // With no worker, asking for the runtime would make one, which keeps the process alive.
  if (!activities.getStore()) return;
  Runtime.instance()
    .metricMeter.createCounter(`capstan_${name}_total`, undefined, DESCRIPTIONS[name])
    .add(amount, labels);
};

function countCharge({ inputTokens, outputTokens }: Charge): void {
  count('model_calls');
  count('model_tokens', { direction: 'input' }, inputTokens);
  count('model_tokens', { direction: 'output' }, outputTokens);
}
