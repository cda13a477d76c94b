import fs from 'node:fs';
import http from 'node:http';
import type { AddressInfo } from 'node:net';
import path from 'node:path';
import { json } from 'node:stream/consumers';
import { jest } from '@jest/globals';
import { Capstan } from '../../../client/index.ts';
import { packageFile } from '../../../system/paths.ts';
import { codeBlock } from '../../support/docs.ts';
import { git } from '../../support/git.ts';
import { until, useHarness } from '../../support/harness.ts';
import { call, inTurns, type ScriptedModel, startModel, stop } from '../../support/model.ts';
import { isAlive } from '../../support/programs.ts';
import type { Job } from '../../support/shell.ts';

const BIN = packageFile('node_modules', '.bin');
const OWN_SERVER = packageFile('test', 'integration', 'mcp', 'server.js');
const TOKEN = 'remote-token-3b9a17';

let model: ScriptedModel;
const h = useHarness(async () => {
  model = await startModel();
  const PATH = BIN + path.delimiter + process.env.PATH;
  return { ...model.env, PATH, REMOTE_TOKEN: TOKEN, GITHUB_TOKEN: 'withheld-token-0c44e2' };
});
afterAll(() => model.close());

const OWN = { command: process.execPath, args: [OWN_SERVER] };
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
const withServer = (server: object, step: object = {}, agent: object = {}) => ({
  secrets: ['REMOTE_TOKEN'],
  mcp_servers: { own: server },
  steps: [{ id: 'a', ...step, agent: { instructions: 'Work.', toolboxes: ['own'], ...agent } }],
});
const results = (): string[] => model.requests.at(-1)!.results;

async function serveEverything(transport: string): Promise<{ job: Job; origin: string }> {
  const loopback = packageFile('test', 'integration', 'mcp', 'listen-on-loopback.js');
  const job = h.spawn(process.execPath, ['--import', loopback, path.join(BIN, 'mcp-server-everything'), transport]);
  await until(
    () => /^port \d+\n/m.test(job.stdout),
    () => job.stderr,
  );
  return { job, origin: `http://127.0.0.1:${/^port (\d+)/m.exec(job.stdout)![1]}` };
}

describe('a real server', () => {
  test("serves the page's example over stdio and HTTP, and its session is ended", async () => {
    const { job, origin } = await serveEverything('streamableHttp');
    model.follow(({ turn, text, results }) => {
      if (turn > 0) return stop(results[0]);
      return text.includes('Add 19') ? call('get-sum', { a: 19, b: 23 }) : call('echo', { message: 'ahoy' });
    });
    const run = await h.task(codeBlock('agents.md', '# sum.yaml'), { inputs: { url: `${origin}/mcp` } });
    expect([run.failure, run.outputs]).toEqual([null, { add: 'The sum of 19 and 23 is 42.', repeat: 'Echo: ahoy' }]);
    await until(
      () => job.stdout.includes('session termination'),
      () => job.stdout,
    );
  });

  test.each([
    ['streamableHttp', '/mcp', 'Received MCP POST'],
    ['sse', '/sse', 'Client Message'],
  ])('that dies in a call over %s gives the model an error', async (transport, page, received) => {
    const { job, origin } = await serveEverything(transport);
    model.follow(inTurns(call('echo', { message: 'old' }), call('trigger-long-running-operation', { duration: 600 })));
    const id = await h.begin(withServer({ url: origin + page }));
    // The handshake has two messages, and the list of tools and each call one more.
    await until(
      () => (job.stdout + job.stderr).split(received).length > 5,
      () => job.stdout + job.stderr,
    );
    job.child.kill('SIGKILL');
    expect((await h.capstan.follow(id)).status).toBe('succeeded');
    expect(results()).toEqual(['Echo: old', expect.stringContaining('may or may not have been made')]);
  });

  test("has the step's variables, and neither a withheld one nor a secret gets through", async () => {
    model.follow(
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
    await h.task(withServer(server, { env: { FROM_STEP: 'yes' } }));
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
  test('keeps its state across turns, has its changes committed, and is gone before the next step', async () => {
    const write = (path: string) => call('own_files_write_one', { path });
    model.follow(inTurns(call('count'), write('new.txt'), write('no/folder'), call('own_read_file'), call('count')));
    const manifest = withServer(OWN, {}, { extends: 'Coding' });
    const next = { id: 'gone', run: '! kill -0 "$(cat "$OUT/mcp-$CAPSTAN_RUN_ID")"' };
    const run = await h.task({ ...manifest, steps: [...manifest.steps, next] });
    expect(run.failure).toBeNull();
    expect(results()).toEqual(['count 1', 'written', expect.stringContaining('ENOENT'), 'from the server', 'count 2']);
    expect(git(h.repo, 'log', '--format=%s', run.branch!, '--', 'new.txt')).toMatch(/^a: [^\n]+$/);
    expect(run.warnings).toEqual([expect.stringContaining('"broken"')]);
  });

  test('gives its instructions and every page of its tools, and a warning if it has no tools', async () => {
    model.follow(inTurns());
    const mcp_servers = { own: OWN, bare: { command: process.execPath, args: ['-e', NO_TOOLS] } };
    const run = await h.task({ ...withServer(OWN, {}, { toolboxes: ['own', 'bare'] }), mcp_servers });
    const { text, tools } = model.requests[0]!;
    expect([run.failure, text]).toEqual([null, expect.stringContaining('Count before you write.')]);
    expect(tools).toEqual(expect.arrayContaining(['count', 'hang']));
    expect(run.warnings.toSorted()).toEqual([
      expect.stringContaining('"bare" has no tools'),
      expect.stringContaining('"broken"'),
    ]);
  });

  test('is closed once it has lain idle, and started again when the agent goes on', async () => {
    const answers = [call('count'), { status: 429, headers: { 'retry-after': '1' } }, call('count'), stop()];
    const pids: string[] = [];
    model.follow(({ number }) => (pids.push(h.out(`mcp-${id}`).trim()), answers[number]!));
    const capstan = await Capstan.open({ env: { ...h.env, ...(await h.shareServer()) }, cwd: h.repo });
    const id = await capstan.start({ manifest: h.file(withServer(OWN)) });
    const realTimeout = setTimeout;
    // Ten minutes pass at once while the provider keeps the agent waiting.
    const timers = jest
      .spyOn(globalThis, 'setTimeout')
      .mockImplementation(((work: () => void, ms: number, ...rest: []) =>
        realTimeout(work, ms === 600_000 && model.requests.length === 2 ? 0 : ms, ...rest)) as typeof setTimeout);
    await capstan.follow(id).finally(() => (timers.mockRestore(), capstan.close()));
    expect(results()).toEqual(['count 1', expect.stringMatching(/started again.*\ncount 1$/)]);
    expect([...new Set(pids)].map(isAlive)).toEqual([false, false]);
  });

  test('may be of the revision that has no handshake', async () => {
    model.follow(inTurns(call('revision')));
    await h.task(withServer({ command: process.execPath, args: ['-e', STATELESS] }));
    expect(results()).toEqual(['2026-07-28']);
  });

  test('is not shared by parallel items', async () => {
    model.follow(({ turn, results }) => (turn < 2 ? call('count') : stop(results.join())));
    const { steps, ...rest } = withServer(OWN);
    const run = await h.task({ ...rest, steps: [{ id: 'each', for_each: { from: [1, 2], agent: steps[0]!.agent } }] });
    expect(run.outputs.each).toEqual(['count 1,count 2', 'count 1,count 2']);
  });

  test('is started again in a workspace that was deleted between two turns', async () => {
    const script = inTurns(call('count'), call('own_files_write_one', { path: 'new.txt' }));
    model.follow((request) => {
      if (request.turn === 1)
        fs.renameSync(path.join(h.env.CAPSTAN_HOME!, 'workspaces', id), path.join(h.folder, 'deleted'));
      return script(request);
    });
    const id = await h.begin(withServer(OWN));
    expect(git(h.repo, 'show', `${(await h.capstan.follow(id)).branch}:new.txt`)).toBe('written');
  });

  test('is started again after a crash, and the model is told', async () => {
    model.follow(inTurns(call('count'), call('crash'), call('count')));
    await h.task(withServer(OWN));
    expect(results().slice(1)).toEqual([
      expect.stringMatching(/status 7.*Out of cheese/s),
      expect.stringMatching(/started again.*\ncount 1$/),
    ]);
  });

  test.each([
    ['in a call', () => call('hang'), (id: string) => h.written(`hanging-${id}`)],
    [
      'between turns',
      () => ({ status: 429, headers: { 'retry-after': '50' } }),
      () => until(() => model.requests.length > 0),
    ],
  ])('is killed on a cancel %s', async (_, script, reached) => {
    model.follow(script);
    const id = await h.begin(withServer(OWN));
    await reached(id);
    const pid = await h.written(`mcp-${id}`);
    expect(isAlive(pid)).toBe(true);
    expect((await h.capstan.cancel(id)).status).toBe('cancelled');
    expect(isAlive(pid)).toBe(false);
  });

  test('is confined by the jail', async () => {
    const outside = path.join(h.folder, 'outside.txt');
    model.follow(
      inTurns(call('own_files_write_one', { path: 'in.txt' }), call('own_files_write_one', { path: outside })),
    );
    const repo = h.repository({ 'server.mjs': fs.readFileSync(OWN_SERVER) });
    const server = { command: 'node server.mjs', env: { OUT: 'none' } };
    const run = await h.task(withServer(server, { sandbox: 'jail' }), { repo });
    expect(run.failure).toBeNull();
    expect([git(repo, 'show', `${run.branch}:in.txt`), fs.existsSync(outside)]).toEqual(['written', false]);
  });

  test('that cannot start fails the step before any model call', async () => {
    const cases: [server: object, step: object, reason: RegExp][] = [
      [
        { command: 'sh', args: ['-c', 'echo "bad key $REMOTE_TOKEN" >&2; exit 3'] },
        {},
        /"s0" did not start.*status 3.*bad key \*\*\*/s,
      ],
      [{ command: 'no-such-server' }, {}, /"s1" did not start.*"no-such-server" was not found/],
      [{ command: 'sleep 600' }, { timeout: '1s' }, /Timed out/],
      [OWN, { sandbox: 'virtual' }, /Use "sandbox: jail"/],
      [{ ...OWN, env: { KEY: '${GITHUB_TOKEN}' } }, {}, /List GITHUB_TOKEN under "secrets"/],
    ];
    model.follow(inTurns());
    const { errors } = await h.task({
      secrets: ['REMOTE_TOKEN'],
      mcp_servers: Object.fromEntries(cases.map(([server], at) => [`s${at}`, server])),
      steps: cases.map(([, step], at) => ({
        ...step,
        id: `s${at}`,
        continue_on_error: true,
        agent: { instructions: 'Work.', toolboxes: [`s${at}`] },
      })),
    });
    expect(cases.map((_, at) => errors[`s${at}`])).toEqual(
      cases.map(([, , reason]) => [{ reason: expect.stringMatching(reason) }]),
    );
    expect(model.requests).toEqual([]);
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
    model.follow(inTurns(call('count')));
    await h.task(withServer({ url: `http://127.0.0.1:${(server.address() as AddressInfo).port}/mcp` }));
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
    const { failure } = await h.task(withServer({ url, headers: { Authorization: 'Bearer ${REMOTE_TOKEN}' } }));
    server.close().closeAllConnections();
    expect(seen).toContain(`Bearer ${TOKEN}`);
    expect(failure?.message).toMatch(/401.*Bearer \*\*\* has expired. Check its "headers"/);
  });
});
