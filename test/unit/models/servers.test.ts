// Servers that share a protocol and differ in what they take and what they say.
import type { ModelRequest } from '../../../models/types.ts';
import { call, type ModelAnswer, type ModelScript } from '../../support/model.ts';
import { Models } from './support.ts';

const models = new Models();
const { ask, goOn } = models;
const [COMPATIBLE, CLAUDE, GPT, GEMINI] = [
  'compatible/m',
  'anthropic/claude-opus-4-8',
  'openai/gpt-5',
  'google/gemini-3.5-flash',
] as const;
const schema = {
  type: 'object',
  properties: { name: { type: 'string', pattern: '\\S' }, id: { type: 'string', pattern: '^\\d+$' } },
};
const tools = [{ name: 'find', description: 'Finds.', schema }];

const refusing =
  (isRefused: RegExp, message: string): ModelScript =>
  ({ body }) =>
    isRefused.test(JSON.stringify(body)) ? { status: 400, error: { message } } : { say: '{}' };

describe('a reason for ending', () => {
  it.each([
    [COMPATIBLE, 'content_filter: RECITATION', 'refused'],
    [COMPATIBLE, 'model_length', 'cut short'],
    [COMPATIBLE, 'eos', 'complete'],
    [GEMINI, 'RECITATION', 'refused'],
    ['bedrock/m', 'guardrail_intervened', 'refused'],
    ['bedrock/m', 'model_context_window_exceeded', 'cut short'],
  ])('from %s of %j is %s', async (id, reason, ending) => {
    const reply = await ask(id, { say: 'Half', reason });
    expect([reply.ending, reply.error]).toEqual([ending, undefined]);
  });

  it.each([COMPATIBLE, CLAUDE, GPT, GEMINI, 'bedrock/m'])(
    'that is unknown is an error from %s, even with a call',
    async (id) => {
      expect((await ask(id, { ...call('find'), reason: 'whim' }, { tools })).error).toContain('"whim"');
    },
  );

  it('for a call that could not be read leaves an agent with no call, and fails a prompt', async () => {
    const answer = { ...call('find'), reason: 'MALFORMED_FUNCTION_CALL' };
    const { parts, error } = await ask(GEMINI, answer, { tools });
    expect([parts.filter(({ type }) => type === 'call'), error]).toEqual([[], undefined]);
    expect((await ask(GEMINI, answer)).error).toContain('MALFORMED_FUNCTION_CALL');
  });
});

it.each([
  ['bio_policy', 'rejected'],
  ['never_seen_before', 'rejected'],
  ['server_error', 'busy'],
  ['503', 'busy'],
])('takes the code %s in a stream for %s', async (code, kind) => {
  for (const id of [GPT, COMPATIBLE])
    await expect(
      ask(id, { say: 'Half', breakOff: true, error: { type: 'error', code, message: 'No.' } }),
    ).rejects.toMatchObject({ kind });
});

it("waits as long as Google's error says", async () => {
  const answer: ModelAnswer = { status: 429, error: { code: 429, details: [{ retryDelay: '23s' }] } };
  await expect(ask(GEMINI, answer)).rejects.toMatchObject({ kind: 'busy', hints: { retryAfterMs: 23_000 } });
});

it('counts thinking that is only in the total, and what a gateway wrote to a cache', async () => {
  const moreUsage = { total_tokens: 3012, prompt_tokens_details: { cached_tokens: 3, cache_write_tokens: 4 } };
  expect(await ask(COMPATIBLE, { usage: [10, 2], moreUsage })).toMatchObject({
    inputTokens: 10,
    cachedTokens: 3,
    cacheWriteTokens: 4,
    outputTokens: 3002,
    reasoningTokens: 3000,
  });
});

it.each([
  ['const total = price * count;\n', 3000, true],
  ['const total = price * count;\n', 4096, true],
  ['const total = price * count;\n', 7000, false],
  [`${' '.repeat(60)}x\n`, 3000, false],
])('takes a thousand lines of %j counted as %d tokens for truncated: %s', async (line, counted, isTruncated) => {
  const { warning } = await ask(COMPATIBLE, { usage: [counted, 1] }, { system: line.repeat(1000) });
  expect(warning !== undefined).toBe(isTruncated);
});

it('asks Claude behind a gateway to cache, and no other model', async () => {
  const marks = (): boolean[] =>
    models.sent.body.messages.map((each: object) => JSON.stringify(each).includes('cache_control'));
  await goOn('compatible/anthropic/claude-sonnet-4.5', call('find'), { system: 'Be brief.', cacheKey: 'k' });
  expect(marks()).toEqual([true, true, false, true]);
  const content = [{ type: 'text', text: '1\n\n[Go on.]', cache_control: { type: 'ephemeral' } }];
  expect(models.sent.body.messages[3]).toEqual({ role: 'tool', tool_call_id: 'call_0_0', content });
  await goOn(COMPATIBLE, call('find'), { system: 'Be brief.', cacheKey: 'k' });
  expect(marks()).not.toContain(true);
});

it('moves a pattern with no anchors into the description, as llama.cpp refuses it', async () => {
  await ask(COMPATIBLE, {}, { tools });
  expect(models.sent.body.tools[0].function.parameters.properties).toEqual({
    name: { type: 'string', description: 'Also: {"pattern":"\\\\S"}' },
    id: schema.properties.id,
  });
});

describe('a refused parameter', () => {
  it.each<[string, Partial<ModelRequest>, RegExp, string, number]>([
    ['compatible/deepseek', { returns: schema }, /json_schema/, 'This response_format type is unavailable now', 2],
    ['compatible/plain', { returns: schema }, /response_format/, 'Unknown field response_format', 3],
    [
      'google/gemini-2.5-pro',
      { returns: schema },
      /responseSchema/,
      'response_schema.properties: should be non-empty',
      2,
    ],
    ['compatible/claude-3', { cacheKey: 'k' }, /cache_control/, 'Extra inputs are not permitted: cache_control', 2],
    [
      'compatible/gpt-5.5',
      { effort: 'medium', isEffortOptional: true },
      /effort/,
      'Tools with reasoning_effort are not supported',
      2,
    ],
    ['compatible/o3', {}, /"max_tokens/, "Use 'max_completion_tokens' instead", 2],
  ])("of Capstan's own choosing is left out for %s, from then on", async (id, request, isRefused, message, tries) => {
    const env = { CAPSTAN_MODEL_MAX_OUTPUT: '64' };
    await ask(id, refusing(isRefused, message), request, env);
    expect([models.server.requests.length, models.notes[0]]).toEqual([tries, expect.stringContaining('Asking again')]);
    await ask(id, refusing(isRefused, message), request, env);
    expect(models.server.requests).toHaveLength(1);
  });

  it('that the user has set, or that is not known, fails the call', async () => {
    await expect(ask(COMPATIBLE, refusing(/effort/, 'No reasoning_effort'), { effort: 'high' })).rejects.toThrow(
      'Change "effort"',
    );
    await expect(ask(COMPATIBLE, refusing(/./, 'No such_thing'), { returns: schema })).rejects.toThrow('No such_thing');
    expect(models.server.requests).toHaveLength(1);
  });
});
