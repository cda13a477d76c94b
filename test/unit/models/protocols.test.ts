// Single calls to a stand-in that refuses what the providers do.
import type { JsonSchema } from '../../../manifest/plan.ts';
import type { ModelFault } from '../../../models/faults.ts';
import { callsOf, type Message, type ReplyPart, textOf } from '../../../models/types.ts';
import { call, type ModelAnswer, type ModelScript, type SeenRequest } from '../../support/model.ts';
import { HELLO, Models } from './support.ts';

const [COMPATIBLE, CLAUDE, GPT] = ['compatible/scripted', 'anthropic/claude-opus-5-5', 'openai/gpt-5'] as const;
const TEXT = { type: 'string' };

const models = new Models();
const { ask, goOn } = models;

const sent = () => models.sent.body;
const object = (properties: JsonSchema): JsonSchema => ({
  type: 'object',
  properties,
  required: Object.keys(properties),
});

describe.each([COMPATIBLE, CLAUDE, GPT])('%s', (model) => {
  it('is sent a tool with alternatives, a tuple and odd names in a form that it takes', async () => {
    const schema = {
      type: 'object',
      properties: { $filter: TEXT, pair: { type: 'array', items: [TEXT, TEXT] } },
      oneOf: [object({ id: TEXT }), object({ id: { type: 'integer' } })],
    };
    await ask(model, {}, { tools: [{ name: 'find', description: 'Finds.', schema }] });
    const [tool] = sent().tools;
    const { properties, patternProperties } = tool.input_schema ?? tool.parameters ?? tool.function.parameters;
    expect([properties.id, properties.pair.prefixItems]).toEqual([
      { anyOf: [TEXT, { type: 'integer' }] },
      [TEXT, TEXT],
    ]);
    expect(properties.$filter ?? patternProperties['^\\$filter$']).toEqual(TEXT);
  });

  it('takes back a call by a name that no tool may have', async () => {
    await goOn(model, call('functions.read file'));
    expect(models.sent.text).toContain('functions_read_file');
  });

  it('has a call that the length limit cut into marked, though its arguments read as whole', async () => {
    const calls: [string, unknown][] = [
      ['list_files', {}],
      ['stop', ''],
    ];
    const { parts, ending } = await ask(model, { calls, cutShort: true });
    expect([ending, callsOf(parts).map(({ input }) => input)]).toEqual(['cut short', [{}, null]]);
  });
});

describe.each([CLAUDE, GPT])('structured output of %s', (model) => {
  it.each<[string, JsonSchema]>([
    ['alternatives at the top', { type: 'object', anyOf: [object({ a: TEXT }), object({ b: TEXT })] }],
    ['alternatives beside fields', { ...object({ a: TEXT }), oneOf: [{ required: ['a'] }] }],
    ['alternatives at the top of a map', { type: 'object', additionalProperties: TEXT, anyOf: [{ required: ['a'] }] }],
    ['a field of any type', object({ a: {} })],
    ['choices that may be null', object({ a: { type: ['string', 'null'], enum: ['x', null] } })],
    ['choices that are lists', object({ a: { type: 'array', items: TEXT, enum: [['x']] } })],
    ['a quote in a choice', object({ a: { type: 'string', enum: ['x', '5" disk'] } })],
    ['a map with an odd name', object({ 'by name': { type: 'object' } })],
  ])('is asked for with %s', async (_, returns) => {
    expect(textOf((await ask(model, { say: '{"a":"x"}' }, { returns })).parts)).toBe('{"a":"x"}');
  });
});

describe('reasoning from a compatible server', () => {
  const reply = (): object => sent().messages[1] as object;

  it.each(['reasoning', 'reasoning_content'])('goes back in the field that it came in: %s', async (field) => {
    await goOn(COMPATIBLE, { deltas: [{ [field]: 'Let me ' }, { [field]: 'see.' }], say: 'Hi.' });
    expect(reply()).toEqual({ role: 'assistant', content: 'Hi.', [field]: 'Let me see.' });
  });

  it('goes back though it was empty', async () => {
    await goOn(COMPATIBLE, { deltas: [{ reasoning_content: '' }], ...call('list_files') });
    expect(reply()).toHaveProperty('reasoning_content', '');
  });

  describe('that the server objects to', () => {
    const parts: ReplyPart[] = [
      { type: 'reasoning', text: 'Let me see.', field: 'reasoning' },
      { type: 'text', text: 'Hi.' },
    ];
    const messages: Message[] = [HELLO, { role: 'assistant', parts }, HELLO];
    const hasIt = ({ body }: SeenRequest): boolean => 'reasoning' in body.messages[1];
    const refusal = (message: string): ModelAnswer => ({ status: 400, error: { message } });

    it('is left out from then on, until the server asks for it', async () => {
      const tries = async (script: ModelScript): Promise<boolean[]> => {
        expect(textOf((await ask('compatible/fussy', script, { messages })).parts)).toBe('Yes.');
        return models.server.requests.map(hasIt);
      };
      const refusing: ModelScript = (seen) =>
        hasIt(seen) ? refusal("property 'reasoning' is unsupported") : { say: 'Yes.' };
      const demanding: ModelScript = (seen) =>
        hasIt(seen) ? { say: 'Yes.' } : refusal('The reasoning must be passed back');
      expect(await tries(refusing)).toEqual([true, false]);
      expect(await tries(refusing)).toEqual([false]);
      expect(await tries(demanding)).toEqual([false, true]);
    });

    it('is not blamed for another refusal', async () => {
      await expect(ask('compatible/fast-reasoning', refusal('Bad tool'), { messages })).rejects.toThrow('Bad tool');
      expect(models.server.requests).toHaveLength(1);
    });
  });

  it("keeps OpenRouter's details, with the pieces of a signed text joined", async () => {
    const text = { type: 'reasoning.text', index: 0 };
    const sealed = { type: 'reasoning.encrypted', index: 1, data: 'sealed' };
    const pieces = [{ ...text, text: 'Let me ' }, { ...text, text: 'see.' }, { ...text, signature: 'signed' }, sealed];
    await goOn(COMPATIBLE, { deltas: pieces.map((piece) => ({ reasoning_details: [piece] })), ...call('list_files') });
    expect(reply()).toHaveProperty('reasoning_details', [
      { ...text, text: 'Let me see.', signature: 'signed' },
      sealed,
    ]);
  });

  it("keeps Gemini's signature of a call, in a reply that is not streamed too", async () => {
    const extra_content = { google: { thought_signature: 'signed' } };
    const tool_calls = [{ id: 'a', function: { name: 'list_files', arguments: '{}' }, extra_content }];
    for (const answer of [{ deltas: [{ tool_calls }] }, { whole: { choices: [{ message: { tool_calls } }] } }]) {
      await goOn(COMPATIBLE, answer);
      expect(reply()).toMatchObject({ tool_calls: [{ extra_content }] });
    }
  });
});

it('counts cached tokens among those sent, and estimates where a server gives zeros', async () => {
  expect(await ask(CLAUDE, { usage: [900, 5] })).toMatchObject({ inputTokens: 900, cachedTokens: 899 });
  const { inputTokens, outputTokens } = await ask(COMPATIBLE, { say: 'Hi.', usage: [0, 0] });
  expect(Math.min(inputTokens, outputTokens)).toBeGreaterThan(0);
});

it("gives Anthropic's reason for a refusal", async () => {
  const stop_details = { type: 'refusal', explanation: 'Against the policy.' };
  const usage = { input_tokens: 1, output_tokens: 0 };
  const reply = await ask(CLAUDE, {
    whole: { type: 'message', content: [], stop_reason: 'refusal', stop_details, usage },
  });
  expect([reply.ending, textOf(reply.parts).trim()]).toEqual(['refused', 'Against the policy.']);
});

describe('an error', () => {
  const http = (status: number, error: Record<string, unknown>): ModelAnswer => ({ status, error });
  const inStream = (error: ModelAnswer['error']): ModelAnswer => ({ say: 'Half', breakOff: true, error });
  const faultOf = (model: string, answer: ModelAnswer): Promise<ModelFault> =>
    ask(model, answer).then(
      () => Promise.reject(new Error('The call succeeded.')),
      (fault: ModelFault) => fault,
    );
  const capped = { type: 'rate_limit_error', details: { error_code: 'enforced_spend_limit_reached' } };
  const behind = { raw: JSON.stringify({ error: { message: 'No such tool' } }) };

  it.each<[string, string, ModelAnswer, string]>([
    ['rejected', CLAUDE, http(429, capped), "raise the account's limit"],
    ['rejected', GPT, http(429, { code: 'project_spend_limit_exceeded' }), "raise the account's limit"],
    ['rejected', COMPATIBLE, http(402, { message: 'No credits' }), 'No credits. Add credit'],
    ['rejected', COMPATIBLE, http(400, { message: 'Provider error', metadata: behind }), 'error: No such tool'],
    ['rejected', CLAUDE, inStream({ type: 'invalid_request_error', message: 'Blocked' }), '400: Blocked'],
    ['rejected', GPT, inStream({ type: 'invalid_request_error', code: 'invalid_prompt', message: 'No' }), '400: No'],
    ['busy', CLAUDE, http(429, { type: 'rate_limit_error' }), '429'],
    ['busy', CLAUDE, http(529, { type: 'overloaded_error' }), '529'],
    ['busy', CLAUDE, inStream({ type: 'overloaded_error', message: 'Overloaded' }), '529: Overloaded'],
    ['busy', GPT, http(429, { message: 'Rate limit reached: Limit 30000, Used 29000, Requested 2000' }), '429'],
    ['busy', GPT, http(408, {}), '408'],
    ['busy', GPT, http(409, {}), '409'],
    ['busy', COMPATIBLE, http(500, { type: 'invalid_request_error' }), '500'],
    ['busy', COMPATIBLE, inStream('The runner has stopped'), '500: The runner has stopped.'],
    ['unreachable', COMPATIBLE, { say: 'Half', reason: 'error' }, 'broke off with "error"'],
    ['unreachable', CLAUDE, { say: 'Half', reason: 'pause_turn' }, 'broke off with "pause_turn"'],
  ])('counts as %s from %s: %j', async (kind, model, answer, words) => {
    const fault = await faultOf(model, answer);
    expect([fault.kind, fault.message]).toEqual([kind, expect.stringContaining(words)]);
  });

  it.each<[string, ModelAnswer, number | undefined]>([
    [CLAUDE, http(400, { message: 'prompt is too long: 9500 tokens > 9000 maximum' }), 9000],
    [CLAUDE, http(413, { type: 'request_too_large' }), undefined],
    [GPT, http(429, { message: 'Request too large for m on tokens per min: Limit 9000, Requested 9500.' }), 9000],
    [GPT, inStream({ type: 'invalid_request_error', code: 'context_length_exceeded', message: 'Long' }), undefined],
    [COMPATIBLE, http(400, { message: 'The prompt is longer than the maximum model length of 9000.' }), 9000],
    [COMPATIBLE, inStream({ message: 'The prompt is greater than the context length' }), undefined],
  ])('counts as an overflow from %s: %j', async (model, answer, contextTokens) => {
    const { kind, hints } = await faultOf(model, answer);
    expect([kind, hints.contextTokens]).toEqual(['overflow', contextTokens]);
  });
});
