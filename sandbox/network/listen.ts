import { once } from 'node:events';
import type { AddressInfo, Server, Socket } from 'node:net';

export interface Listener {
  /** 0 on a Unix socket. */
  port: number;
  /** Also ends open connections and tunnels. */
  close(): void;
}

/** Serves on a Unix socket, or on a loopback port, by default a free one. */
export async function listen(server: Server, at: string | number = 0): Promise<Listener> {
  const socketFile = typeof at === 'string' && at;
  const sockets = new Set<Socket>();
  server.on('connection', (socket) => sockets.add(socket.once('close', () => sockets.delete(socket))));
  await once(socketFile ? server.listen(socketFile) : server.listen(Number(at), '127.0.0.1'), 'listening');
  return {
    port: socketFile ? 0 : (server.address() as AddressInfo).port,
    close() {
      server.close();
      for (const socket of sockets) socket.destroy();
    },
  };
}
