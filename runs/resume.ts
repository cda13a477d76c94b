// Whether, and from what, a run can be resumed.
import { CapstanError } from '../common/errors.ts';
import type { StepKey } from '../common/step-key.ts';
import { describeDifference } from '../manifest/index.ts';
import type { Plan } from '../manifest/plan.ts';
import type { Hash, ResumePoint, Snapshot, Store } from '../store/index.ts';
import type { LoadedRun, LoadRun, RunOrigin } from './origin.ts';

export interface ResumeBase {
  old: LoadedRun;
  /** The snapshots up to the chosen one, inherited ones included. */
  chain: (Snapshot & { hash: Hash })[];
  /** The visit that came next, finished or not. */
  following: { step: string; key: StepKey } | null;
}

export async function loadResumeBase(
  { store, loadRun }: { store: Store; loadRun: LoadRun },
  { run, snapshot }: ResumePoint,
): Promise<ResumeBase> {
  const record = await store.runs.record(run);
  if (!record.origin)
    throw new CapstanError(
      `Run ${run} ended before it had a workspace, so there is nothing to resume. Start it again with "capstan run".`,
    );
  const [old, own] = await Promise.all([loadRun(record.origin), store.snapshots.ofRun(run, record)]);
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

export function inheritedOrigin({
  old,
  chain,
  following,
}: ResumeBase): Pick<RunOrigin, 'files' | 'head' | 'lineage' | 'donor'> {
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
  };
}
