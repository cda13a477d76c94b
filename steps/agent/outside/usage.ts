// What one prompt to an outside agent used and cost, from what the agent reports.
import { isObject, type Json, own } from '../../../common/json.ts';
import type { Prices } from '../../../manifest/plan.ts';
import { costOf, outsideModel } from '../../../models/catalog.ts';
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
  const count = (...names: string[]): number => Math.max(0, ...names.map((name) => Number(valueAt(usage, name)) || 0));
  const [cachedTokens, cacheWriteTokens] = [count('cachedReadTokens', 'cachedInputTokens'), count('cachedWriteTokens')];
  const [input, output] = [count('inputTokens', 'input_tokens'), count('outputTokens', 'output_tokens')];
  const [total, reasoningTokens] = [count('totalTokens'), count('thoughtTokens', 'reasoningOutputTokens')];
  // Agents differ in whether the input includes the cached tokens, and the output the thoughts. The total tells.
  const withCache = input + cachedTokens + cacheWriteTokens;
  const inputTokens = total > 0 && withCache + output > total ? input : withCache;
  const outputTokens = Math.max(output, inputTokens > 0 ? total - inputTokens : 0);
  const counts = { inputTokens, cachedTokens, cacheWriteTokens, outputTokens, reasoningTokens };
  return inputTokens + outputTokens > 0 ? counts : undefined;
}

const sizeOf = ({ inputTokens, outputTokens }: TokenCounts): number => inputTokens + outputTokens;

function sumOf(parts: { counts: TokenCounts }[]): TokenCounts {
  const sum = (key: keyof TokenCounts): number => parts.reduce((total, { counts }) => total + (counts[key] ?? 0), 0);
  return {
    inputTokens: sum('inputTokens'),
    cachedTokens: sum('cachedTokens'),
    cacheWriteTokens: sum('cacheWriteTokens'),
    outputTokens: sum('outputTokens'),
    reasoningTokens: sum('reasoningTokens'),
  };
}

/** Some tokens, and the names that their model may go by, the surest first. */
interface Part {
  names: string[];
  counts: TokenCounts;
}

/** An agent may use several models, and Claude Code counts its subagents only in the rows that it gives for each. */
function partsOf({ answer, contextTokens, model }: Report): Part[] {
  const rows = [valueAt(answer, '_meta', 'quota', 'model_usage')].flat().flatMap((row) => {
    const name = valueAt(row, 'model');
    return typeof name === 'string' ? [{ names: [name], counts: countsIn(valueAt(row, 'token_count')) }] : [];
  });
  const counted = rows.filter((row): row is Part => row.counts !== undefined);
  if (counted.length > 1) return counted;
  const [whole, row] = [countsIn(valueAt(answer, 'usage')), counted[0]];
  const counts = row && (!whole || sizeOf(row.counts) > sizeOf(whole)) ? row.counts : whole;
  const names = [...(row?.names ?? rows.flatMap(({ names }) => names)), ...(model ? [model] : [])];
  return [{ names, counts: counts ?? { inputTokens: contextTokens, outputTokens: 0 } }];
}

/** The manifest's price counts first, then the agent's own figure, then the built-in price. */
export function chargeFor(report: Report, prices: Prices): Omit<Charge, 'key'> {
  const parts = partsOf(report).map(({ names, counts }) => {
    const models = names.map(outsideModel);
    const listed = models.find(({ id }) => Object.hasOwn(prices, id));
    const model = listed ?? models.find(({ provider }) => provider !== 'compatible');
    return { counts, listed, name: model?.id ?? names[0], cost: model ? costOf(model, counts, prices) : null };
  });
  const charge = { ...sumOf(parts), model: parts.toSorted((a, b) => sizeOf(b.counts) - sizeOf(a.counts))[0]!.name };
  // An agent that has no price for its model may say that the work cost nothing.
  const stated = report.usd || null;
  if (sizeOf(charge) === 0) return { ...charge, costUsd: stated ?? (report.isIdle ? 0 : null) };
  const cost = parts.some(({ cost }) => cost === null) ? null : parts.reduce((sum, { cost }) => sum + cost!, 0);
  return { ...charge, costUsd: parts.some(({ listed }) => listed) ? (cost ?? stated) : (stated ?? cost) };
}
