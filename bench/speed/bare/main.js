// The yardstick: a hand-written Temporal program that starts a worker, runs chains of activities, and exits.
import { execFile } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import { promisify } from 'node:util';
import { Client, Connection } from '@temporalio/client';
import { DefaultLogger, NativeConnection, Runtime, Worker } from '@temporalio/worker';

const [address, codePath, activity, length, chains = 1] = process.argv.slice(2);
const taskQueue = randomUUID();
const activities = {
  bash: async () => (await promisify(execFile)('bash', ['-ec', 'true'])).stdout,
  nothing: async () => {},
};

Runtime.install({ logger: new DefaultLogger('ERROR') });
const [connection, native] = await Promise.all([
  Connection.connect({ address }),
  NativeConnection.connect({ address }),
]);
const worker = await Worker.create({ connection: native, taskQueue, activities, workflowBundle: { codePath } });
const { workflow } = new Client({ connection });
const chain = () =>
  workflow.execute('chain', { taskQueue, workflowId: randomUUID(), args: [activity, Number(length)] });
await worker.runUntil(Promise.all(Array.from({ length: Number(chains) }, chain)));
process.exit();
