// Carries a service's port across a jail's wall, which only a Unix socket can cross.
import { once } from 'node:events';
import fs from 'node:fs';
import net from 'node:net';
import { listen, type Listener } from './listen.ts';

/** Linux's flag to open a file only in order to name it. */
const O_PATH = 0o10000000;

const toPort = (port: number): net.Socket => net.connect({ host: '127.0.0.1', port, allowHalfOpen: true });

/** A server that joins each connection to a new one. */
function relay(connect: () => net.Socket | undefined): net.Server {
  return net.createServer({ allowHalfOpen: true, noDelay: true }, (near) => {
    const far = connect();
    if (!far) return void near.destroy();
    near.pipe(far).pipe(near);
    near.on('error', () => far.destroy());
    far.on('error', () => near.destroy());
  });
}

/** Offers a port of this machine at a socket, for a jail to connect to. */
export const portAtSocket = (port: number, socketFile: string): Promise<Listener> =>
  listen(
    relay(() => toPort(port)),
    socketFile,
  );

/** The jail can write to the socket's folder, so a link there, which could lead to any socket, is not followed. */
function toJailedSocket(socketFile: string): net.Socket | undefined {
  let file: number;
  try {
    file = fs.openSync(socketFile, O_PATH | fs.constants.O_NOFOLLOW);
  } catch {
    return undefined;
  }
  if (!fs.fstatSync(file).isSocket()) return void fs.closeSync(file);
  return net.connect({ path: `/proc/self/fd/${file}`, allowHalfOpen: true }).once('close', () => fs.closeSync(file));
}

/** Offers a jail's socket at a port of this machine. */
export const socketAtPort = (socketFile: string, port: number): Promise<Listener> =>
  listen(
    relay(() => toJailedSocket(socketFile)),
    port,
  );

export async function isListening(port: number): Promise<boolean> {
  const socket = toPort(port);
  return once(socket, 'connect')
    .then(
      () => true,
      () => false,
    )
    .finally(() => socket.destroy());
}

const promised = new Set<number>();

/** A free port that this process gives to nobody else until `release`, since its service may be slow to take it. */
export async function reservePort(): Promise<{ port: number; release(): void }> {
  for (;;) {
    const listener = await listen(net.createServer());
    const { port } = listener;
    listener.close();
    if (promised.has(port)) continue;
    promised.add(port);
    return { port, release: () => void promised.delete(port) };
  }
}
