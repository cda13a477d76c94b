import fs from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { CapstanError } from '../../common/errors.ts';
import { isAlive } from '../../system/lock.ts';
import type { Environment } from '../../system/paths.ts';
import { callApi } from './lookup.ts';
import { choosePorts, LOOPBACK, type Ports } from './ports.ts';
import { endServer, showsOlderCli, spawnServer } from './process.ts';
import { type ServerFiles, type ServerState, writeState } from './state.ts';
import { noteVersion } from './versions.ts';

const DEFAULT_START_SECONDS = 20;
const ATTEMPTS = 4;
const DATABASE_DAMAGED = /not a database|malformed|no such table/;

function startSeconds(env: Environment): number {
  const seconds = Number(env.CAPSTAN_SERVER_START_SECONDS || DEFAULT_START_SECONDS);
  if (seconds > 0) return seconds;
  throw new CapstanError(
    `CAPSTAN_SERVER_START_SECONDS is "${env.CAPSTAN_SERVER_START_SECONDS}". Set it to a number above 0.`,
  );
}

/** The server makes its tables only when the file is missing, so one killed halfway through would never start again. */
function prepareDatabase(files: ServerFiles): void {
  if (fs.existsSync(files.database) && !fs.existsSync(files.unfinished)) return;
  fs.writeFileSync(files.unfinished, '');
  for (const suffix of ['', '-wal', '-shm', '-journal']) fs.rmSync(files.database + suffix, { force: true });
}

function markReady(files: ServerFiles, state: ServerState): ServerState {
  if (fs.existsSync(files.unfinished)) {
    noteVersion(files, readLog(files));
    // Flushed, because a mark that came back after a power cut would cost the runs made since.
    fs.rmSync(files.unfinished);
    const folder = fs.openSync(files.folder, 'r');
    fs.fsyncSync(folder);
    fs.closeSync(folder);
  }
  const ready: ServerState = { ...state, phase: 'ready' };
  writeState(files, ready);
  return ready;
}

function startFailure(binary: string, files: ServerFiles, what: string): CapstanError {
  const log = readLog(files);
  // A Go program's error message comes before its stack trace.
  const tail = log
    .split(/^goroutine \d+ /m)[0]!
    .split('\n')
    .filter((line) => line.trim())
    .slice(-5);
  const fix = DATABASE_DAMAGED.test(log)
    ? `Its database is damaged. Put ${files.database} back from a backup, or move it away to start afresh: open runs can then be continued with "capstan resume".`
    : `Check that ${binary} is the Temporal CLI (CAPSTAN_TEMPORAL_BIN chooses another), or set TEMPORAL_ADDRESS to use a cluster.`;
  return new CapstanError(
    [
      `The local Temporal server ${what}. ${tail.length > 0 ? `The end of ${files.log}:` : 'It printed nothing.'}`,
      ...tail.map((line) => `  ${line.length > 400 ? `${line.slice(0, 400)}…` : line}`),
      fix,
    ].join('\n'),
  );
}

/** Sees a server through whose starter died. Undefined if it does not come up. */
export async function adoptServer(
  files: ServerFiles,
  state: ServerState,
  env: Environment,
): Promise<ServerState | undefined> {
  const usable = state.phase !== 'stopping' && fs.existsSync(files.log);
  if (usable && (await waitUntilReady(files, state, startSeconds(env) * 1000)) === 'ready')
    return markReady(files, state);
  return undefined;
}

/** Starts the server and waits until it accepts workflows. The caller holds the lock, and has seen that none is running. */
export async function startServer(
  binary: string,
  files: ServerFiles,
  earlier: Ports | undefined,
  env: Environment,
  onSpawned?: () => void,
): Promise<ServerState> {
  const seconds = startSeconds(env);
  const deadline = performance.now() + seconds * 1000;
  let isOlderCli = false;
  // Another process can take a port between our look and the server's, and the server then ends in one of several ways.
  for (let attempt = 1; attempt <= ATTEMPTS; attempt++) {
    prepareDatabase(files);
    const ports = await choosePorts(attempt < ATTEMPTS ? earlier : undefined);
    const state = await spawnServer(
      binary,
      files,
      { ports, isFirst: fs.existsSync(files.unfinished), isOlderCli },
      env,
    );
    onSpawned?.();
    const outcome = await waitUntilReady(files, state, deadline - performance.now());
    if (outcome === 'ready') return markReady(files, state);
    await endServer(state.process, 0);
    if (outcome === 'silent') {
      throw startFailure(
        binary,
        files,
        `did not start within ${seconds} s (CAPSTAN_SERVER_START_SECONDS gives it longer)`,
      );
    }
    isOlderCli ||= showsOlderCli(readLog(files));
  }
  throw startFailure(binary, files, 'ended while starting');
}

export const NAMESPACE = 'default';
const RETENTION_SECONDS = 365 * 24 * 60 * 60;

const call = (ports: Ports, route: string, body?: object): ReturnType<typeof callApi> =>
  callApi({ httpAddress: `${LOOPBACK}:${ports.http}`, namespace: NAMESPACE }, route, body);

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

function readLog(files: ServerFiles): string {
  return fs.existsSync(files.log) ? fs.readFileSync(files.log, 'utf8') : '';
}

/** The server prints its address once it holds its ports. Until then, what answers there may be another home's. */
function holdsPorts(files: ServerFiles, ports: Ports): boolean {
  return new RegExp(`Server: +\\S+:${ports.grpc}$`, 'm').test(readLog(files));
}

async function waitUntilReady(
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
