// What the commands that serve until they are stopped share.
import { once } from 'node:events';
import { InvalidArgumentError, Option } from 'commander';
import { EXIT } from './exit.ts';
import { nonEmpty } from './options.ts';
import { firstSignal, whenAborted } from './signals.ts';

const LAST_PORT = 65_535;

function port(text: string): number {
  if (/^\d+$/.test(text) && Number(text) <= LAST_PORT) return Number(text);
  throw new InvalidArgumentError(`Give a port from 1 to ${LAST_PORT}, or 0 for any free one.`);
}

export const portOption = (description: string): Option => new Option('--port <n>', description).argParser(port);

/** Never empty, which Node would take for every interface. */
export const hostOption = (): Option =>
  new Option('--host <address>', 'the address to listen on')
    .argParser(nonEmpty('Give an address, or 0.0.0.0 for all of them.'))
    .default('127.0.0.1', '127.0.0.1');

/** Aborts when the server is told to stop. That is its normal end, so only Ctrl-C changes the exit status. */
export function stopSignal(): AbortSignal {
  const stop = firstSignal('SIGTERM', 'SIGINT', 'SIGHUP');
  whenAborted(stop, () => {
    if (stop.reason === 'SIGINT') process.exitCode = EXIT.ctrlC;
  });
  return stop;
}

/** Announces a server that is listening, and closes it at the first signal. */
export async function serveUntilStopped(
  server: { close(): Promise<void> },
  announce: () => Promise<void>,
): Promise<void> {
  const stopped = once(stopSignal(), 'abort');
  await announce();
  await stopped;
  await server.close();
}
