import http from 'node:http';
import type { AddressInfo } from 'node:net';
import { json } from 'node:stream/consumers';
import { jest } from '@jest/globals';
import { MCP_ENV, OWN, TOKEN, withEverything, withServer } from '../../../support/agents/mcp.ts';
import { writtenTo } from '../../../support/agents/tasks.ts';
import { call, inTurns, stop } from '../../../support/model.ts';
import { isAlive } from '../../../support/programs.ts';
import { until } from '../../../support/shell.ts';
import { Steps } from './support.ts';

const steps = new Steps(MCP_ENV);

const NO_TOOLS = `process.stdin.once('data', (line) => {
  const result = { protocolVersion: '2024-11-05', capabilities: {}, serverInfo: { name: 'bare', version: '1' } };
  console.log(JSON.stringify({ jsonrpc: '2.0', id: JSON.parse(line).id, result }));
})`;
const STATELESS = `require('readline').createInterface({ input: process.stdin }).on('line', (line) => {
  const { id, method, params } = JSON.parse(line);
  const result = {
    'server/discover': { supportedVersions: ['2026-07-28'], capabilities: { tools: {} } },
    'tools/list': { tools: [{ name: 'revision', inputSchema: { type: 'object' } }] },
    'tools/call': { content: [{ type: 'text', text: params?._meta?.['io.modelcontextprotocol/protocolVersion'] }] },
  }[method];
  const answer = result
    ? { result: { resultType: 'complete', ttlMs: 0, cacheScope: 'private', ...result } }
    : { error: { code: -32601, message: 'Method not found' } };
  console.log(JSON.stringify({ jsonrpc: '2.0', id, ...answer }));
})`;
const results = (): string[] => steps.model.requests.at(-1)!.results;

describe('a real server', () => {
  test.each([
    ['streamableHttp', '/mcp', 'Received MCP POST'],
    ['sse', '/sse', 'Client Message'],
  ])('that dies in a call over %s gives the model an error', async (transport, page, received) => {
    await withEverything(transport, async (origin, job) => {
      steps.model.follow(
        inTurns(call('echo', { message: 'old' }), call('trigger-long-running-operation', { duration: 600 })),
      );
      const running = steps.run(withServer({ url: origin + page }));
      // The handshake has two messages, and the list of tools and each call one more.
      await until(
        () => (job.stdout + job.stderr).split(received).length > 5,
        () => job.stdout + job.stderr,
      );
      job.child.kill('SIGKILL');
      expect((await running).ok).toBe(true);
      expect(results()).toEqual(['Echo: old', expect.stringContaining('may or may not have been made')]);
    });
  });

  test("has the step's variables, and neither a withheld one nor a secret gets through", async () => {
    steps.model.follow(
      inTurns({
        calls: [
          ['get-env', {}],
          ['get-tiny-image', {}],
          ['get-sum', { a: 'x' }],
        ],
      }),
    );
    const server = {
      command: 'mcp-server-everything',
      env: { KEY: 'key ${REMOTE_TOKEN}', TEXT: '{{ "$" ~ "{REMOTE_TOKEN}" }}' },
    };
    await steps.run(withServer(server, { env: { FROM_STEP: 'yes' } }));
    const [env, image, sum] = results();
    expect(JSON.parse(env!)).toMatchObject({
      KEY: 'key ***',
      TEXT: '${REMOTE_TOKEN}',
      FROM_STEP: 'yes',
      CAPSTAN_STEP_ID: 'a',
    });
    expect(env).not.toContain('GITHUB_TOKEN');
    expect(image).toContain('[image image/png: not shown');
    expect(sum).toContain('The arguments do not suit get-sum');
  });
});

describe("an agent's server", () => {
  test('gives its instructions and every page of its tools, and a warning if it has no tools', async () => {
    steps.model.follow(inTurns());
    const mcp_servers = { own: OWN, bare: { command: process.execPath, args: ['-e', NO_TOOLS] } };
    const run = await steps.run({ ...withServer(OWN, {}, { toolboxes: ['own', 'bare'] }), mcp_servers });
    const { text, tools } = steps.model.requests[0]!;
    expect([run.reason, text]).toEqual([null, expect.stringContaining('Count before you write.')]);
    expect(tools).toEqual(expect.arrayContaining(['count', 'hang']));
    expect(run.warnings.toSorted()).toEqual([
      expect.stringContaining('"bare" has no tools'),
      expect.stringContaining('"broken"'),
    ]);
  });

  test('is closed once it has lain idle, and started again when the agent goes on', async () => {
    const answers = [call('count'), { status: 429, headers: { 'retry-after': '1' } }, call('count'), stop()];
    const pids: string[] = [];
    steps.model.follow(({ number }) => (pids.push(writtenTo(steps, `mcp-${steps.id}`).trim()), answers[number]!));
    const realTimeout = setTimeout;
    // Ten minutes pass at once while the provider keeps the agent waiting.
    const timers = jest
      .spyOn(globalThis, 'setTimeout')
      .mockImplementation(((work: () => void, ms: number, ...rest: []) =>
        realTimeout(work, ms === 600_000 && steps.model.requests.length === 2 ? 0 : ms, ...rest)) as typeof setTimeout);
    const wait = () => until(() => !isAlive(pids[0]!));
    await steps.run(withServer(OWN), { wait }).finally(() => timers.mockRestore());
    expect(results()).toEqual(['count 1', expect.stringMatching(/started again.*\ncount 1$/)]);
    expect([...new Set(pids)].map(isAlive)).toEqual([false, false]);
  });

  test('may be of the revision that has no handshake', async () => {
    steps.model.follow(inTurns(call('revision')));
    await steps.run(withServer({ command: process.execPath, args: ['-e', STATELESS] }));
    expect(results()).toEqual(['2026-07-28']);
  });

  test('is started again after a crash, and the model is told', async () => {
    steps.model.follow(inTurns(call('count'), call('crash'), call('count')));
    await steps.run(withServer(OWN));
    expect(results().slice(1)).toEqual([
      expect.stringMatching(/status 7.*Out of cheese/s),
      expect.stringMatching(/started again.*\ncount 1$/),
    ]);
  });

  test.each<[what: string, server: object, step: object, reason: RegExp]>([
    [
      'exits',
      { command: 'sh', args: ['-c', 'echo "bad key $REMOTE_TOKEN" >&2; exit 3'] },
      {},
      /"own" did not start.*status 3.*bad key \*\*\*/s,
    ],
    ['is not installed', { command: 'no-such-server' }, {}, /"own" did not start.*"no-such-server" was not found/],
    ['never answers', { command: 'sleep 600' }, { timeout: '500ms' }, /Timed out/],
    ['is a program in the virtual sandbox', OWN, { sandbox: 'virtual' }, /Use "sandbox: jail"/],
    [
      'needs a secret that is not listed',
      { ...OWN, env: { KEY: '${GITHUB_TOKEN}' } },
      {},
      /List GITHUB_TOKEN under "secrets"/,
    ],
  ])('that %s fails the step before any model call', async (_, server, step, reason) => {
    steps.model.follow(inTurns());
    expect((await steps.run(withServer(server, step))).errors).toEqual([{ reason: expect.stringMatching(reason) }]);
    expect(steps.model.requests).toEqual([]);
  });

  test('that closes a stream without its answer gives the model an error', async () => {
    const answers: Record<string, object> = {
      initialize: {
        protocolVersion: '2025-06-18',
        capabilities: { tools: {} },
        serverInfo: { name: 'a', version: '1' },
      },
      'tools/list': { tools: [{ name: 'count', inputSchema: { type: 'object' } }] },
    };
    const server = http.createServer(async (request, response) => {
      if (request.method !== 'POST') return void response.writeHead(405).end();
      const { id, method } = (await json(request)) as { id?: number; method: string };
      const result = answers[method];
      response.writeHead(200, { 'content-type': 'text/event-stream' });
      response.end(result && `data: ${JSON.stringify({ jsonrpc: '2.0', id, result })}\n\n`);
    });
    await new Promise<void>((resolve) => server.listen(0, '127.0.0.1', resolve));
    steps.model.follow(inTurns(call('count')));
    await steps.run(withServer({ url: `http://127.0.0.1:${(server.address() as AddressInfo).port}/mcp` }));
    server.close().closeAllConnections();
    expect(results()).toEqual([expect.stringMatching(/may or may not have been made.*closed the connection/)]);
  });

  test('is sent its headers, and its refusal is shown without the secret', async () => {
    const seen: unknown[] = [];
    const server = http.createServer(({ headers: { authorization } }, response) => {
      seen.push(authorization);
      response.writeHead(401).end(`${authorization} has expired`);
    });
    await new Promise<void>((resolve) => server.listen(0, '127.0.0.1', resolve));
    const url = `http://127.0.0.1:${(server.address() as AddressInfo).port}/mcp`;
    const { reason } = await steps.run(withServer({ url, headers: { Authorization: 'Bearer ${REMOTE_TOKEN}' } }));
    server.close().closeAllConnections();
    expect(seen).toContain(`Bearer ${TOKEN}`);
    expect(reason).toMatch(/401.*Bearer \*\*\* has expired. Check its "headers"/);
  });
});
