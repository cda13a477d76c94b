import type { Prices } from '../../../../manifest/plan.ts';
import { chargeFor, type Report } from '../../../../steps/agent/outside/usage.ts';

const NOTHING: Report = { answer: undefined, contextTokens: 0, usd: undefined, isIdle: false, model: undefined };
const answer = (usage: object, model = 'gpt-5'): object => ({ usage, _meta: { quota: { model_usage: [{ model }] } } });
const byModel = (rows: Record<string, object>): object => ({
  usage: { inputTokens: 1e5, outputTokens: 0 },
  _meta: { quota: { model_usage: Object.entries(rows).map(([model, token_count]) => ({ model, token_count })) } },
});
const MILLION = { inputTokens: 1e6, outputTokens: 0 };

it.each([
  ['apart from the input', { inputTokens: 10, cachedReadTokens: 90, outputTokens: 5, totalTokens: 105 }, [100, 90, 5]],
  ['within the input', { inputTokens: 100, cachedReadTokens: 90, outputTokens: 5, totalTokens: 105 }, [100, 90, 5]],
  ['absent, and thoughts only in the total', { inputTokens: 100, outputTokens: 5, totalTokens: 125 }, [100, 0, 25]],
])("counts an outside agent's tokens where the cached ones are %s", (_, usage, counts) => {
  const { inputTokens, cachedTokens, outputTokens } = chargeFor({ ...NOTHING, answer: answer(usage) }, {});
  expect([inputTokens, cachedTokens, outputTokens]).toEqual(counts);
});

it.each<[string, Partial<Report>, Prices, number | null]>([
  ['the built-in price of the model that it names', { answer: answer(MILLION) }, {}, 1.25],
  ['its own figure before that', { answer: answer(MILLION), usd: 2 }, {}, 2],
  [
    "the manifest's price before both",
    { answer: answer(MILLION), usd: 2 },
    { 'openai/gpt-5': { input: 3, output: 0 } },
    3,
  ],
  ["the step's model and its context, with no answer", { contextTokens: 1e6, model: 'openai/gpt-5' }, {}, 1.25],
  [
    "each model's own, where it has used several",
    { answer: byModel({ 'gemini-2.5-flash-lite': { input_tokens: 1e4 }, 'gemini-2.5-pro': { input_tokens: 9e4 } }) },
    { 'google/gemini-2.5-flash-lite': { input: 100, output: 0 } },
    1.1125,
  ],
  [
    'that of its subagents too',
    { answer: byModel({ 'claude-opus-4-1': { ...MILLION, cachedInputTokens: 1e6, totalTokens: 2e6 } }), usd: 9 },
    { 'anthropic/claude-opus-4-1': { input: 3, cachedInput: 1, output: 0 } },
    4,
  ],
  ['unknown if one of its models is', { answer: byModel({ 'gpt-5': MILLION, own: MILLION }) }, {}, null],
  ['unknown, though it says zero', { answer: answer(MILLION, 'own'), usd: 0 }, {}, null],
  ['unknown for an unknown model', { answer: answer(MILLION, 'own') }, {}, null],
  ['unknown when it has worked and reports nothing', { model: 'gpt-5' }, {}, null],
  ['nothing when it has done nothing', { isIdle: true }, {}, 0],
])("takes an outside agent's cost to be %s", (_, report, prices, usd) => {
  expect(chargeFor({ ...NOTHING, ...report }, prices).costUsd).toBe(usd);
});
