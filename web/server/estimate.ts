// What a resume would run and cost, going by what the same work cost before.
import type { Capstan, ItemListing, ResumeVerdict, RunOverview } from '../../client/index.ts';
import { own } from '../../common/json.ts';
import type { ItemRequest, ResumeCheck } from '../api.ts';

/** Null if any price is unknown. */
export const costOf = (items: Pick<ItemListing, 'usage'>[]): number | null =>
  items.reduce<number | null>(
    (sum, { usage: { cost_usd } }) => (sum === null || cost_usd === null ? null : sum + cost_usd),
    0,
  );

function forecast(items: ItemListing[], count: number): number | null {
  if (count === 0) return 0;
  const ended = items.filter(({ status }) => status === 'succeeded' || status === 'failed');
  const cost = costOf(ended);
  return cost === null || ended.length === 0 ? null : (cost / ended.length) * count;
}

type Visited = Pick<RunOverview, 'path' | 'step_usage'>;

/** From a loop on. If the run only inherited the loop, so it did the steps between that and its own first. */
async function since(capstan: Capstan, run: RunOverview, loop: string): Promise<Visited> {
  const { path, step_usage, resumed_from: from } = run;
  if (path.includes(loop)) return { path: path.slice(path.lastIndexOf(loop)), step_usage };
  // It may have been pruned.
  const earlier = from && (await capstan.overview(from.run).catch(() => null));
  if (!earlier) return run;
  const before = await since(capstan, { ...earlier, path: earlier.path.slice(0, from.snapshot) }, loop);
  return { path: [...before.path, ...path], step_usage: { ...before.step_usage, ...step_usage } };
}

export async function withEstimate(
  capstan: Capstan,
  verdict: ResumeVerdict,
  request: ItemRequest,
): Promise<ResumeCheck> {
  if (!verdict.compatible) return { ...verdict, loop: null, later: [] };
  const run = await capstan.overview(verdict.run);
  const { current, items: loops } = run;
  const { path, step_usage } =
    request.step === undefined || run.path.includes(request.step)
      ? { ...run, path: run.path.slice(verdict.snapshot) }
      : await since(capstan, run, request.step);
  const ahead = [...new Set([...path, ...(current ? [current.step] : [])])];
  // A run may also go back to a loop that it only inherited.
  const first = request.step ?? (own(loops, ahead[0] ?? '') ? ahead[0] : Object.keys(loops).at(-1));

  let loop: ResumeCheck['loop'] = null;
  if (verdict.items && first !== undefined) {
    const { kept, to_run } = verdict.items;
    const [items, dropped] = [await capstan.items(verdict.run, first), new Set(request.drop)];
    const done = items.filter(({ status, index }) => status === 'succeeded' && !dropped.has(index)).length;
    loop = { step: first, paid_again: Math.max(0, Math.min(to_run, done - kept)), cost_usd: forecast(items, to_run) };
  }

  const later: ResumeCheck['later'] = [];
  for (const step of ahead.filter((each) => each !== loop?.step)) {
    const [counts, usage] = [own(loops, step), own(step_usage, step)];
    if (counts) {
      const cost_usd = forecast(await capstan.items(verdict.run, step), counts.total);
      later.push({ step, items: counts.total, cost_usd });
    } else if (usage) later.push({ step, items: null, cost_usd: usage.cost_usd });
  }
  return { ...verdict, loop, later };
}
