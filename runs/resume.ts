// Whether, and from what, a run can be resumed.
import { CapstanError } from '../common/errors.ts';
import { describeDifference } from '../manifest/index.ts';
import type { Plan } from '../manifest/plan.ts';
import type { Hash } from '../store/blobs.ts';
import type { Store } from '../store/index.ts';
import type { ResumePoint } from '../store/runs.ts';
import type { Snapshot } from '../store/snapshots.ts';
import { loadRun, type LoadedRun, type RunOrigin } from './origin.ts';

export interface ResumeBase {
  old: LoadedRun;
  /** The snapshots up to the chosen one, inherited ones included. */
  chain: (Snapshot & { hash: Hash })[];
  /** The visit that came next, finished or not. */
  following: { step: string; key: string } | null;
}

export async function loadResumeBase(store: Store, { run, snapshot }: ResumePoint): Promise<ResumeBase> {
  const record = await store.runs.record(run);
  if (!record.origin)
    throw new CapstanError(
      `Run ${run} ended before it had a workspace, so there is nothing to resume. Start it again with "capstan run".`,
    );
  const [old, own] = await Promise.all([loadRun(store, record.origin), store.snapshots.ofRun(run, record)]);
  if (snapshot < 0 || snapshot > own.length)
    throw new CapstanError(`Run ${run} has no snapshot ${snapshot}. Choose from 0 (the start) to ${own.length}.`);
  const chain = await store.snapshots.chain(own[snapshot - 1] ?? old.origin.head);
  const next = own[snapshot];
  // A later snapshot that is lost is no reason to refuse an earlier one.
  return { old, chain, following: next ? await store.snapshots.get(next).catch(() => null) : record.current };
}

const UNDO = 'Undo that change, go on from an earlier snapshot, or start a new run.';

/** Why a manifest cannot go on from a snapshot, or null if it can. */
export function incompatibility({ old, chain }: ResumeBase, plan: Plan): string | null {
  const leftByEdges = new Set(chain.slice(0, -1).map(({ step }) => step));
  for (const step of new Set(chain.map((visit) => visit.step))) {
    const difference = describeDifference(old.plan, plan, step, { edges: leftByEdges.has(step) });
    if (difference) return `${difference} ${UNDO}`;
  }
  return null;
}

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
async function originalList(store: Store, base: ResumeBase, plan: Plan): Promise<RunOrigin['list']> {
  const list = await listAhead(store, base);
  const [before, now] = [base.old.plan, plan].map(({ steps }) => steps.find(({ id }) => id === list?.step));
  const isSame =
    before?.kind === 'for_each' && now?.kind === 'for_each' && JSON.stringify(before.from) === JSON.stringify(now.from);
  return isSame ? list : null;
}

export async function inheritedOrigin(
  store: Store,
  base: ResumeBase,
  plan: Plan,
): Promise<Pick<RunOrigin, 'files' | 'head' | 'lineage' | 'donor' | 'list'>> {
  const { old, chain, following } = base;
  const last = chain.at(-1);
  // A resumed run that began no step may not have got as far as copying the ignored files.
  const isUntouched = last !== undefined && last.run !== old.id && !following;
  const holder = isUntouched ? old.origin.donor : old.id;
  return {
    files: last?.files ?? old.origin.repositories[0]!.files,
    head: last?.hash ?? null,
    lineage: old.origin.lineage,
    // At the very start `setup` runs again, since what it wrote outside the ignored files is in no snapshot.
    donor: !last && old.origin.repositories[0]!.setup !== null ? null : holder,
    list: await originalList(store, base, plan),
  };
}
