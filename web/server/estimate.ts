// What a resume would run and cost, going by what the same work cost before.
import type { Capstan, ItemListing, ResumeVerdict } from '../../client/index.ts';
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

export async function withEstimate(
  capstan: Capstan,
  verdict: ResumeVerdict,
  request: ItemRequest,
): Promise<ResumeCheck> {
  if (!verdict.compatible) return { ...verdict, loop: null, later: [] };
  const { path, current, items: loops, step_usage } = await capstan.overview(verdict.run);
  const ahead = [...new Set([...path.slice(verdict.snapshot), ...(current ? [current.step] : [])])];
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
