import type { Prices } from '../../../../manifest/plan.ts';
import { chargeFor, type Report } from '../../../../steps/agent/outside/usage.ts';

const NOTHING: Report = { answer: undefined, contextTokens: 0, usd: undefined, isIdle: false, model: undefined };
const answer = (usage: object, model = 'gpt-5'): object => ({ usage, _meta: { quota: { model_usage: [{ model }] } } });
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
  ['unknown for an unknown model', { answer: answer(MILLION, 'own') }, {}, null],
  ['unknown when it has worked and reports nothing', { model: 'gpt-5' }, {}, null],
  ['nothing when it has done nothing', { isIdle: true }, {}, 0],
])("takes an outside agent's cost to be %s", (_, report, prices, usd) => {
  expect(chargeFor({ ...NOTHING, ...report }, prices).costUsd).toBe(usd);
});
