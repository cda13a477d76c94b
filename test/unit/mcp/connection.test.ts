// Servers at a URL that differ in how they start and in what they answer.
import http from 'node:http';
import type { AddressInfo } from 'node:net';
import { json } from 'node:stream/consumers';
import { Connection } from '../../../mcp/connection.ts';
import { Masker } from '../../../secrets/index.ts';

interface Habits {
  result?: object;
  redirectsTo?: string;
  isStateless?: boolean;
}

const servers: http.Server[] = [];
afterAll(() => servers.forEach((server) => server.close().closeAllConnections()));
const text = (value: string): object[] => [{ type: 'text', text: value }];

async function serve({
  result = { content: text('found') },
  redirectsTo,
  isStateless,
}: Habits): Promise<{ url: string; seen: unknown[] }> {
  const seen: unknown[] = [];
  const server = http.createServer(async (request, response) => {
    seen.push(request.headers['x-key']);
    if (redirectsTo && request.url === '/mcp') return void response.writeHead(307, { location: redirectsTo }).end();
    if (request.method !== 'POST') return void response.writeHead(405).end();
    const { id, method } = (await json(request)) as { id?: number; method: string };
    if (id === undefined) return void response.writeHead(202).end();
    const send = (status: number, part: object): void =>
      void response
        .writeHead(status, { 'content-type': 'application/json' })
        .end(JSON.stringify({ jsonrpc: '2.0', id, ...part }));
    if (
      isStateless &&
      (request.headers['mcp-protocol-version'] !== '2026-07-28' || request.headers['mcp-method'] !== method)
    )
      return send(400, { error: { code: -32022, message: 'Unsupported', data: { supported: ['2026-07-28'] } } });
    const [capabilities, cache] = [{ tools: {} }, { ttlMs: 0, cacheScope: 'private' }];
    const results: Record<string, object> = {
      initialize: { protocolVersion: '2025-06-18', capabilities, serverInfo: { name: 'desk', version: '1' } },
      'server/discover': { supportedVersions: ['2026-07-28'], capabilities, ...cache },
      'tools/list': {
        tools: [{ name: 'find', inputSchema: isStateless ? { type: 'object' } : {}, outputSchema: { type: 'object' } }],
        ...cache,
      },
      'tools/call': result,
    };
    send(200, { result: { ...(isStateless && { resultType: 'complete' }), ...results[method] } });
  });
  servers.push(server);
  await new Promise<void>((resolve) => server.listen(0, '127.0.0.1', resolve));
  return { url: `http://127.0.0.1:${(server.address() as AddressInfo).port}/mcp`, seen };
}

async function callOnce(habits: Habits): Promise<string> {
  const { signal } = new AbortController();
  const start = (): never => {
    throw new Error('No program is started.');
  };
  const settings = { url: (await serve(habits)).url, headers: { 'x-key': 'k' } };
  const connection = await Connection.open('desk', settings, { start, masker: Masker.for([], {}), signal });
  return connection.call(connection.tools[0]!, {}, signal).finally(() => connection.close());
}

it.each<Habits>([{ redirectsTo: '/mcp/' }, { isStateless: true }, { redirectsTo: '/mcp/', isStateless: true }])(
  'reaches a server with %j',
  async (habits) => {
    expect(await callOnce(habits)).toBe('found');
  },
);

it('does not take its headers to another origin', async () => {
  const other = await serve({});
  await expect(callOnce({ redirectsTo: other.url })).rejects.toThrow(/"desk" did not start.*307.*Check its "url"/);
  expect(other.seen).toEqual([]);
});

it.each([
  [{ content: text('One ticket.'), structuredContent: { id: 7 } }, 'One ticket.\n{"id":7}'],
  [{ content: [], structuredContent: { id: 7 } }, '{"id":7}'],
  [{ structuredContent: { id: 7 } }, '{"id":7}'],
  [{ content: text('{ "id": 7 }'), structuredContent: { id: 7 } }, '{ "id": 7 }'],
  [{ content: text('seven'), structuredContent: { result: 'seven' } }, 'seven'],
])('gives the structured content of %j once', async (result, told) => {
  expect(await callOnce({ result })).toBe(told);
});
