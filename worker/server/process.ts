import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { codeOf } from '../../common/errors.ts';
import { isAlive, type ProcessStamp, stampProcess } from '../../system/lock.ts';
import type { Environment } from '../../system/paths.ts';
import { type Launch, portsOfServer, serverArguments } from './flags.ts';
import { type ServerFiles, type ServerState, writeState } from './state.ts';

/** Becomes the server on a word from its starter, and ends if the starter dies first. So no server runs unrecorded. */
const GATE = 'read -r word && exec "$@" </dev/null';

/** All that the server sees of the user's environment. */
const INHERITED = ['PATH', 'HOME', 'TMPDIR', 'TZ'];

/** Starts a server that outlives this process and shares no pipe with it, and records it. */
export async function spawnServer(
  binary: string,
  files: ServerFiles,
  launch: Launch,
  env: Environment,
): Promise<ServerState> {
  if (fs.existsSync(files.log)) fs.renameSync(files.log, `${files.log}.1`);
  const log = fs.openSync(files.log, 'a');
  const child = spawn('/bin/sh', ['-c', GATE, 'sh', binary, ...serverArguments(files, launch)], {
    cwd: files.folder,
    env: Object.fromEntries(INHERITED.map((name) => [name, env[name]])),
    detached: true,
    stdio: ['pipe', log, log],
  });
  fs.closeSync(log);
  await once(child, 'spawn');
  child.unref();
  // A gate that has gone is noticed as a server that has ended.
  const gate = child.stdin!.on('error', () => {});
  try {
    const stamp = stampProcess(child.pid!);
    if (!stamp) throw new Error('its process ended at once');
    const state: ServerState = { process: stamp, ports: launch.ports, phase: 'starting' };
    writeState(files, state);
    gate.write('go\n');
    return state;
  } finally {
    gate.end();
  }
}

/** Signals the server's whole group, since CAPSTAN_TEMPORAL_BIN may be a wrapper, and waits for its end. */
export async function endServer(server: ProcessStamp, graceMs: number): Promise<void> {
  for (const [signal, timeoutMs] of [
    ['SIGTERM', graceMs],
    ['SIGKILL', 10_000],
  ] as const) {
    try {
      if (isAlive(server)) process.kill(-server.pid, signal);
    } catch (error) {
      if (codeOf(error) !== 'ESRCH') throw error;
    }
    const deadline = performance.now() + timeoutMs;
    while (isAlive(server) && performance.now() < deadline) await sleep(5);
  }
  if (isAlive(server)) throw new Error(`process ${server.pid} does not end`);
}

function commandLines(): [pid: number, commandLine: string][] {
  if (process.platform !== 'linux') {
    const listing = execFileSync('ps', ['-xww', '-o', 'pid=,command='], { encoding: 'utf8', maxBuffer: Infinity });
    return listing.split('\n').map((line) => [parseInt(line), line]);
  }
  return fs
    .readdirSync('/proc')
    .filter((name) => /^\d+$/.test(name))
    .map((pid) => {
      try {
        return [Number(pid), fs.readFileSync(`/proc/${pid}/cmdline`, 'utf8').replaceAll('\0', ' ')];
      } catch {
        return [Number(pid), ''];
      }
    });
}

/** Finds a home's server when its state file is lost or wrong. The server takes no lock on its database, so this stands in for one. */
export function findUnrecorded(files: ServerFiles): ServerState | undefined {
  for (const [pid, commandLine] of commandLines()) {
    const ports = !commandLine.includes(GATE) && portsOfServer(commandLine, files);
    const stamp = ports && stampProcess(pid);
    if (stamp) return { process: stamp, ports, phase: 'starting' };
  }
  return undefined;
}
