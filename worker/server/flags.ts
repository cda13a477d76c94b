import path from 'node:path';
import { LOOPBACK, PORT_NAMES, type Ports } from './ports.ts';
import type { ServerFiles } from './state.ts';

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
export function serverArguments(files: ServerFiles, { ports, isFirst, isOlderCli }: Launch): string[] {
  const config = { ...DYNAMIC_CONFIG, ...(isFirst && FIRST_START_CONFIG) };
  return [
    ...['server', 'start-dev', '--ip', LOOPBACK, ...(isOlderCli ? [] : [NO_NEWS])],
    ...PORT_NAMES.flatMap((name) => [PORT_FLAGS[name], String(ports[name])]),
    ...homeMark(files),
    // Relative, because the name goes into a URI unescaped, where a ?, # or % in the home's path would lead elsewhere.
    ...['--db-filename', path.basename(files.database)],
    // Anything less than FULL can lose a finished step in a power cut.
    ...['--sqlite-pragma', 'journal_mode=WAL', '--sqlite-pragma', 'synchronous=FULL'],
    ...Object.entries(config).flatMap(([key, value]) => ['--dynamic-config-value', `${key}=${JSON.stringify(value)}`]),
  ];
}

/** The ports in a command line made by `serverArguments` for this home; undefined for any other. */
export function portsOfServer(commandLine: string, files: ServerFiles): Ports | undefined {
  if (!commandLine.includes(` ${homeMark(files).join(' ')} `)) return undefined;
  const found = / --port (\d+) --ui-port (\d+) --http-port (\d+) /.exec(commandLine);
  return found ? { grpc: Number(found[1]), ui: Number(found[2]), http: Number(found[3]) } : undefined;
}
