import fs from 'node:fs';
import { Mutex } from '../../common/concurrency.ts';
import { CapstanError, codeOf, messageOf } from '../../common/errors.ts';
import { isAlive, lockHolder, withLock } from '../../system/lock.ts';
import { type Environment, homeFolder, privateFolder } from '../../system/paths.ts';
import type { Progress, ServerAddress } from './address.ts';
import { temporalBinary } from './binary.ts';
import { LOOPBACK } from './ports.ts';
import { endServer, findUnrecorded } from './process.ts';
import { adoptServer, NAMESPACE, startServer } from './start.ts';
import { readState, serverFiles, type ServerFiles, type ServerState, writeState } from './state.ts';

const LOCK_TIMEOUT_MS = 60_000;
const ownTurns = new Mutex();
const STOP_GRACE_MS = 3000;

function addressOf({ ports }: ServerState): ServerAddress {
  const address = `${LOOPBACK}:${ports.grpc}`;
  return {
    address,
    namespace: NAMESPACE,
    uiUrl: `http://${LOOPBACK}:${ports.ui}`,
    local: true,
    connection: { address },
    httpAddress: `${LOOPBACK}:${ports.http}`,
    otherAddresses: [ports.ui, ports.http].map((port) => `${LOOPBACK}:${port}`),
  };
}

function runningServer(files: ServerFiles): ServerState | undefined {
  const state = readState(files);
  return state && isAlive(state.process) ? state : findUnrecorded(files);
}

/** Runs `work` while no other command starts or stops this home's server, and words its faults for the user. */
async function inTurn<T>(env: Environment, verb: string, work: (files: ServerFiles) => Promise<T>): Promise<T> {
  const files = serverFiles(env);
  try {
    privateFolder(env, 'server');
    // This process's own calls wait for each other with no limit, as the one ahead has limits of its own.
    return await ownTurns.run(() => withLock(files.lock, () => work(files), AbortSignal.timeout(LOCK_TIMEOUT_MS)));
  } catch (cause) {
    if (cause instanceof CapstanError) throw cause;
    const why =
      codeOf(cause) === 'ABORT_ERR'
        ? `: process ${lockHolder(files.lock)?.pid} has been starting or stopping it for a minute. Let that command go on, or end it.`
        : ` (${messageOf(cause)}). Check that you can write to ${homeFolder(env)}, or set CAPSTAN_HOME to another folder.`;
    throw new CapstanError(`Cannot ${verb} the local Temporal server${why}`, { cause });
  }
}

export function findLocalServer(env: Environment): ServerAddress | null {
  const state = readState(serverFiles(env));
  return state?.phase === 'ready' && isAlive(state.process) ? addressOf(state) : null;
}

export async function ensureLocalServer(
  env: Environment,
  onProgress?: Progress,
  onSpawned?: () => void,
): Promise<ServerAddress> {
  const found = findLocalServer(env);
  if (found) return found;
  const binary = await temporalBinary(env, onProgress);
  return inTurn(env, 'start', async (files) => {
    const running = runningServer(files);
    if (running?.phase === 'ready') return addressOf(running);
    const adopted = running && (await adoptServer(files, running, env));
    if (adopted) return addressOf(adopted);
    const last = running ?? readState(files);
    if (last) await endServer(last.process, 0);
    return addressOf(await startServer(binary, files, last?.ports, env, onSpawned));
  });
}

/** Stops the home's server; its runs stay in its database. False if it was not running. */
export async function stopLocalServer(env: Environment): Promise<boolean> {
  if (!fs.existsSync(serverFiles(env).folder)) return false;
  return inTurn(env, 'stop', async (files) => {
    const running = runningServer(files);
    if (!running) return false;
    writeState(files, { ...running, phase: 'stopping' });
    await endServer(running.process, STOP_GRACE_MS);
    return true;
  });
}
