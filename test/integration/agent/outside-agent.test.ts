import fs from 'node:fs';
import http from 'node:http';
import type { AddressInfo } from 'node:net';
import path from 'node:path';
import { buildSync } from 'esbuild';
import { parse } from 'yaml';
import { packageFile } from '../../../system/paths.ts';
import { git } from '../../support/git.ts';
import { until, useHarness } from '../../support/harness.ts';
import { call, startModel } from '../../support/model.ts';
import { isAlive, testWith, TOOLS } from '../../support/programs.ts';

const KEY = 'model-key-91c7aa03';
const h = useHarness(() => ({ ANTHROPIC_API_KEY: KEY, CAPSTAN_HEARTBEAT_TIMEOUT: '5s' }));
const AGENT = path.join(h.folder, 'agent.mjs');
const COUNT = { type: 'object', properties: { count: { type: 'integer' } }, required: ['count'] };

// As one file it starts sooner, and can be put where a jail sees it.
beforeAll(() => {
  buildSync({
    entryPoints: [packageFile('test', 'integration', 'agent', 'acp-agent.js')],
    outfile: AGENT,
    bundle: true,
    format: 'esm',
    platform: 'node',
  });
});

/** A manifest whose agent answers each prompt with the next list of acts, and then repeats the last. */
function playing(answers: object[][], agent: object = {}, { env = {}, ...step }: Record<string, unknown> = {}) {
  const PLAY = `{% raw %}${JSON.stringify(answers)}{% endraw %}`;
  const whole = { command: ['node', AGENT], instructions: 'Do the work.', ...agent };
  return { steps: [{ id: 'a', env: { PLAY, ...(env as object) }, ...step, agent: whole }] };
}

/** Many manifests' agents as the steps `a0`, `a1`… of one run, which costs less than a run for each. */
function together(manifests: ReturnType<typeof playing>[]) {
  return h.task({ steps: manifests.map(({ steps }, at) => ({ ...steps[0], id: `a${at}`, continue_on_error: true })) });
}

function heard<T = string>(run: string, key: string): T[] {
  const lines = h.out(`heard-${run}`).split('\n').slice(0, -1);
  return lines.flatMap((line) => (JSON.parse(line) as Record<string, T>)[key] ?? []);
}

test('it is briefed as the built-in agent is, its work is logged and committed, and its last message is the output', async () => {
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

test('a key that secrets lists reaches it, and is masked in what it says', async () => {
  const acts = [
    { shell: 'echo "$ANTHROPIC_API_KEY" | tee "$OUT/key"' },
    { say: KEY.slice(0, 5) },
    { say: KEY.slice(5) },
  ];
  const run = await h.task({ ...playing([acts]), secrets: ['ANTHROPIC_API_KEY'] });
  expect([h.out('key'), run.outputs.a]).toEqual([`${KEY}\n`, '***']);
  expect(await h.log(run.id)).not.toContain(KEY);
});

describe('its result', () => {
  test('is read from the end of its message, or from a code fence', async () => {
    const cases: [schema: unknown, message: string, output: unknown][] = [
      [COUNT, 'I saw [a] and {b}.\n```json\n{\n  "count": 3\n}\n```', { count: 3 }],
      [COUNT, '```json\n{"count": 3}\n```\nAnything else?', { count: 3 }],
      ['string_array', 'Found these: ["a", "b"]', ['a', 'b']],
      ['integer', 'The count is\n42', 42],
      ['string', 'Plain words', 'Plain words'],
    ];
    const { outputs } = await together(cases.map(([stop_schema, say]) => playing([[{ say }]], { stop_schema })));
    expect(cases.map((_, at) => outputs[`a${at}`])).toEqual(cases.map(([, , output]) => output));
  });

  test('is asked for when it has worked and then said nothing', async () => {
    const run = await h.task(playing([[{ shell: 'true' }], [{ say: 'Done.' }]]));
    expect([run.outputs.a, heard(run.id, 'prompt')[1]]).toEqual(['Done.', expect.stringContaining('no last message')]);
  });

  test('goes back with the reason when it breaks the schema, three times at most', async () => {
    const mended = await h.task(
      playing([[{ say: '{"count": "x"}' }], [{ say: '{"count": 1}' }]], { stop_schema: COUNT }),
    );
    expect(mended.outputs.a).toEqual({ count: 1 });
    expect(heard(mended.id, 'prompt')[1]).toContain('count must be integer');
    const stubborn = await h.task(playing([[{ say: 'Done!' }]], { stop_schema: COUNT }));
    expect(stubborn.failure?.message).toContain('after 3 corrections');
    expect(heard(stubborn.id, 'prompt')).toHaveLength(4);
  });

  test.each([
    [undefined, 'No access', { reason: 'No access' }, { reason: 'No access' }],
    [COUNT, { count: 2 }, { count: 2 }, { count: 2, reason: { count: 2 } }],
  ])('can be a failure, shaped as that of task_failed: %#', async (fail_schema, task_failed, output, error) => {
    const run = await h.task(playing([[{ say: `Sorry. ${JSON.stringify({ task_failed })}` }]], { fail_schema }));
    expect([run.status, run.outputs.a, run.errors.a]).toEqual(['failed', output, [error]]);
  });
});

test.each([
  [
    'Default',
    'allow reject reject reject reject reject reject reject allow',
    /does not have the toolbox repository_write/,
  ],
  ['Coding', 'allow reject allow reject allow allow allow reject allow', /^written$/],
])('the requests of a %s agent are answered from its toolboxes', async (base, answers, written) => {
  const asks = [
    { kind: 'read', path: 'README.md' },
    { kind: 'read', path: h.file('elsewhere') },
    { kind: 'edit', path: 'new.txt' },
    { kind: 'edit', path: '.git/config' },
    ...['execute', 'fetch', 'other', 'switch_mode'].map((kind) => ({ kind })),
    { kind: 'other', title: 'mcp__docs__find' },
  ];
  const files = [
    { path: 'a/b.txt', content: 'x' },
    { path: h.file('elsewhere'), content: 'x' },
  ];
  const acts = [...asks.map((ask) => ({ ask })), ...files.map((file) => ({ file })), { say: 'Done.' }];
  const manifest = {
    ...playing([acts], { extends: base, toolboxes: ['docs'] }),
    mcp_servers: { docs: { command: 'cat' } },
  };
  const { id } = await h.task(manifest);
  expect(heard(id, 'answer')).toEqual(answers.split(' ').map((verdict) => `${verdict}_once`));
  expect(heard(id, 'file')).toEqual([
    expect.stringMatching(written),
    expect.stringMatching(/outside the|does not have the toolbox/),
  ]);
  expect(await h.log(id)).toContain('Refused "a call"');
});

test('the step fails with the cause, whatever goes wrong with the agent', async () => {
  const cases: [what: string, manifest: ReturnType<typeof playing>, reason: RegExp][] = [
    ['exits', playing([[{ exit: 5 }]]), /status 5.*Out of credit/s],
    ['is no agent', playing([], { command: 'sh -c "echo Usage >&2"' }), /status 0.*Usage/s],
    ['is not installed', playing([], { command: 'no-such-agent' }), /"no-such-agent" was not found/],
    ['is signed out', playing([], {}, { env: { SIGNED_OUT: '1' } }), /KEY is not set.*"secrets"/],
    [
      'has a model that fails',
      playing([[{ say: 'Sorry.' }, { fail: { severity: 'error', title: 'High demand' } }]]),
      /failed: High demand/,
    ],
    ['speaks another version', playing([], {}, { env: { PROTOCOL: '9' } }), /version 9/],
    ['lacks the model', playing([], { model: 'anthropic/huge' }), /no model "anthropic\/huge".*small, large/],
    ['refuses', playing([[{ end: 'refusal' }]]), /refused to go on/],
    [
      'passes max_turns',
      playing([[{ shell: 'true' }, { shell: 'true' }, { hang: true }]], { max_turns: 1 }),
      /"max_turns"/,
    ],
    ['never answers', playing([], { command: 'sleep 600' }, { timeout: '1s' }), /Timed out/],
    ['does nothing', playing([[], [{ say: 'Too late.' }]]), /without doing or saying anything.*sign-in/],
    ['works, and stays silent', playing([[{ shell: 'true' }], []]), /without an answer when asked/],
  ];
  const { errors } = await together(cases.map(([, manifest]) => manifest));
  expect(cases.map(([what], at) => [what, errors[`a${at}`]])).toEqual(
    cases.map(([what, , reason]) => [what, [{ reason: expect.stringMatching(reason) }]]),
  );
});

test("its prompts count against the run's budget", async () => {
  const { failure } = await h.task({ ...playing([[{ shell: 'true' }]]), budget: { model_calls: 2 } });
  expect(failure?.message).toContain('budget of 2 model calls');
});

test('a budget in dollars needs the price of its model before it starts', async () => {
  const [budget, done] = [{ usd: 5 }, [[{ say: 'Done.' }]]];
  const name = { id: 'name', run: 'echo large' };
  const after = (agent: object) => ({ budget, steps: [name, ...playing(done, agent).steps] });
  const prices = { 'compatible/large': { input: 1e5, output: 0 } };
  const [unnamed, unpriced, late, priced] = await Promise.all([
    h.task(after({})),
    h.task(after({ model: 'large' })),
    h.task(after({ model: '{{ outputs.name | trim }}' })),
    h.task({ ...after({ model: 'large' }), prices }),
  ]);
  const unknown = { message: expect.stringContaining('The price of compatible/large is unknown') };
  expect(unnamed).toMatchObject({ path: [], failure: { message: expect.stringContaining('model is not named') } });
  expect(unpriced).toMatchObject({ path: [], failure: unknown });
  expect(late).toMatchObject({ path: ['name', 'a'], failure: unknown, usage: { model_calls: 0 } });
  expect(priced).toMatchObject({ failure: null, usage: { cost_usd: 1 } });
});

test('it signs in with its key, is asked only to read, and what it changes all the same is dropped', async () => {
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

test('on a cancel it is asked to stop, and then killed, and its tokens count', async () => {
  const id = await h.begin(playing([[{ context: 100 }, { shell: 'true' }, { context: 150 }, { hang: true }]]));
  await until(() => heard(id, 'pid').length > 0);
  expect(await h.capstan.cancel(id)).toMatchObject({
    status: 'cancelled',
    usage: { model_calls: 1, input_tokens: 250 },
  });
  expect([heard(id, 'cancelled'), isAlive(heard(id, 'pid')[0]!)]).toEqual([[true], false]);
});

test('in a jail it writes to the workspace and nowhere else', async () => {
  const repo = h.repository({ 'agent.mjs': fs.readFileSync(AGENT) });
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

const VERSION = '1.19.5';
const OPENCODE = path.join(TOOLS, 'node_modules', `opencode-${process.platform}-${process.arch}`, 'bin');

testWith(
  fs.existsSync(OPENCODE),
  `npm install --prefix ${TOOLS} --ignore-scripts opencode-ai@${VERSION}`,
  "OpenCode runs the page's example",
  async () => {
    const model = await startModel(({ tools, turn }) => {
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
      await model.close();
    }
  },
);

test("its worker's death kills it, and the step starts again from the files as they were", async () => {
  const script = 'echo once >> marks; if mkdir "$OUT/first"; then echo $PPID > "$OUT/doomed"; sleep 600; fi';
  const id = await h.begin(playing([[{ shell: script }, { say: 'Done.' }]], { extends: 'Coding' }));
  const pid = await h.written('doomed');
  h.worker.child.kill('SIGKILL');
  h.worker = await h.startWorker();
  const run = await h.capstan.follow(id);
  expect([run.status, git(h.repo, 'show', `${run.branch}:marks`), isAlive(pid)]).toEqual(['succeeded', 'once', false]);
  expect(await h.log(id, 'a')).toContain('starts again');
});

test('a failed check goes back to it, and its last output is the reason when the turns run out', async () => {
  const agent = { extends: 'Coding', max_turns: 3, check: 'test -e lib/made || { echo "lacks $((6 * 7))"; exit 1; }' };
  const mending = [[{ say: 'Done.' }], [{ shell: 'mkdir lib; touch lib/made' }, { say: 'Mended.' }]];
  const repo = h.repository({ '.gitignore': 'lib/\n' });
  const run = await h.task(playing(mending, agent), { repo });
  expect([run.outputs.a, heard(run.id, 'prompt')[1], run.warnings]).toEqual([
    'Mended.',
    expect.stringContaining('lacks 42'),
    [expect.stringContaining('the result lacks them: lib/made')],
  ]);
  const stuck = await h.task(playing([[{ say: 'Done.' }]], agent));
  expect([stuck.failure!.message, heard(stuck.id, 'prompt').length]).toEqual([
    expect.stringMatching(/all 3 of its turns[^]*lacks 42/),
    3,
  ]);
});

test('a file that it adds and then ignores is not in the result', async () => {
  const acts = [{ shell: 'touch pass.env; git add -A; echo "*.env" > .gitignore' }, { say: 'Done.' }];
  const run = await h.task(playing([acts], { extends: 'Coding' }));
  expect(git(h.repo, 'ls-tree', '--name-only', run.branch!)).toBe('.gitignore\nREADME.md');
});
