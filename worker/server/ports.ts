import { randomInt } from 'node:crypto';
import net from 'node:net';
import { codeOf } from '../../common/errors.ts';

export const LOOPBACK = '127.0.0.1';
export const PORT_NAMES = ['grpc', 'ui', 'http'] as const;

/** The ports that Capstan chooses. The server takes those for its inner services and metrics from the system. */
export type Ports = Record<(typeof PORT_NAMES)[number], number>;

/** Below the range that systems hand to outgoing connections, so that a stopped server's ports stay free. */
const RANGE = [10_000, 32_768] as const;

function isFree(port: number): Promise<boolean> {
  return new Promise((resolve, reject) => {
    const listener = net.createServer((socket) => socket.destroy());
    listener.once('error', (error) => (codeOf(error) === 'EADDRINUSE' ? resolve(false) : reject(error)));
    listener.listen({ port, host: LOOPBACK, exclusive: true }, () => listener.close(() => resolve(true)));
  });
}

/** Free ports, keeping each earlier one that still is: running workers then reconnect, and links to the UI last. */
export async function choosePorts(earlier: Ports | undefined): Promise<Ports> {
  const chosen: Partial<Ports> = {};
  for (const name of PORT_NAMES) {
    let port = earlier?.[name] ?? randomInt(...RANGE);
    while (Object.values(chosen).includes(port) || !(await isFree(port))) port = randomInt(...RANGE);
    chosen[name] = port;
  }
  return chosen as Ports;
}
