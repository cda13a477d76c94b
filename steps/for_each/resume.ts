// What a resumed run's loop takes from the run before it.
import { isKind } from '../../manifest/kind.ts';
import type { Plan } from '../../manifest/plan.ts';
import type { LoadedRun, RunOrigin } from '../../runs/origin.ts';
import type { ResumeBase } from '../../runs/resume.ts';
import type { Snapshot, Store } from '../../store/index.ts';
import { forEach } from './spec.ts';

/** Whether a run's inherited list is still to be used: neither its loop nor a step that the run inherited has run since. */
export function listStillHolds({ id, origin: { list } }: LoadedRun, chain: Snapshot[]): boolean {
  const spent = new Set([list?.step, ...chain.filter(({ run }) => run !== id).map(({ step }) => step)]);
  return list !== null && !chain.some(({ run, step }) => run === id && spent.has(step));
}

/** The list of the `for_each` that came next, or of the one that the old run had yet to restart. */
async function listAhead(store: Store, { old, chain, following }: ResumeBase): Promise<RunOrigin['list']> {
  const progress = following && (await store.items.progress(old.id, following.key));
  if (progress) return { step: following.step, items: progress.list };
  return listStillHolds(old, chain) ? old.origin.list : null;
}

/** A `for_each` gets its original list again, unless the manifest now asks for another. */
export async function originalList(store: Store, base: ResumeBase, plan: Plan): Promise<RunOrigin['list']> {
  const list = await listAhead(store, base);
  const [before, now] = [base.old.plan, plan].map(({ steps }) => steps.find(({ id }) => id === list?.step));
  const isSame =
    isKind(before, forEach) &&
    isKind(now, forEach) &&
    JSON.stringify(before.for_each.from) === JSON.stringify(now.for_each.from);
  return isSame ? list : null;
}
