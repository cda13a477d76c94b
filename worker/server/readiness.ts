// The server's HTTP API is used here because loading the gRPC client takes as long as starting the server.
import fs from 'node:fs';
import http from 'node:http';
import { text } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { isAlive } from '../../system/lock.ts';
import { LOOPBACK, type Ports } from './ports.ts';
import type { ServerFiles, ServerState } from './state.ts';

export const NAMESPACE = 'default';
const RETENTION_SECONDS = 365 * 24 * 60 * 60;
const REQUEST_TIMEOUT_MS = 5000;

/** Calls the namespace's part of the API. Undefined if nothing answers. */
async function call(
  ports: Ports,
  route: string,
  body?: object,
): Promise<{ status?: number; body: string } | undefined> {
  const url = `http://${LOOPBACK}:${ports.http}/api/v1/namespaces/${NAMESPACE}${route}`;
  const options = { method: body ? 'POST' : 'GET', agent: false, signal: AbortSignal.timeout(REQUEST_TIMEOUT_MS) };
  try {
    const response = await new Promise<http.IncomingMessage>((resolve, reject) => {
      http.request(url, options, resolve).on('error', reject).end(JSON.stringify(body));
    });
    return { status: response.statusCode, body: await text(response) };
  } catch {
    return undefined;
  }
}

/** Closed runs would otherwise go after a day. A retention that the user has set is left alone. */
async function keepsClosedRuns(ports: Ports): Promise<boolean> {
  const described = await call(ports, '');
  if (described?.status !== 200) return false;
  if (!/"workflowExecutionRetentionTtl":\s*"86400s"/.test(described.body)) return true;
  const updated = await call(ports, '/update', { config: { workflowExecutionRetentionTtl: `${RETENTION_SECONDS}s` } });
  return updated?.status === 200;
}

/** "Not found" for a workflow comes from the history service, the last part that starting one needs. */
async function acceptsWorkflows(ports: Ports): Promise<boolean> {
  return (await call(ports, '/workflows/capstan-readiness-probe'))?.status === 404;
}

export function readLog(files: ServerFiles): string {
  return fs.existsSync(files.log) ? fs.readFileSync(files.log, 'utf8') : '';
}

/** The server prints its address once it holds its ports. Until then, what answers there may be another home's. */
function holdsPorts(files: ServerFiles, ports: Ports): boolean {
  return new RegExp(`Server: +\\S+:${ports.grpc}$`, 'm').test(readLog(files));
}

export async function waitUntilReady(
  files: ServerFiles,
  { process, ports }: ServerState,
  timeoutMs: number,
): Promise<'ready' | 'ended' | 'silent'> {
  const deadline = performance.now() + timeoutMs;
  while (isAlive(process)) {
    if (holdsPorts(files, ports) && (await keepsClosedRuns(ports)) && (await acceptsWorkflows(ports))) return 'ready';
    if (performance.now() > deadline) return 'silent';
    await sleep(10);
  }
  return 'ended';
}
