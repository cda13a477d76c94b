import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import path from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { Client, Connection } from '@temporalio/client';
import { stampProcess } from '../../system/lock.ts';
import type { ServerAddress } from '../../worker/server/index.ts';

export type HomeEnvironment = Record<string, string | undefined> & { CAPSTAN_HOME: string };

/** A home that does not exist yet. Of the real environment, only what finds the Temporal CLI. */
export function homeIn(folder: string): HomeEnvironment {
  const { PATH, HOME, XDG_CACHE_HOME, CAPSTAN_TEMPORAL_BIN } = process.env;
  return { PATH, HOME, XDG_CACHE_HOME, CAPSTAN_TEMPORAL_BIN, CAPSTAN_HOME: path.join(folder, 'my home') };
}

export const serverFile = (env: HomeEnvironment, name: string): string => path.join(env.CAPSTAN_HOME, 'server', name);

/** This home's servers, as the system lists them. */
export function serversOf(env: HomeEnvironment): number[] {
  return execFileSync('ps', ['-axww', '-o', 'pid=,command='], { encoding: 'utf8', maxBuffer: Infinity })
    .split('\n')
    .filter((line) => line.includes(' start-dev ') && line.includes(serverFile(env, '')))
    .map((line) => parseInt(line));
}

export async function until(condition: () => boolean): Promise<void> {
  for (const deadline = Date.now() + 60_000; !condition(); await sleep(2)) {
    if (Date.now() > deadline) throw new Error(`Never came true: ${condition.toString()}`);
  }
}

export async function killServers(env: HomeEnvironment): Promise<void> {
  const pids = serversOf(env);
  for (const pid of pids) process.kill(pid, 'SIGKILL');
  await until(() => !pids.some(stampProcess));
}

export function writeProgram(folder: string, body: string): string {
  const file = path.join(folder, 'temporal');
  fs.writeFileSync(file, `#!/bin/sh\n${body}\n`, { mode: 0o755 });
  return file;
}

export async function withClient<T>(server: ServerAddress, use: (client: Client) => Promise<T>): Promise<T> {
  // With no retries, a server that is not quite ready fails the test.
  const connection = await Connection.connect({ ...server.connection, interceptors: [] });
  try {
    return await use(new Client({ connection, namespace: server.namespace }));
  } finally {
    await connection.close();
  }
}

export async function startWorkflow(server: ServerAddress, workflowId: string): Promise<void> {
  await withClient(server, (client) => client.workflow.start('waits', { workflowId, taskQueue: 'unserved' }));
}

export function statusOf(server: ServerAddress, workflowId: string): Promise<string> {
  return withClient(server, async (client) => (await client.workflow.getHandle(workflowId).describe()).status.name);
}
