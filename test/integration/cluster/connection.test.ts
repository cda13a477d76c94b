import { execFile } from 'node:child_process';
import fs from 'node:fs';
import http2 from 'node:http2';
import net from 'node:net';
import path from 'node:path';
import { promisify } from 'node:util';
import { packageFile } from '../../../system/paths.ts';
import { reachCluster } from '../../../worker/server/cluster.ts';
import { ensureServer, findServer, temporalBinary, usesCluster, workflowUrl } from '../../../worker/server/index.ts';
import { homeIn, withClient } from '../../support/server-homes.ts';
import { sharedServer } from '../../support/shared-server.ts';
import { temporaryFolders } from '../../unit/store/script.ts';

let TEMPORAL_ADDRESS: string;
let binary: string;
const newFolder = temporaryFolders();
beforeAll(async () => {
  binary = await temporalBinary(process.env);
  TEMPORAL_ADDRESS = await sharedServer();
});

async function listen(server: net.Server): Promise<string> {
  await new Promise<void>((resolve) => server.listen(0, '127.0.0.1', resolve));
  return `127.0.0.1:${(server.address() as net.AddressInfo).port}`;
}

test('only a TEMPORAL_ADDRESS with a value chooses a cluster', () => {
  expect([{ TEMPORAL_ADDRESS }, { TEMPORAL_ADDRESS: '' }, { TEMPORAL_NAMESPACE: 'x' }].map(usesCluster)).toEqual([
    true,
    false,
    false,
  ]);
});

test('a cluster is used as it is, with no local server, and empty variables count as unset', async () => {
  const env = {
    ...homeIn(newFolder()),
    HOME: newFolder(),
    TEMPORAL_ADDRESS,
    TEMPORAL_API_KEY: '',
    TEMPORAL_NAMESPACE: '',
  };
  const server = await ensureServer(env);
  expect(server).toEqual({
    address: TEMPORAL_ADDRESS,
    namespace: 'default',
    uiUrl: null,
    local: false,
    connection: { address: TEMPORAL_ADDRESS },
  });
  expect(workflowUrl(server, 'run')).toBeNull();
  expect(fs.existsSync(env.CAPSTAN_HOME)).toBe(false);
});

test('CAPSTAN_TEMPORAL_UI gives links into a cluster', async () => {
  const server = await findServer({ TEMPORAL_ADDRESS, CAPSTAN_TEMPORAL_UI: 'https://ui.example/' });
  expect(workflowUrl(server!, 'run')).toBe('https://ui.example/namespaces/default/workflows/run');
});

test('a missing namespace is named, and the compose job makes it, however often it runs', async () => {
  const env = {
    TEMPORAL_ADDRESS,
    TEMPORAL_NAMESPACE: 'team',
    PATH: `${path.dirname(binary)}:${process.env.PATH}`,
    HOME: newFolder(),
  };
  await expect(ensureServer(env)).rejects.toThrow('has no namespace "team"');
  for (let run = 0; run < 2; run++)
    await promisify(execFile)('sh', [packageFile('deploy/temporal/namespace.sh')], { env });
  const { config } = await withClient(await ensureServer(env), (client) =>
    client.workflowService.describeNamespace({ namespace: 'team' }),
  );
  expect(Number(config?.workflowExecutionRetentionTtl?.seconds)).toBe(365 * 86_400);
});

test('the API key and headers are sent, and a refusal names the key without showing it', async () => {
  let sent: http2.IncomingHttpHeaders = {};
  const gateway = http2
    .createServer()
    .on('stream', (stream: http2.ServerHttp2Stream, headers: http2.IncomingHttpHeaders) => {
      sent = headers;
      stream.respond(
        { 'content-type': 'application/grpc', 'grpc-status': '16', 'grpc-message': 'expired' },
        { endStream: true },
      );
    });
  const env = {
    TEMPORAL_ADDRESS: await listen(gateway),
    TEMPORAL_API_KEY: 'hush',
    TEMPORAL_TLS: 'false',
    TEMPORAL_GRPC_META_TEAM: 'a',
  };
  const message = await ensureServer(env)
    .catch(String)
    .finally(() => gateway.close());
  expect(message).toMatch(/refused access.*expired.*TEMPORAL_API_KEY/);
  expect(message).not.toContain('hush');
  expect(sent).toMatchObject({ authorization: 'Bearer hush', team: 'a' });
});

test.each<[string, (socket: net.Socket) => void, (env: NodeJS.ProcessEnv) => Promise<unknown>]>([
  ['hangs up', (socket) => socket.destroy(), ensureServer],
  ['never answers', (socket) => socket.resume().unref(), (env) => reachCluster(env, 300)],
])('an address that %s is reported', async (_, onConnection, reach) => {
  const server = net.createServer(onConnection);
  const address = await listen(server);
  await expect(reach({ TEMPORAL_ADDRESS: address }).finally(() => server.close())).rejects.toThrow(
    `Cannot reach the Temporal server at ${address}`,
  );
});

test.each([
  [{ TEMPORAL_TLS: 'true' }, /Cannot reach.*TEMPORAL_TLS/s],
  [{ TEMPORAL_TLS_SERVER_CA_CERT_PATH: '/no/such.pem' }, /settings cannot be used.*\/no\/such\.pem/],
  [{ TEMPORAL_TLS_CLIENT_CERT_DATA: 'a certificate' }, /needs both a certificate and its key/],
])('TLS settings that do not fit are reported: %j', async (settings, message) => {
  await expect(ensureServer({ TEMPORAL_ADDRESS, ...settings })).rejects.toThrow(message);
});

test('an address written as a URL is refused with the right form', async () => {
  await expect(ensureServer({ TEMPORAL_ADDRESS: `http://${TEMPORAL_ADDRESS}` })).rejects.toThrow(
    `Write it as host:port, like ${TEMPORAL_ADDRESS}`,
  );
});
