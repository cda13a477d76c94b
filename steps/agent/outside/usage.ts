// What one prompt to an outside agent used and cost, from what the agent reports.
import { isObject, type Json, own } from '../../../common/json.ts';
import { type Prices, PROVIDERS } from '../../../manifest/plan.ts';
import { costOf, type PricedModel } from '../../../models/catalog.ts';
import type { Charge, TokenCounts } from '../../../store/usage.ts';

export interface Report {
  /** The agent's answer to the prompt, if one came. */
  answer: unknown;
  /** The sizes of its context over the prompt's calls, added up. It stands in where there are no counts. */
  contextTokens: number;
  /** What the agent itself says that the prompt cost. */
  usd: number | undefined;
  /** Whether it neither spoke nor called a tool. */
  isIdle: boolean;
  /** The session's model, where the answer names none. */
  model: string | undefined;
}

/** The value at a path of fields, in what an agent has sent beyond the protocol. */
export const valueAt = (value: unknown, ...path: string[]): Json | undefined =>
  path.reduce((at, name) => (isObject(at) ? own(at, name) : undefined), value as Json | undefined);

function countsIn(usage: Json | undefined): TokenCounts | undefined {
  const count = (name: string): number => Math.max(0, Number(valueAt(usage, name)) || 0);
  const [cachedTokens, cacheWriteTokens] = [count('cachedReadTokens'), count('cachedWriteTokens')];
  const [total, output] = [count('totalTokens'), count('outputTokens')];
  // Agents differ in whether the input includes the cached tokens, and the output the thoughts. The total tells.
  const withCache = count('inputTokens') + cachedTokens + cacheWriteTokens;
  const inputTokens = total > 0 && withCache + output > total ? count('inputTokens') : withCache;
  const outputTokens = Math.max(output, inputTokens > 0 ? total - inputTokens : 0);
  const counts = { inputTokens, cachedTokens, cacheWriteTokens, outputTokens, reasoningTokens: count('thoughtTokens') };
  return inputTokens + outputTokens > 0 ? counts : undefined;
}

const MAKERS = { anthropic: /^claude-/, openai: /^(gpt-|o\d)/, google: /^gemini-/ };

/** An agent names its model without a provider, so the maker's own prices are taken. */
function pricedModel(text: string): PricedModel | undefined {
  const given = PROVIDERS.find((each) => text.startsWith(`${each}/`));
  const name = given ? text.slice(given.length + 1) : text;
  const provider = given ?? (Object.keys(MAKERS) as (keyof typeof MAKERS)[]).find((each) => MAKERS[each].test(name));
  return provider && { id: `${provider}/${name}`, provider, name };
}

/** The manifest's price counts first, then the agent's own figure, then the built-in price. */
export function chargeFor(
  { answer, contextTokens, usd, isIdle, ...report }: Report,
  prices: Prices,
): Omit<Charge, 'key'> {
  const counts = countsIn(valueAt(answer, 'usage')) ?? { inputTokens: contextTokens, outputTokens: 0 };
  const used = [valueAt(answer, '_meta', 'quota', 'model_usage')]
    .flat()
    .map((each) => valueAt(each, 'model'))
    .filter((name) => typeof name === 'string');
  const names = [...used, ...(report.model ? [report.model] : [])];
  const known = names.flatMap((name) => pricedModel(name) ?? []);
  const listed = known.find(({ id }) => Object.hasOwn(prices, id));
  const model = listed ?? known[0];
  const charge = { ...counts, model: model?.id ?? names[0] };
  if (counts.inputTokens + counts.outputTokens === 0) return { ...charge, costUsd: usd ?? (isIdle ? 0 : null) };
  const cost = model ? costOf(model, counts, prices) : null;
  return { ...charge, costUsd: listed ? cost : (usd ?? cost) };
}
