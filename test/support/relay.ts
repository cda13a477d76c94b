// What stands between a worker and a real server in these tests, on loopback.
import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import http2 from 'node:http2';
import net, { type AddressInfo } from 'node:net';
import path from 'node:path';

export interface Relay {
  port: number;
  close(): void;
}

async function listen(server: net.Server, sockets: Set<net.Socket>): Promise<Relay> {
  server.on('connection', (socket) => sockets.add(socket.on('close', () => sockets.delete(socket))));
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const close = (): void => {
    server.close();
    sockets.forEach((socket) => socket.destroy());
  };
  return { port: (server.address() as AddressInfo).port, close };
}

export async function freePort(): Promise<number> {
  const relay = await listen(net.createServer(), new Set());
  relay.close();
  return relay.port;
}

/** Passes connections on to a port, except while it is cut. */
export async function startWire(port: number): Promise<Relay & { cut(isCut: boolean): void }> {
  const sockets = new Set<net.Socket>();
  let isCut = false;
  const server = net.createServer((near) => {
    if (isCut) return void near.destroy();
    const far = net.connect(port, '127.0.0.1');
    near.pipe(far).pipe(near);
    for (const end of [near, far]) end.on('error', () => {}).on('close', () => [near.end(), far.destroy()]);
  });
  const cut = (now: boolean): void => {
    isCut = now;
    if (now) sockets.forEach((socket) => socket.destroy());
  };
  return { ...(await listen(server, sockets)), cut };
}

/** Serves Temporal over TLS to those who have an API key and a certificate, as a hosted cluster does. */
export async function startGateway(
  address: string,
  apiKey: string,
  folder: string,
): Promise<Relay & { env: NodeJS.ProcessEnv }> {
  const openssl = (line: string): unknown => execFileSync('openssl', line.split(' '), { cwd: folder, stdio: 'pipe' });
  const request = 'req -x509 -days 2 -nodes -newkey ec -pkeyopt ec_paramgen_curve:P-256';
  openssl(`${request} -subj /CN=authority -keyout ca.key -out ca.pem`);
  openssl(
    `${request} -subj /CN=temporal.test -CA ca.pem -CAkey ca.key -keyout tls.key -out tls.pem ` +
      '-addext subjectAltName=DNS:temporal.test -addext basicConstraints=CA:FALSE',
  );
  const [key, cert, ca] = ['tls.key', 'tls.pem', 'ca.pem'].map((name) => fs.readFileSync(path.join(folder, name)));
  const upstream = http2.connect(`http://${address}`).on('error', () => {});
  const server = http2.createSecureServer({ key, cert, ca, requestCert: true }).on('stream', (near, headers) => {
    near.on('error', () => {});
    if (headers.authorization !== `Bearer ${apiKey}`) {
      const refusal = { 'content-type': 'application/grpc', 'grpc-status': 16, 'grpc-message': 'Unknown key' };
      return near.respond(refusal, { endStream: true });
    }
    const far = upstream.request({ ...headers, ':scheme': 'http' }).on('error', () => near.destroy());
    let trailers: http2.IncomingHttpHeaders = {};
    far.on('trailers', (received) => (trailers = received));
    far.on('response', (response) => {
      if (near.closed) return;
      if ('grpc-status' in response) return near.respond(response, { endStream: true });
      near.respond(response, { waitForTrailers: true });
      far.pipe(near.on('wantTrailers', () => near.sendTrailers(trailers)));
    });
    near.on('close', () => far.close(http2.constants.NGHTTP2_CANCEL)).pipe(far);
  });
  const relay = await listen(server, new Set());
  const close = (): void => {
    relay.close();
    upstream.destroy();
  };
  const env = {
    TEMPORAL_ADDRESS: `127.0.0.1:${relay.port}`,
    TEMPORAL_API_KEY: apiKey,
    TEMPORAL_TLS_SERVER_NAME: 'temporal.test',
    TEMPORAL_TLS_SERVER_CA_CERT_PATH: path.join(folder, 'ca.pem'),
    // The authority's one certificate serves for the client too.
    TEMPORAL_TLS_CLIENT_CERT_PATH: path.join(folder, 'tls.pem'),
    TEMPORAL_TLS_CLIENT_KEY_PATH: path.join(folder, 'tls.key'),
  };
  return { ...relay, close, env };
}
