import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import path from 'node:path';
import { codeOf } from '../../common/errors.ts';
import { SEARCH_ATTRIBUTES } from '../../common/protocol.ts';
import { isAlive, type ProcessStamp, stampProcess } from '../../system/lock.ts';
import type { Environment } from '../../system/paths.ts';
import { LOOPBACK, PORT_NAMES, type Ports } from './ports.ts';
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

const PORT_FLAGS: Record<keyof Ports, string> = { grpc: '--port', ui: '--ui-port', http: '--http-port' };

const UNTHROTTLED = 100_000;

const DYNAMIC_CONFIG = {
  // The stock 20 polls a second make every sequential activity cost 50 ms.
  'history.transferProcessorMaxPollRPS': 2000,
  // One process serves each queue, and a task in one partition would wait for a poll on another.
  'matching.numTaskqueueReadPartitions': 1,
  'matching.numTaskqueueWritePartitions': 1,
  // Eager workflow start is on already.
  'system.enableActivityEagerExecution': true,
  // The stock limits, from 1,200 calls a second, guard tenants from each other. Here they could only slow a fan-out.
  'frontend.rps': UNTHROTTLED,
  'frontend.namespaceRPS': UNTHROTTLED,
  'history.rps': UNTHROTTLED,
  'matching.rps': UNTHROTTLED,
  'matching.persistenceMaxQPS': UNTHROTTLED,
  // Keeps out a web page that points its own name at this machine.
  'frontend.httpAllowedHosts': [`${LOOPBACK}:*`, 'localhost:*'],
  'frontend.enableServerVersionCheck': false,
};

/** A run's expiry is fixed as it closes, from a cached namespace. At the stock 2 s, a home's first run would miss the raised retention. */
const FIRST_START_CONFIG = { 'system.namespaceCacheRefreshInterval': '100ms' };

/** Names a settings file that does not exist. That keeps the user's own out, and shows whose server a process is. */
const homeMark = (files: ServerFiles): string[] => ['--env-file', path.join(files.folder, 'no-settings.yaml')];

/** An older CLI, which CAPSTAN_TEMPORAL_BIN may name, refuses this flag. */
const NO_NEWS = '--ui-disable-news-fetch';

/** Whether a server that left this log should be started again as an older CLI. */
export const showsOlderCli = (log: string): boolean => log.includes(`unknown flag: ${NO_NEWS}`);

export interface Launch {
  ports: Ports;
  isFirst: boolean;
  isOlderCli: boolean;
}

/** For a server that runs in `files.folder`. */
function serverArguments(files: ServerFiles, { ports, isFirst, isOlderCli }: Launch): string[] {
  const config = { ...DYNAMIC_CONFIG, ...(isFirst && FIRST_START_CONFIG) };
  return [
    ...['server', 'start-dev', '--ip', LOOPBACK, ...(isOlderCli ? [] : [NO_NEWS])],
    ...PORT_NAMES.flatMap((name) => [PORT_FLAGS[name], String(ports[name])]),
    ...homeMark(files),
    // Relative, because the name goes into a URI unescaped, where a ?, # or % in the home's path would lead elsewhere.
    ...['--db-filename', path.basename(files.database)],
    // Anything less than FULL can lose a finished step in a power cut.
    ...['--sqlite-pragma', 'journal_mode=WAL', '--sqlite-pragma', 'synchronous=FULL'],
    ...SEARCH_ATTRIBUTES.flatMap((name) => ['--search-attribute', `${name}=Keyword`]),
    ...Object.entries(config).flatMap(([key, value]) => ['--dynamic-config-value', `${key}=${JSON.stringify(value)}`]),
  ];
}

/** The ports in a command line made by `serverArguments` for this home; undefined for any other. */
function portsOfServer(commandLine: string, files: ServerFiles): Ports | undefined {
  if (!commandLine.includes(` ${homeMark(files).join(' ')} `)) return undefined;
  const found = / --port (\d+) --ui-port (\d+) --http-port (\d+) /.exec(commandLine);
  return found ? { grpc: Number(found[1]), ui: Number(found[2]), http: Number(found[3]) } : undefined;
}
