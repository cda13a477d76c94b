// The programs that an agent step starts, in whole runs. The cases of one step are in test/unit/steps/agent/.
import fs from 'node:fs';
import http from 'node:http';
import type { AddressInfo } from 'node:net';
import path from 'node:path';
import { parse } from 'yaml';
import { packageFile } from '../../../system/paths.ts';
import { MCP_ENV, OWN, OWN_SERVER, withEverything, withServer } from '../../support/agents/mcp.ts';
import { useOutsideAgent } from '../../support/agents/outside.ts';
import { codeBlock } from '../../support/docs.ts';
import { git } from '../../support/git.ts';
import { until, useHarness } from '../../support/harness.ts';
import { call, inTurns, startModel, stop } from '../../support/model.ts';
import { isAlive, testWith, TOOLS } from '../../support/programs.ts';

const model = await startModel();
afterAll(() => model.close());
const h = useHarness(() => ({
  ...model.env,
  ...MCP_ENV,
  ANTHROPIC_API_KEY: 'model-key-91c7aa03',
  CAPSTAN_HEARTBEAT_TIMEOUT: '5s',
}));

describe("an agent's MCP server", () => {
  const results = (): string[] => model.requests.at(-1)!.results;

  test("serves the page's example over stdio and HTTP, and its session is ended", async () => {
    await withEverything('streamableHttp', async (origin, job) => {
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
  });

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
});

describe('an outside agent', () => {
  const { program, playing, heard } = useOutsideAgent(h);

  test('is briefed as the built-in agent is, its work is logged and committed, and its last message is the output', async () => {
    const acts = [
      { think: 'Hmm.' },
      { say: 'Starting.' },
      { shell: 'echo "key:$ANTHROPIC_API_KEY" | tee new.txt' },
      { say: 'All ' },
      { say: 'done.' },
    ];
    const agent = {
      extends: 'Coding',
      role: 'A tidy worker',
      constraints: ['No tabs'],
      model: 'large',
      effort: 'max',
      toolboxes: ['docs'],
    };
    const manifest = {
      ...playing([acts], agent),
      mcp_servers: { docs: { command: 'cat', args: ['-u'], env: { A: 'b' } } },
      config_overrides: { commands: [{ name: 'check', command: 'test -f new.txt' }] },
    };
    const repo = h.repository({ 'AGENTS.md': 'Prefer short names.\n' });
    const run = await h.task(manifest, { repo });
    expect(run).toMatchObject({
      failure: null,
      outputs: { a: 'All done.' },
      usage: { model_calls: 1, input_tokens: 10, output_tokens: 2 },
    });
    expect(heard(run.id, 'prompt')).toEqual([
      expect.stringMatching(/Prefer short names.*A tidy worker.*test -f new.txt.*Do the work.*No tabs/s),
    ]);
    expect([heard(run.id, 'chosen'), heard(run.id, 'mode')]).toEqual([['large', 'high'], ['workspace-write']]);
    expect(heard(run.id, 'opened')).toMatchObject([
      {
        mcpServers: [
          { name: 'docs', command: expect.stringMatching(/^\/.*cat$/), args: ['-u'], env: [{ name: 'A', value: 'b' }] },
        ],
      },
    ]);
    expect(git(repo, 'log', '-1', '--format=%s', run.branch!)).toBe('a: All done');
    expect(git(repo, 'show', `${run.branch}:new.txt`)).toBe('key:');
    expect(await h.log(run.id, 'a')).toMatch(/Hmm.*Starting.*→ bash {2}echo.*← +key:.*All done/s);
  });

  test("does not start under a budget in dollars if a step's output names a model of unknown price", async () => {
    const { steps } = playing([[{ say: 'Done.' }]], { model: '{{ outputs.name | trim }}' });
    expect(await h.task({ budget: { usd: 5 }, steps: [{ id: 'name', run: 'echo large' }, ...steps] })).toMatchObject({
      path: ['name', 'a'],
      failure: { message: expect.stringContaining('The price of compatible/large is unknown') },
      usage: { model_calls: 0 },
    });
  });

  test('signs in with its key, is asked only to read, and what it changes all the same is dropped', async () => {
    const manifest = playing(
      [[{ shell: 'echo x > new.txt' }, { say: 'Done.' }]],
      {},
      { env: { SIGNED_OUT: '1', KEY: 'k' } },
    );
    const run = await h.task({ steps: [...manifest.steps, { run: 'test ! -e new.txt' }] });
    expect([run.failure, run.branch, heard(run.id, 'mode'), run.warnings]).toEqual([
      null,
      null,
      ['read-only'],
      [expect.stringContaining('changes were dropped')],
    ]);
  });

  test('is asked to stop on a cancel, and then killed, and its tokens count', async () => {
    const id = await h.begin(playing([[{ context: 100 }, { shell: 'true' }, { context: 150 }, { hang: true }]]));
    await until(() => heard(id, 'pid').length > 0);
    expect(await h.capstan.cancel(id)).toMatchObject({
      status: 'cancelled',
      usage: { model_calls: 1, input_tokens: 250 },
    });
    expect([heard(id, 'cancelled'), isAlive(heard(id, 'pid')[0]!)]).toEqual([[true], false]);
  });

  test('writes to the workspace and nowhere else in a jail', async () => {
    const repo = h.repository({ 'agent.mjs': fs.readFileSync(program) });
    const acts = [{ shell: `echo in > in.txt; (echo out > ${h.folder}/escaped) 2>&1 || true` }, { say: 'Done.' }];
    const run = await h.task(
      playing([acts], { extends: 'Coding', command: 'node agent.mjs' }, { sandbox: 'jail', env: { OUT: '.' } }),
      {
        repo,
      },
    );
    expect(run.failure).toBeNull();
    expect([git(repo, 'show', `${run.branch}:in.txt`), h.out('escaped')]).toEqual(['in', '']);
  });

  test('dies with its worker, and the step starts again from the files as they were', async () => {
    const script = 'echo once >> marks; if mkdir "$OUT/first"; then echo $PPID > "$OUT/doomed"; sleep 600; fi';
    const id = await h.begin(playing([[{ shell: script }, { say: 'Done.' }]], { extends: 'Coding' }));
    const pid = await h.written('doomed');
    h.worker.child.kill('SIGKILL');
    h.worker = await h.startWorker();
    const run = await h.capstan.follow(id);
    expect([run.status, git(h.repo, 'show', `${run.branch}:marks`), isAlive(pid)]).toEqual([
      'succeeded',
      'once',
      false,
    ]);
    expect(await h.log(id, 'a')).toContain('starts again');
  });
});

const VERSION = '1.19.5';
const OPENCODE = path.join(TOOLS, 'node_modules', `opencode-${process.platform}-${process.arch}`, 'bin');

testWith(
  fs.existsSync(OPENCODE),
  `npm install --prefix ${TOOLS} --ignore-scripts opencode-ai@${VERSION}`,
  "OpenCode runs the page's example",
  async () => {
    model.follow(({ tools, turn }) => {
      if (tools.length === 0) return { say: 'A title' };
      return turn === 0
        ? call('write', { filePath: 'hello.txt', content: 'Hello!\n' })
        : { say: 'Written.\n{"file": "hello.txt"}' };
    });
    // Whatever its settings leave on meets this proxy, and goes no further.
    const wall = http.createServer((_, response) => response.writeHead(403).end());
    await new Promise<void>((resolve) => wall.listen(0, '127.0.0.1', resolve));
    const proxy = `http://127.0.0.1:${(wall.address() as AddressInfo).port}`;
    const provider = { npm: '@ai-sdk/openai-compatible', options: { baseURL: model.url }, models: { scripted: {} } };
    const config = {
      model: 'local/scripted',
      provider: { local: provider },
      enabled_providers: ['local'],
      autoupdate: false,
      share: 'disabled',
      snapshot: false,
      formatter: false,
      lsp: false,
    };
    const off = ['AUTOUPDATE', 'MODELS_FETCH', 'LSP_DOWNLOAD', 'DEFAULT_PLUGINS', 'CLAUDE_CODE', 'EXTERNAL_SKILLS'];
    const all = (names: string[], value: string) => Object.fromEntries(names.map((name) => [name, value]));
    const env = {
      ...all(
        off.map((name) => `OPENCODE_DISABLE_${name}`),
        'true',
      ),
      ...all(
        ['HOME', ...['CONFIG', 'DATA', 'CACHE', 'STATE'].map((kind) => `XDG_${kind}_HOME`)],
        path.join(h.folder, 'opencode'),
      ),
      ...all(
        ['HTTP_PROXY', 'HTTPS_PROXY', 'http_proxy', 'https_proxy', 'npm_config_registry', 'NPM_CONFIG_REGISTRY'],
        proxy,
      ),
      ...all(['NO_PROXY', 'no_proxy'], '127.0.0.1,localhost'),
      npm_config_offline: 'true',
      OPENCODE_PURE: 'true',
      OPENCODE_CONFIG_CONTENT: `{% raw %}${JSON.stringify(config)}{% endraw %}`,
      PATH: OPENCODE + path.delimiter + process.env.PATH,
    };
    try {
      const example = fs.readFileSync(packageFile('examples', 'agents', 'opencode.yaml'), 'utf8');
      const manifest = parse(example) as { env: object };
      const run = await h.task({ ...manifest, env: { ...manifest.env, ...env } });
      expect([run.failure, run.outputs.greet]).toEqual([null, { file: 'hello.txt' }]);
      expect(git(h.repo, 'show', `${run.branch}:hello.txt`)).toBe('Hello!');
      expect(await h.log(run.id, 'greet')).toMatch(/Agent: OpenCode.*→ .*hello.txt.*Written/s);
    } finally {
      wall.close().closeAllConnections();
    }
  },
);
