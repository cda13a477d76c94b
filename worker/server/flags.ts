import { LOOPBACK, PORT_NAMES, type Ports } from './ports.ts';

const PORT_FLAGS: Record<keyof Ports, string> = { grpc: '--port', ui: '--ui-port', http: '--http-port' };

const DYNAMIC_CONFIG = {
  // The stock 20 polls a second make every sequential activity cost 50 ms.
  'history.transferProcessorMaxPollRPS': 2000,
  // One process serves each queue, and a task in one partition would wait for a poll on another.
  'matching.numTaskqueueReadPartitions': 1,
  'matching.numTaskqueueWritePartitions': 1,
  'system.enableActivityEagerExecution': true,
  'frontend.enableServerVersionCheck': false,
};

export function serverArguments(database: string, ports: Ports): string[] {
  return [
    ...['server', 'start-dev', '--ip', LOOPBACK, '--ui-disable-news-fetch'],
    ...PORT_NAMES.flatMap((name) => [PORT_FLAGS[name], String(ports[name])]),
    ...['--db-filename', database],
    // Anything less than FULL can lose a finished step in a power cut.
    ...['--sqlite-pragma', 'journal_mode=WAL', '--sqlite-pragma', 'synchronous=FULL'],
    ...Object.entries(DYNAMIC_CONFIG).flatMap(([key, value]) => [
      '--dynamic-config-value',
      `${key}=${JSON.stringify(value)}`,
    ]),
  ];
}

/** The ports in a command line made by `serverArguments` for this database; undefined for any other. */
export function portsOfServer(commandLine: string, database: string): Ports | undefined {
  const found =
    / start-dev .* --port (\d+) --ui-port (\d+) --http-port (\d+) --db-filename (.*) --sqlite-pragma journal/s.exec(
      commandLine,
    );
  if (found?.[4] !== database) return undefined;
  return { grpc: Number(found[1]), ui: Number(found[2]), http: Number(found[3]) };
}
