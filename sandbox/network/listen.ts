import { once } from 'node:events';
import type { Server } from 'node:http';
import type { AddressInfo, Socket } from 'node:net';

export interface Listener {
  /** 0 on a Unix socket. */
  port: number;
  /** Also ends open connections and tunnels. */
  close(): void;
}

/** Serves on a Unix socket, or else on a free loopback port. */
export async function listen(server: Server, socketFile?: string): Promise<Listener> {
  const sockets = new Set<Socket>();
  server.on('connection', (socket) => sockets.add(socket.once('close', () => sockets.delete(socket))));
  await once(socketFile ? server.listen(socketFile) : server.listen(0, '127.0.0.1'), 'listening');
  return {
    port: socketFile ? 0 : (server.address() as AddressInfo).port,
    close() {
      server.close();
      for (const socket of sockets) socket.destroy();
    },
  };
}
