import { allSteps, stepAt, templatesIn } from '../../../manifest/index.ts';
import { run } from '../../../steps/run/spec.ts';
import { EVERYTHING, FILES, planOf, problemsOf } from './support.ts';

const HOST = { type: 'host', network: [], methods: ['GET', 'HEAD'], limits: {}, readOnly: false };
const first = (step: object) => planOf({ steps: [step] }).steps[0];

test('the smallest manifest gets every default', () => {
  expect(planOf('steps: [{run: a}, {run: b}]', { fileName: 'jobs/tidy.yml' })).toEqual({
    name: 'tidy',
    description: null,
    inputs: [],
    repositories: [{ name: 'primary', primary: true, baseBranch: null, provider: null, setup: null }],
    steps: ['a', 'b'].map((script, index) => ({
      id: `step-${index + 1}`,
      kind: 'run',
      spec: run,
      run: script,
      name: null,
      continueOnError: false,
      workingDirectory: null,
      env: {},
      sandbox: HOST,
      timeoutMs: 3_600_000,
      retry: { attempts: 1, delayMs: 0 },
      maxVisits: 25,
    })),
    startsWith: 'step-1',
    routes: [
      { conditions: [], success: 'step-2', failure: null },
      { conditions: [], success: null, failure: null },
    ],
    commands: [],
    env: {},
    sandbox: HOST,
    secrets: [],
    model: null,
    budget: { tokens: null, modelCalls: null },
    mcpServers: {},
  });
});

describe('a manifest with every key', () => {
  const plan = planOf(EVERYTHING, FILES);
  const step = (id: string) => stepAt(plan, [id]).step;

  test('has no problems', () => expect(problemsOf(EVERYTHING, FILES)).toEqual([]));

  test('keeps its top-level settings, with the primary repository first', () => {
    expect(plan).toMatchObject({
      repositories: [
        { name: 'main', primary: true, baseBranch: '{{ inputs.target }}', setup: 'npm ci' },
        { name: 'guide', primary: false, provider: { type: 'git', url: 'https://example.com/guide.git' } },
      ],
      secrets: ['NPM_TOKEN', 'SUB_KEY'],
      budget: { tokens: 1000, modelCalls: 5 },
      mcpServers: {
        files: { command: 'serve', args: ['--port', '1'], env: { A: 'b' } },
        wiki: { url: 'https://example.com/mcp', headers: { 'x-key': 'k' } },
      },
    });
    expect(plan.routes[0]).toEqual({
      conditions: [{ on: '{{ inputs.dry }}', to: 'pick' }],
      success: 'ask',
      failure: 'work',
    });
  });

  test("gives a step its own settings over the manifest's", () => {
    expect(step('build')).toMatchObject({
      env: { LEVEL: '3', MODE: 'fast' },
      timeoutMs: 90_000,
      retry: { attempts: 2, delayMs: 5000 },
      sandbox: {
        type: 'virtual',
        network: ['example.com'],
        methods: ['GET', 'HEAD', 'POST'],
        limits: { commands: 9, loopIterations: 8, memoryBytes: 2 * 2 ** 20, timeMs: 3000 },
        readOnly: true,
      },
    });
    expect(step('ask').sandbox.type).toBe('jail');
  });

  test('sets no time-out on the steps that wait for others', () => {
    expect(plan.steps.filter(({ timeoutMs }) => timeoutMs === null).map(({ id }) => id)).toEqual([
      'each',
      'review',
      'sub',
    ]);
  });

  test('expands schema shortcuts and the toolboxes of `extends`', () => {
    expect(step('pick')).toMatchObject({
      structured_prompt: { returns: { type: 'array', items: { type: 'number' } } },
    });
    expect(step('work')).toMatchObject({
      agent: {
        extends: 'coding',
        toolboxes: ['repository_read', 'repository_write', 'dangerous', 'research', 'wiki'],
        stop_schema: { type: 'boolean' },
      },
    });
  });

  test('passes the options of a visual check on as written', () => {
    const page = { template: 'product', name: '404', viewport: { width: 320, height: 640 }, layout: false };
    expect(step('look')).toMatchObject({
      visual_check: { pages: ['index.html', page], threshold: 0.1, data: { shop: 'x' } },
    });
  });

  test('can be walked to any depth', () => {
    expect(
      allSteps(plan)
        .map(({ id }) => id)
        .join(' '),
    ).toBe('build ask pick work hire each step-1 review keep sub say look');
    expect(stepAt(plan, ['each', 'step-1']).plan.name).toBe('Everything');
    expect(stepAt(plan, ['sub', 'say']).plan.name).toBe('sub');
    expect(() => stepAt(plan, ['each', 'say'])).toThrow('no step "each/say"');
  });
});

test.each<[string, object, object]>([
  ['a number of attempts', { run: 'a', retry: 4 }, { retry: { attempts: 4, delayMs: 0 } }],
  ['seconds with no unit', { run: 'a', timeout: 30 }, { timeoutMs: 30_000 }],
  ['one constraint', { agent: { instructions: 'a', constraints: 'b' } }, { agent: { constraints: ['b'] } }],
  [
    'the other name of Coding',
    { agent: { instructions: 'a', extends: 'CODING_NEW' } },
    { agent: { extends: 'coding' } },
  ],
  ['a pull request with no instructions', { agent: { extends: 'pull_request' } }, { agent: { instructions: null } }],
  [
    'a command in one line',
    { agent: { instructions: 'a', command: `go  --id={{ session_id | replace(from="a", to="b") }} 'x "y"' ""` } },
    { agent: { command: ['go', '--id={{ session_id | replace(from="a", to="b") }}', 'x "y"', ''] } },
  ],
  [
    'a tool by its name',
    { agent: { instructions: 'a', tools: ['shell'] } },
    { agent: { tools: [{ name: 'shell', extends: 'shell', with: {} }] } },
  ],
  [
    '"schema" for "returns"',
    { structured_prompt: { prompt: 'a', schema: 'integer' } },
    { structured_prompt: { returns: { type: 'integer' } } },
  ],
  ['no "returns"', { structured_prompt: { prompt: 'a' } }, { structured_prompt: { returns: { type: 'string' } } }],
  ['"initial" for "value"', { feedback: { initial: null } }, { feedback: { value: null, schema: null } }],
  ['a list to loop over', { for_each: { from: [1, '{{ 2 }}'], run: 'a' } }, { for_each: { from: [1, '{{ 2 }}'] } }],
  ['keys of its own', { run: 'a', 'x-note': { any: 1 } }, { run: 'a' }],
])('a step may be written with %s', (_what, written, expected) => {
  expect(first(written)).toMatchObject(expected);
});

test('an empty list of edges means no edges', () => {
  expect(planOf('steps: [{run: a}, {run: b}]\nedges: []').routes[0]!.success).toBeNull();
});

test('a sandbox with no type adjusts the inherited one, and one with a type replaces it', () => {
  const steps = [
    { run: 'a', sandbox: { read_only: true } },
    { run: 'a', sandbox: 'virtual' },
  ];
  expect(planOf({ sandbox: { type: 'jail', network: 'a.org' }, steps }).steps.map(({ sandbox }) => sandbox)).toEqual([
    { ...HOST, type: 'jail', network: ['a.org'], readOnly: true },
    { ...HOST, type: 'virtual' },
  ]);
});

describe('for_each', () => {
  test('gives the settings in its map to the body, and continue_on_error to the loop', () => {
    const loop = {
      from: [],
      id: 'one',
      run: 'a',
      timeout: '1s',
      retry: 2,
      env: { B: '{{ for_each.idx }}' },
      continue_on_error: true,
    };
    expect(first({ env: { A: 'a' }, working_directory: 'src', sandbox: 'jail', for_each: loop })).toMatchObject({
      continueOnError: true,
      timeoutMs: null,
      retry: { attempts: 1 },
      for_each: {
        parallel: true,
        concurrency: 4,
        steps: [
          {
            id: 'one',
            continueOnError: false,
            timeoutMs: 1000,
            retry: { attempts: 2 },
            env: { A: 'a', B: '{{ for_each.idx }}' },
            workingDirectory: 'src',
            sandbox: { type: 'jail' },
          },
        ],
      },
    });
  });

  test('merges overlaps when an agent is in the body at any depth, and reruns them otherwise', () => {
    const around = (body: object) =>
      first({ for_each: { from: [], for_each: { from: '{{ for_each.value }}', ...body } } });
    expect(around({ agent: { instructions: 'a' } })).toMatchObject({ for_each: { on_overlap: 'merge' } });
    expect(around({ prompt: 'a' })).toMatchObject({ for_each: { on_overlap: 'rerun' } });
  });
});

describe('commands given at the start', () => {
  const manifest = { config_overrides: { commands: [{ name: 'a', command: 'old' }] }, steps: [{ run: 'x' }] };
  const commands = [
    { name: 'b', command: 'more' },
    { name: 'a', command: 'new' },
  ];

  test.each([[{ commands }], [{ config_overrides: { commands } }]])(
    "join the manifest's, and win by name",
    (overrides) => {
      expect(planOf(manifest, { overrides }).commands).toEqual(commands.toReversed());
    },
  );

  test('are checked against the manifest', () => {
    const overrides = { commands: [{ name: 'a', command: '{{ inputs.gone }}' }] };
    expect(problemsOf(manifest, { overrides })).toMatchObject([
      { file: 'overrides', message: expect.stringContaining('"gone"') },
    ]);
  });
});

test("names that JavaScript's objects have are just names", () => {
  const plan = planOf(
    'env: {__proto__: a}\nsteps: [{id: constructor, run: "{{ outputs.__proto__ }}"}, {id: __proto__, run: b}]',
  );
  expect(Object.entries(plan.steps[0]!.env)).toEqual([['__proto__', 'a']]);
  expect(plan.routes[0]!.success).toBe('__proto__');
});

test('the templates of a value are its strings at any depth', () => {
  expect(templatesIn({ key: ['a', 1, { deep: 'b' }], none: null })).toEqual(['a', 'b']);
});

test("a body written directly in a for_each goes by the loop's id unless it has its own", () => {
  const loop = (id: string, body: object) => ({ id, for_each: { from: [], ...body } });
  const plan = planOf({ steps: [loop('lint', { run: 'x' }), loop('ask', { id: 'one', run: 'x' })] });
  expect(allSteps(plan).map(({ id }) => id)).toEqual(['lint', 'lint', 'ask', 'one']);
});
