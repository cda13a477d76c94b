// What a run has spent on models: in all, by step, and with the runs that it resumes.
import { stepsInKey, topKey } from '../../common/step-key.ts';
import type { Store } from '../../store/index.ts';
import type { RunHeader, RunRecord } from '../../store/runs.ts';
import { completeUsage, NO_USAGE, sumUsage, type Usage } from '../../store/usage.ts';

/** A cancel or a terminate can end a run with a call in flight, which is charged after the ending has been summed. */
export async function usageOfRun(store: Store, id: string, record: RunRecord): Promise<Usage> {
  const { ending, status } = record;
  return ending && status !== 'cancelled' ? completeUsage(ending.usage) : store.usage.total(id);
}

/** Of one visit to a top-level step, with all its attempts. */
export async function usageOfVisit(store: Store, id: string, key: string): Promise<Usage> {
  const usage = await store.usage.read(id);
  return usage.under(...[...usage.topKeys].filter((attempt) => topKey(attempt) === topKey(key)));
}

export async function usageByStep(store: Store, id: string): Promise<Record<string, Usage>> {
  const usage = await store.usage.read(id);
  const steps = new Map<string, Usage>();
  for (const key of usage.topKeys) {
    const step = stepsInKey(key)[0] ?? key;
    steps.set(step, sumUsage([steps.get(step) ?? NO_USAGE, usage.under(key)]));
  }
  return Object.fromEntries(steps);
}

/** Of the run that this one resumes, and of each before that. What a pruned run cost is unknown. */
export async function usageOfEarlierRuns(store: Store, { resumedFrom }: RunHeader): Promise<Usage> {
  if (!resumedFrom) return NO_USAGE;
  const { run } = resumedFrom;
  const [header, record] = await Promise.all([store.runs.header(run), store.runs.record(run)]);
  if (!header) return { ...NO_USAGE, cost_usd: null };
  return sumUsage(await Promise.all([usageOfRun(store, run, record), usageOfEarlierRuns(store, header)]));
}
