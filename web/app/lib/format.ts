import { dollars } from '../../../common/money.ts';
import type { ItemCounts, Usage } from '../../api.ts';

export const count = (number: number, noun: string): string =>
  `${number.toLocaleString('en')} ${noun}${number === 1 ? '' : 's'}`;

export function duration(ms: number): string {
  if (ms < 9950) return `${(Math.max(0, ms) / 1000).toFixed(1)}s`;
  const seconds = Math.round(ms / 1000);
  const [minutes, hours] = [Math.floor(seconds / 60), Math.floor(seconds / 3600)];
  if (seconds < 60) return `${seconds}s`;
  if (minutes < 60) return `${minutes}m ${seconds % 60}s`;
  return hours < 24 ? `${hours}h ${minutes % 60}m` : `${Math.floor(hours / 24)}d ${hours % 24}h`;
}

export function ago(time: string, now: number): string {
  const minutes = Math.floor((now - Date.parse(time)) / 60_000);
  if (minutes < 1) return 'just now';
  if (minutes < 60) return `${minutes} min ago`;
  if (minutes < 24 * 60) return `${count(Math.floor(minutes / 60), 'hour')} ago`;
  if (minutes < 7 * 24 * 60) return `${count(Math.floor(minutes / (24 * 60)), 'day')} ago`;
  return new Date(time).toLocaleDateString(undefined, { dateStyle: 'medium' });
}

export function size(bytes: number): string {
  if (bytes < 1000) return `${bytes} B`;
  return bytes < 1e6 ? `${(bytes / 1e3).toFixed(1)} kB` : `${(bytes / 1e6).toFixed(1)} MB`;
}

const compact = new Intl.NumberFormat('en', { notation: 'compact', maximumFractionDigits: 1 });

/** Nothing for work that called no model. */
export const cost = ({ model_calls, cost_usd }: Pick<Usage, 'model_calls' | 'cost_usd'>): string =>
  model_calls === 0 ? '' : cost_usd === null ? 'cost unknown' : dollars(cost_usd);

export const tokens = (usage: Usage): string =>
  [
    `${compact.format(usage.input_tokens)} tokens in, ${compact.format(usage.output_tokens)} out`,
    count(usage.model_calls, 'call'),
    cost(usage),
  ].join(' · ');

export const expectedCost = (usd: number | null): string =>
  usd === null ? 'The cost is not known.' : `That should cost about ${dollars(usd)}.`;

/** Over all of a run's loops. */
export const itemsThat = (loops: Record<string, ItemCounts>, key: keyof ItemCounts): number =>
  Object.values(loops).reduce((sum, counts) => sum + counts[key], 0);

/** The last part of a repository's path or URL. */
export const repositoryName = (location: string): string =>
  location.replace(/(\/?\.git)?\/*$/, '').replace(/^.*[/:]/, '');
