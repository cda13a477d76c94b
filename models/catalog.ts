// What is known of a model without asking its provider: its price and its context, from the data that comes with
// genai-prices. That library would fetch newer data only if asked to, and is not.
import { calcPrice, type PriceCalculation, type PriceOptions, type Usage } from '@pydantic/genai-prices';
import { own } from '../common/json.ts';
import { type Prices, type Provider, PROVIDERS } from '../manifest/plan.ts';
import type { TokenCounts } from '../store/usage.ts';
import type { Model } from './config.ts';
import { gptVersion } from './effort.ts';

/** The library's names for the providers. */
const SELLERS: Record<Exclude<Provider, 'compatible'>, string> = {
  anthropic: 'anthropic',
  openai: 'openai',
  google: 'google',
  vertex: 'google',
  bedrock: 'aws',
  azure: 'azure',
};

/** Enough to find a price. An outside agent's model has no address. */
export type PricedModel = Pick<Model, 'id' | 'provider' | 'name'> & { url?: string };

/** A compatible server is known only by its address: one of the user's own may charge anything for a familiar name. */
function lookUp({ provider, name, url }: PricedModel, usage: Usage): PriceCalculation | null {
  const seller: PriceOptions = provider === 'compatible' ? { providerApiUrl: url } : { providerId: SELLERS[provider] };
  return provider === 'compatible' && !url ? null : calcPrice(usage, name, seller);
}

/**
 * What a call costs in US dollars, or null if the model's price is unknown.
 * @param prices The manifest's, which beat the built-in ones.
 */
export function costOf(model: PricedModel, tokens: TokenCounts, prices: Prices = {}): number | null {
  const { cachedTokens: read = 0, cacheWriteTokens: written = 0, outputTokens } = tokens;
  const inputTokens = Math.max(tokens.inputTokens, read + written);
  const price = own(prices, model.id);
  if (price) {
    const { input, output, cachedInput = input, cacheWrite = input } = price;
    return (
      ((inputTokens - read - written) * input + read * cachedInput + written * cacheWrite + outputTokens * output) / 1e6
    );
  }
  const found = lookUp(model, {
    input_tokens: inputTokens,
    cache_read_tokens: read,
    cache_write_tokens: written,
    output_tokens: outputTokens,
  });
  // An entry with no prices is a model that is free, or one that nobody has priced yet.
  const isPriced = found && (found.model_price.input_mtok !== undefined || model.name.endsWith(':free'));
  return isPriced ? found.total_price : null;
}

export const hasPrice = (model: PricedModel, prices?: Prices): boolean =>
  costOf(model, { inputTokens: 0, outputTokens: 0 }, prices) !== null;

export const unpriced = (id: string): string =>
  `The price of ${id} is unknown, so "budget.usd" could not hold. Give it in the manifest, in US dollars a million tokens: prices: {"${id}": {input: 3, output: 15}}.`;

const MAKERS = { anthropic: /^claude-/, openai: /^(gpt-|o\d)/, google: /^gemini-/ };

/** An outside agent may name its model without a provider. Then it is the maker's, or else a compatible one. */
export function outsideModel(text: string): PricedModel {
  const given = PROVIDERS.find((each) => text.startsWith(`${each}/`));
  const name = given ? text.slice(given.length + 1) : text;
  const maker = (Object.keys(MAKERS) as (keyof typeof MAKERS)[]).find((each) => MAKERS[each].test(name));
  const provider = given ?? maker ?? 'compatible';
  return { id: `${provider}/${name}`, provider, name };
}

/** Claude Code's names for its latest models, whose cost it reports itself. */
const CLAUDE_CODE_ALIAS = /^(anthropic\/)?(haiku|sonnet|opus|opusplan|fable)(\[1m\])?$/;

/** Why `budget.usd` could not hold for an outside agent with this `model`, if it could not. */
export function outsidePriceProblem(name: string | null, prices: Prices): string | undefined {
  if (!name)
    return 'The outside agent\'s model is not named, so "budget.usd" could not hold. Give the agent a "model", or use "budget.tokens".';
  const model = outsideModel(name);
  return CLAUDE_CODE_ALIAS.test(name) || hasPrice(model, prices) ? undefined : unpriced(model.id);
}

/** From GPT-5 on, this much of the context is kept for the reply. */
const GPT_REPLY_TOKENS = 128_000;

/** A model that only its maker runs holds as much behind any gateway. */
function lookUpByMaker({ name }: Model): PriceCalculation | null {
  const bare = /(claude|gemini|gpt(?=-\d))-.*/.exec(name)?.[0];
  return bare ? calcPrice({}, bare.startsWith('claude') ? bare.replace('.', '-') : bare) : null;
}

/** How many tokens a request may have, until the provider says otherwise. */
export function contextTokensOf(model: Model): number {
  const { limits, name, provider } = model;
  if (limits.context) return limits.context;
  const window = lookUp(model, {})?.model.context_window ?? lookUpByMaker(model)?.model.context_window;
  if (window) return (gptVersion(name) ?? 0) >= 5 && window > 2 * GPT_REPLY_TOKENS ? window - GPT_REPLY_TOKENS : window;
  if (name.includes('gemini-')) return 1_000_000;
  return provider === 'anthropic' || provider === 'openai' ? 200_000 : 128_000;
}
