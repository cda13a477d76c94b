import fs from 'node:fs';
import path from 'node:path';
import { readEnding } from '../../../../steps/agent/outside/ending.ts';
import type { AgentStep } from '../../../../steps/agent/spec.ts';
import { useOutsideAgent } from '../../../support/agents/outside.ts';
import { writtenTo } from '../../../support/agents/tasks.ts';
import { planOf } from '../../manifest/support.ts';
import { Steps } from './support.ts';

const KEY = 'model-key-91c7aa03';
const steps = new Steps({ ANTHROPIC_API_KEY: KEY });
const { playing, heard } = useOutsideAgent(steps);
const ELSEWHERE = path.join(steps.folder, 'elsewhere');
fs.writeFileSync(ELSEWHERE, '');
const COUNT = { type: 'object', properties: { count: { type: 'integer' } }, required: ['count'] };

test('a key that secrets lists reaches it, and is masked in what it says', async () => {
  const acts = [
    { shell: 'echo "$ANTHROPIC_API_KEY" | tee "$OUT/key"' },
    { say: KEY.slice(0, 5) },
    { say: KEY.slice(5) },
  ];
  const run = await steps.run({ ...playing([acts]), secrets: ['ANTHROPIC_API_KEY'] });
  expect([writtenTo(steps, 'key'), run.output]).toEqual([`${KEY}\n`, '***']);
  expect(run.log).not.toContain(KEY);
});

describe('its result', () => {
  test.each<[schema: unknown, message: string, output: unknown]>([
    [COUNT, 'I saw [a] and {b}.\n```json\n{\n  "count": 3\n}\n```', { count: 3 }],
    [COUNT, '```json\n{"count": 3}\n```\nAnything else?', { count: 3 }],
    ['string_array', 'Found these: ["a", "b"]', ['a', 'b']],
    ['integer', 'The count is\n42', 42],
    ['string', 'Plain words', 'Plain words'],
  ])('is read from the end of its message, or from a code fence: %#', (stop_schema, message, output) => {
    const [step] = planOf(playing([], { stop_schema })).steps;
    expect(readEnding(step as AgentStep, message)).toEqual({ ok: true, output });
  });

  test('is asked for when it has worked and then said nothing', async () => {
    const run = await steps.run(playing([[{ shell: 'true' }], [{ say: 'Done.' }]]));
    expect([run.output, heard(run.id, 'prompt')[1]]).toEqual(['Done.', expect.stringContaining('no last message')]);
  });

  test('goes back with the reason when it breaks the schema, three times at most', async () => {
    const mended = await steps.run(
      playing([[{ say: '{"count": "x"}' }], [{ say: '{"count": 1}' }]], { stop_schema: COUNT }),
    );
    expect(mended.output).toEqual({ count: 1 });
    expect(heard(mended.id, 'prompt')[1]).toContain('count must be integer');
    const stubborn = await steps.run(playing([[{ say: 'Done!' }]], { stop_schema: COUNT }));
    expect(stubborn.reason).toContain('after 3 corrections');
    expect(heard(stubborn.id, 'prompt')).toHaveLength(4);
  });

  test.each([
    [undefined, 'No access', { reason: 'No access' }, { reason: 'No access' }],
    [COUNT, { count: 2 }, { count: 2 }, { count: 2, reason: { count: 2 } }],
  ])('can be a failure, shaped as that of task_failed: %#', async (fail_schema, task_failed, output, error) => {
    const run = await steps.run(playing([[{ say: `Sorry. ${JSON.stringify({ task_failed })}` }]], { fail_schema }));
    expect([run.ok, run.output, run.errors]).toEqual([false, output, [error]]);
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
    { kind: 'read', path: ELSEWHERE },
    { kind: 'edit', path: 'new.txt' },
    { kind: 'edit', path: '.git/config' },
    ...['execute', 'fetch', 'other', 'switch_mode'].map((kind) => ({ kind })),
    { kind: 'other', title: 'mcp__docs__find' },
  ];
  const files = [
    { path: 'a/b.txt', content: 'x' },
    { path: ELSEWHERE, content: 'x' },
  ];
  const acts = [...asks.map((ask) => ({ ask })), ...files.map((file) => ({ file })), { say: 'Done.' }];
  const manifest = {
    ...playing([acts], { extends: base, toolboxes: ['docs'] }),
    mcp_servers: { docs: { command: 'cat' } },
  };
  const { id, log } = await steps.run(manifest, { repo: steps.repo });
  expect(heard(id, 'answer')).toEqual(answers.split(' ').map((verdict) => `${verdict}_once`));
  expect(heard(id, 'file')).toEqual([
    expect.stringMatching(written),
    expect.stringMatching(/outside the|does not have the toolbox/),
  ]);
  expect(log).toContain('Refused "a call"');
});

test.each<[what: string, manifest: object, reason: RegExp]>([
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
  ['never answers', playing([], { command: 'sleep 600' }, { timeout: '500ms' }), /Timed out/],
  ['does nothing', playing([[], [{ say: 'Too late.' }]]), /without doing or saying anything.*sign-in/],
  ['works, and stays silent', playing([[{ shell: 'true' }], []]), /without an answer when asked/],
])('the step fails with the cause if the agent %s', async (_, manifest, reason) => {
  expect((await steps.run(manifest)).errors).toEqual([{ reason: expect.stringMatching(reason) }]);
});

test("its prompts count against the run's budget", async () => {
  const { reason } = await steps.run({ ...playing([[{ shell: 'true' }]]), budget: { model_calls: 2 } });
  expect(reason).toContain('budget of 2 model calls');
});

test('a budget in dollars needs the price of its model before the run opens', async () => {
  const run = (agent: object, prices = {}) =>
    steps.run({ ...playing([[{ say: 'Done.' }]], agent), budget: { usd: 5 }, prices });
  await expect(run({})).rejects.toThrow('model is not named');
  await expect(run({ model: 'large' })).rejects.toThrow('The price of compatible/large is unknown');
  const prices = { 'compatible/large': { input: 1e5, output: 0 } };
  expect(await run({ model: 'large' }, prices)).toMatchObject({ reason: null, usage: { cost_usd: 1 } });
});

test('a failed check goes back to it, and its last output is the reason when the turns run out', async () => {
  const agent = { extends: 'Coding', max_turns: 3, check: 'test -e lib/made || { echo "lacks $((6 * 7))"; exit 1; }' };
  const mending = [[{ say: 'Done.' }], [{ shell: 'mkdir lib; touch lib/made' }, { say: 'Mended.' }]];
  const repo = steps.repository({ '.gitignore': 'lib/\n' });
  const run = await steps.run(playing(mending, agent), { repo });
  expect([run.output, heard(run.id, 'prompt')[1], run.warnings]).toEqual([
    'Mended.',
    expect.stringContaining('lacks 42'),
    [expect.stringContaining('the result lacks them: lib/made')],
  ]);
  const stuck = await steps.run(playing([[{ say: 'Done.' }]], agent));
  expect([stuck.reason, heard(stuck.id, 'prompt').length]).toEqual([
    expect.stringMatching(/all 3 of its turns[^]*lacks 42/),
    3,
  ]);
});

test('a file that it adds and then ignores is not in the result', async () => {
  const acts = [{ shell: 'touch pass.env; git add -A; echo "*.env" > .gitignore' }, { say: 'Done.' }];
  const run = await steps.run(playing([acts], { extends: 'Coding' }), { repo: steps.repo });
  expect(await run.names()).toBe('.gitignore\nREADME.md');
});
