// The list that a resumed run's loop takes from the run before it.
import { isKind } from '../../manifest/kind.ts';
import type { Plan } from '../../manifest/plan.ts';
import type { Carry } from '../../runs/carry.ts';
import { type RunOrigin, stillHolds } from '../../runs/origin.ts';
import type { ResumeBase } from '../../runs/resume.ts';
import type { Store } from '../../store/index.ts';
import { forEach } from './spec.ts';

/** A run of release 0.1 kept an unfinished loop's list with its progress, or in its origin until it came to the loop. */
async function listOfRelease(store: Store, { old, chain, following }: ResumeBase): Promise<RunOrigin['list']> {
  const progress = following && (await store.items.progress(following.run, following.key));
  if (progress) return { step: following.step, items: progress.list };
  return stillHolds(old.id, chain, old.origin.list?.step) ? old.origin.list : null;
}

/** A `for_each` gets its original list again, unless the manifest now asks for another. */
export async function originalList(
  store: Store,
  base: ResumeBase,
  plan: Plan,
  { step, next }: Carry,
): Promise<RunOrigin['list']> {
  const list = next ? { step: step!, items: next.list } : await listOfRelease(store, base);
  const [before, now] = [base.old.plan, plan].map(({ steps }) => {
    const loop = steps.find(({ id }) => id === list?.step);
    return isKind(loop, forEach) && JSON.stringify([loop.for_each.from, loop.for_each.files]);
  });
  return before && before === now ? list : null;
}
