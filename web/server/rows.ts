// Runs and batches as lists show them.
import type { BatchSummary, Capstan, ListOptions, RunListing } from '../../client/index.ts';
import type { BatchRow, RunRow } from '../api.ts';
import { costOf } from './estimate.ts';

export function without<T extends object, K extends keyof T>(value: T, ...keys: K[]): Omit<T, K> {
  return Object.fromEntries(Object.entries(value).filter(([key]) => !keys.includes(key as K))) as Omit<T, K>;
}

export function rowOf(run: RunListing): RunRow {
  return { ...without(run, 'inputs', 'path'), waiting: run.waiting.map(({ step }) => step) };
}

/** At least `wanted` runs if there are so many, with only the first of each batch. */
export async function foldedRuns(capstan: Capstan, filter: ListOptions, wanted: number): Promise<RunListing[]> {
  for (let limit = wanted; ; limit *= 4) {
    const runs = await capstan.runs({ ...filter, limit });
    const firsts = new Map<string, RunListing>();
    for (const run of runs) if (!firsts.has(run.batch ?? run.id)) firsts.set(run.batch ?? run.id, run);
    if (firsts.size >= wanted || runs.length < limit) return [...firsts.values()];
  }
}

export function batchRowOf({ id, runs, not_started }: BatchSummary): BatchRow {
  const statuses: BatchRow['statuses'] = {};
  for (const { status } of runs) statuses[status] = (statuses[status] ?? 0) + 1;
  const spent = runs.map(({ lineage_usage }) => ({ usage: lineage_usage }));
  const loops = runs.flatMap((run) =>
    Object.entries(run.items).map(([step, counts]) => [`${run.id} ${step}`, counts] as const),
  );
  return {
    id,
    name: runs[0]?.name ?? id,
    statuses,
    not_started: not_started.length,
    items: Object.fromEntries(loops),
    usage: { model_calls: spent.reduce((sum, { usage }) => sum + usage.model_calls, 0), cost_usd: costOf(spent) },
  };
}
