// Agents and prompts with each provider, and what they make of its faults.
import { jest } from '@jest/globals';
import { agentTask, SECRET } from '../../../support/agents/tasks.ts';
import { call, inTurns, type ModelAnswer, stop } from '../../../support/model.ts';
import { Steps } from './support.ts';

const steps = new Steps();

const MODELS = ['compatible/scripted', 'anthropic/claude-sonnet-4-5', 'openai/gpt-5'];
/** Of three calls, at the built-in prices. */
const COSTS: Record<string, object> = {
  [MODELS[0]!]: { cached_input_tokens: 0, cost_usd: null },
  [MODELS[1]!]: { cached_input_tokens: 27, cost_usd: 0.0002421 },
  [MODELS[2]!]: { cached_input_tokens: 0, cost_usd: 0.0001875 },
};
const NOW = { 'retry-after': '0' };

const structured = (model: string, returns: unknown): object => ({
  model,
  steps: [{ id: 'ask', structured_prompt: { prompt: 'Decide.', returns } }],
});
const inOrder = (...answers: ModelAnswer[]): void =>
  steps.model.follow(({ number }) => answers[number] ?? answers.at(-1)!);

/** Makes a prompt that gets this answer. Gives its errors, after a check that it was not asked twice. */
async function errorsAfter(model: string, answer: ModelAnswer): Promise<unknown> {
  inOrder(answer);
  const { errors } = await steps.run({ model, steps: [{ prompt: 'Hello.' }] });
  expect(steps.model.requests).toHaveLength(1);
  return errors;
}

describe.each(MODELS)('%s', (model) => {
  it('drives an agent through reasoning, several calls, an empty reply and a schema with alternatives', async () => {
    const stop_schema = { type: 'object', properties: { list: { type: 'array' } }, oneOf: [{ required: ['list'] }] };
    const calls: [string, unknown][] = [
      ['read_file', { path: 'README.md' }],
      ['list_files', ''],
    ];
    steps.model.follow(inTurns({ think: 'Hmm.', say: 'Looking.', calls }, {}, call('stop', { list: [1] })));
    const run = await steps.run(agentTask({ model, stop_schema }), { repo: steps.repo });
    expect([run.output, run.usage]).toEqual([
      { list: [1] },
      { model_calls: 3, input_tokens: 30, output_tokens: 15, ...COSTS[model] },
    ]);
    const { results, text, body } = steps.model.requests[2]!;
    expect([results, body.model]).toEqual([['1\tA project.', 'README.md'], model.split('/')[1]]);
    expect(text).toContain(model.startsWith('compatible') ? 'Hmm.' : 'signed-');
  });

  it('gives a structured value, after sending back one that breaks the schema', async () => {
    const item = {
      type: 'object',
      required: ['n'],
      properties: { n: { type: 'integer', minimum: 1 }, why: { type: 'string' } },
    };
    inOrder({ say: '{"value":[{"n":0}]}' }, { say: '```json\n{"value":[{"n":2,"why":null}]}\n```' });
    const run = await steps.run(
      structured(model, { type: 'array', uniqueItems: true, items: { $ref: '#/$defs/item' }, $defs: { item } }),
    );
    expect(run.output).toEqual([{ n: 2 }]);
    const { body, text } = steps.model.requests[1]!;
    const asked = body.response_format?.json_schema ?? body.output_config?.format ?? body.text.format;
    expect([asked.schema.required, Object.keys(asked.schema.$defs)]).toEqual([['value'], ['item']]);
    expect(text).toContain('value[0].n must be >= 1');
  });

  it('waits out a 429, a 500 and a stream that breaks off, and charges one call', async () => {
    inOrder(
      { say: 'Half', breakOff: true },
      { status: 429, headers: NOW },
      { status: 500, headers: NOW },
      { say: 'Whole.' },
    );
    const wait = jest.fn(async () => {});
    const run = await steps.run({ model, steps: [{ prompt: 'Hello.' }] }, { wait });
    expect(wait).toHaveBeenCalledTimes(3);
    expect([run.output, run.usage.model_calls, steps.model.requests.length]).toEqual(['Whole.', 1, 4]);
  });

  it("fails at once on a 401, with the provider's words, and on a reply that was cut short", async () => {
    const refusal = { status: 401, error: { message: 'Bad key key-for-openai' } };
    expect(await errorsAfter(model, refusal)).toEqual([
      { reason: expect.stringMatching(/401: Bad key \*\*\*\. Check \w+_KEY/) },
    ]);
    expect(await errorsAfter(model, { say: 'It was a dark and', cutShort: true })).toEqual([
      { reason: expect.stringContaining('cut short') },
    ]);
  });
});

it('takes replies that are not streamed, with or without counts and a reason for ending', async () => {
  const tool_calls = [{ function: { name: 'list_files', arguments: '{}' } }];
  const use = { type: 'tool_use', id: 'a', name: 'stop', input: { output: 'Whole.' } };
  inOrder({ whole: { choices: [{ message: { content: 'Looking.', tool_calls } }] } }, stop(), {
    whole: { type: 'message', content: [use], stop_reason: 'tool_use', usage: { input_tokens: 7, output_tokens: 2 } },
  });
  expect((await steps.run(agentTask(), { repo: steps.repo })).ok).toBe(true);
  const run = await steps.run(agentTask({ model: MODELS[1] }));
  expect([run.output, run.usage]).toEqual([
    'Whole.',
    { model_calls: 1, input_tokens: 7, cached_input_tokens: 0, output_tokens: 2, cost_usd: 0.000051 },
  ]);
  expect(steps.model.requests.map(({ results }) => results)).toEqual([[], ['README.md'], []]);
});

it('asks Anthropic to cache the system prompt and the conversation', async () => {
  steps.model.follow(inTurns(call('list_files'), call('list_files')));
  await steps.run(agentTask({ model: 'anthropic/claude-sonnet-4-5' }));
  const { body, headers } = steps.model.requests[2]!;
  const isMarked = (part: unknown): boolean => JSON.stringify(part).includes('cache_control');
  expect([body.system, ...body.messages].map(isMarked)).toEqual([true, false, false, true, false, true]);
  expect([headers['x-api-key'], body.max_tokens]).toEqual(['key-for-anthropic', 64_000]);
});

it('asks Anthropic through a tool for a schema that its structured output cannot hold', async () => {
  inOrder(call('json', { any: 1 }));
  const run = await steps.run(
    structured('anthropic/claude-sonnet-4-5', { type: 'object', additionalProperties: { type: 'integer' } }),
  );
  expect([run.output, steps.model.requests[0]!.tools]).toEqual([{ any: 1 }, ['json']]);
});

it('leaves out reasoning that masking has parted from its signature, and shows what was cached', async () => {
  steps.model.follow(inTurns({ think: `It may be ${SECRET}.`, ...call('list_files') }));
  const run = await steps.run(agentTask({ model: MODELS[1] }, {}, { secrets: ['DEPLOY_TOKEN'] }));
  expect([run.reason, steps.model.requests[1]!.text]).toEqual([null, expect.not.stringContaining('It may be')]);
  expect(run.log).toContain('(10 tokens in, 9 of them cached, 5 out; <$0.0001)');
});

it("keeps a model's thoughts out of a prompt's output, and warns of an empty one", async () => {
  inOrder({ say: '<think>Hmm.</think>\n\nHi.' }, {});
  const ask = (id: string) => steps.run({ steps: [{ id, prompt: 'Hello.' }] });
  expect(await ask('a')).toMatchObject({ output: 'Hi.', warnings: [] });
  expect(await ask('b')).toMatchObject({ output: '', warnings: [expect.stringContaining('"b" is empty')] });
});

it('asks OpenAI to keep nothing, with one cache key and no strict tools', async () => {
  steps.model.follow(inTurns(call('list_files')));
  await steps.run(agentTask({ model: 'openai/gpt-5' }));
  const [first, second] = steps.model.requests;
  expect(second!.body).toMatchObject({ store: false, prompt_cache_key: first!.body.prompt_cache_key as string });
  expect([second!.body.tools[0].strict, second!.headers.authorization]).toEqual([false, 'Bearer key-for-openai']);
});

it.each<[string, ModelAnswer, string]>([
  ['a refusal', { status: 400 }, 'answered 400: Scripted 400.'],
  ['a spent quota', { status: 429, error: { code: 'insufficient_quota' } }, 'answered 429'],
  ['a refusal in the stream', { breakOff: true, error: { code: 400, message: 'No such option' } }, 'No such option'],
  [
    'a refusal with the status 200',
    { whole: { error: { code: 400, message: 'No such model' } } },
    '400: No such model',
  ],
  ['an overflow', { status: 400, error: { type: 'exceed_context_size_error' } }, 'Shorten the prompt'],
  [
    'a wait in seconds that is longer than the step may take',
    { status: 429, headers: { 'retry-after': '7200' } },
    '2h away',
  ],
  [
    'a wait until a date that is too late',
    { status: 503, headers: { 'retry-after': new Date(Date.now() + 864e5).toUTCString() } },
    'Timed out',
  ],
])('does not ask again after %s', async (_, answer, words) => {
  expect(await errorsAfter('compatible/scripted', answer)).toEqual([{ reason: expect.stringContaining(words) }]);
});

it.each<[string, ModelAnswer, boolean]>([
  ['spent credit', { status: 402 }, true],
  ['spent credit at Anthropic', { status: 400, error: { message: 'Your credit balance is too low.' } }, true],
  ['a key that has lapsed', { status: 401 }, true],
  ['a time-out', { status: 429, headers: { 'retry-after': '7200' } }, true],
  ['a refusal of what it sent', { status: 403 }, false],
])("decides whether a resume keeps an agent's turns after %s", async (_, answer, goesOn) => {
  steps.model.follow(inTurns(call('list_files'), answer));
  expect(await steps.run(agentTask({ model: 'compatible/scripted' }))).toMatchObject({ ok: false, goesOn });
});

it('gives up on a reply that is never JSON after three corrections', async () => {
  inOrder({ say: 'Certainly!' });
  const run = await steps.run(structured('compatible/scripted', 'boolean'));
  expect([run.reason, run.usage.model_calls]).toEqual([expect.stringContaining('not JSON'), 4]);
});

it('sends a prompt alone to the fast model, and an agent to the main one', async () => {
  inOrder({ say: 'Hi.' }, stop());
  const env = { CAPSTAN_FAST_MODEL: 'compatible/org/small', CAPSTAN_MODEL_MAX_OUTPUT: '64' };
  for (const step of [{ prompt: 'Hello.' }, { agent: { instructions: 'Work.' } }])
    expect((await steps.run({ steps: [step] }, { env })).ok).toBe(true);
  expect(steps.model.requests.map(({ body }) => [body.model, body.max_tokens])).toEqual([
    ['org/small', 64],
    ['scripted', 64],
  ]);
  expect(steps.model.requests[0]!.body.messages).toEqual([{ role: 'user', content: 'Hello.' }]);
});

it("asks for an agent's effort, else the manifest's, else medium; and for a prompt's only if the manifest says", async () => {
  steps.model.follow(({ tools }) => (tools.length > 0 ? stop() : { say: 'Hi.' }));
  const kinds = [
    { prompt: 'Hello.' },
    { agent: { instructions: 'Work.' } },
    { agent: { instructions: 'Work.', effort: 'max' } },
  ];
  for (const effort of [undefined, 'low'])
    for (const step of kinds) await steps.run({ model: 'anthropic/claude-opus-4-8', effort, steps: [step] });
  expect(steps.model.requests.map(({ body }) => body.output_config?.effort)).toEqual([
    undefined,
    'medium',
    'max',
    'low',
    'low',
    'max',
  ]);
});

it('pays for a reply that ends for an unknown reason and fails, and warns of a prompt that was cut down', async () => {
  inOrder({ say: 'Half', reason: 'whim', usage: [2048, 5] });
  const run = await steps.run({ steps: [{ prompt: 'word '.repeat(5000) }] });
  expect([run.reason, run.usage.model_calls, run.warnings]).toEqual([
    expect.stringContaining('ended its reply with "whim"'),
    1,
    [expect.stringContaining('dropped part of the prompt')],
  ]);
});
