// The one Temporal server that all the test files of a Jest run share. The first test that needs it starts it.
import { randomUUID } from 'node:crypto';
import fs from 'node:fs';
import path from 'node:path';
import { packageFile } from '../../system/paths.ts';
import { ensureServer, temporalBinary } from '../../worker/server/index.ts';

/** The shared server is the local server of this home, which global-setup.js makes. */
export const SERVER_HOME = process.env.TEST_SERVER_HOME!;

/** The file by which a home finds its local server. */
export const serverStateFile = (home: string): string => path.join(home, 'server', 'state.json');

/** Starts the shared server unless it runs already, and gives its address. */
export async function sharedServer(): Promise<string> {
  // A server inherits few variables, so tuned-temporal.sh finds the real program by a link.
  await fs.promises.symlink(await temporalBinary(process.env), path.join(SERVER_HOME, 'temporal')).catch((error) => {
    if (error.code !== 'EEXIST') throw error;
  });
  const CAPSTAN_TEMPORAL_BIN = packageFile('test', 'support', 'tuned-temporal.sh');
  return (await ensureServer({ ...process.env, TEMPORAL_ADDRESS: '', CAPSTAN_HOME: SERVER_HOME, CAPSTAN_TEMPORAL_BIN }))
    .address;
}

/** Makes a namespace on the shared server, and gives the variables that lead Capstan to it as to a cluster. */
export async function createNamespace(): Promise<{ TEMPORAL_ADDRESS: string; TEMPORAL_NAMESPACE: string }> {
  const [address, { Connection }] = await Promise.all([sharedServer(), import('@temporalio/client')]);
  const namespace = `test-${randomUUID()}`;
  const connection = Connection.lazy({ address });
  await connection.workflowService
    .registerNamespace({ namespace, workflowExecutionRetentionPeriod: { seconds: 86_400 as never } })
    .finally(() => connection.close());
  return { TEMPORAL_ADDRESS: address, TEMPORAL_NAMESPACE: namespace };
}

/** Makes another home take the shared server for its local one, for as long as its state file stays. */
export async function lendSharedServer(home: string): Promise<void> {
  await sharedServer();
  fs.mkdirSync(path.dirname(serverStateFile(home)), { recursive: true, mode: 0o700 });
  fs.copyFileSync(serverStateFile(SERVER_HOME), serverStateFile(home));
}
