// Nothing here imports a Temporal package at load time, so that the server can start while those load.
import type { Environment } from '../../system/paths.ts';
import type { Progress, ServerAddress } from './address.ts';
import { ensureLocalServer, findLocalServer } from './local.ts';

export { clientSettings, workflowUrl, type ConnectionSettings, type Progress, type ServerAddress } from './address.ts';
export { temporalBinary } from './binary.ts';
export { stopLocalServer as stopServer } from './local.ts';

const reachCluster = async (env: Environment): Promise<ServerAddress> =>
  (await import('./cluster.ts')).reachCluster(env);

/** For one who has a cluster and the default store. */
export const UNSHARED_STORE =
  'The store is inside this home, where the rest of the cluster cannot see it. Give every worker and client the same CAPSTAN_STORE.';

export function usesCluster(env: Environment): boolean {
  return Boolean(env.TEMPORAL_ADDRESS);
}

/**
 * The cluster that the environment names, once it has answered; else the home's server, installed and started if need be.
 * @param onSpawned Called once a new server is on its way up: the moment for the caller's own slow work.
 */
export function ensureServer(env: Environment, onProgress?: Progress, onSpawned?: () => void): Promise<ServerAddress> {
  return usesCluster(env) ? reachCluster(env) : ensureLocalServer(env, onProgress, onSpawned);
}

/** Like `ensureServer`, but starts nothing: null if the home's server is down. */
export async function findServer(env: Environment): Promise<ServerAddress | null> {
  return usesCluster(env) ? reachCluster(env) : findLocalServer(env);
}
