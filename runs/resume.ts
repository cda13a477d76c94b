// Whether, and from what, a run can be resumed.
import { CapstanError } from '../common/errors.ts';
import { type StepKey, visitOfKey } from '../common/step-key.ts';
import { suggest } from '../common/suggest.ts';
import { describeDifference, type ManifestSource, type Plan } from '../manifest/index.ts';
import { type Hash, type RunRecord, type Snapshot, type Store, unlessLost } from '../store/index.ts';
import { findItems, loopsOf, type LoopState, statusOfItem } from './items.ts';
import type { LoadedRun, LoadRun, RunOrigin } from './origin.ts';

/** What to do about a loop's items. Any of `failed`, `redo`, `drop` and `onto` goes back to the loop. */
export interface ItemChoices {
  /** Run those that failed or are pending. */
  failed?: boolean;
  /** Each an index, or a glob over the items' values. */
  redo?: string[];
  drop?: string[];
  /** For the items that are redone, or with no `redo` for all that run. */
  note?: string;
  /** A newer base: a branch, a tag or a commit. The items that conflict with it run again. */
  onto?: string;
  /** The loop. By default, the last top-level one that has such items. */
  step?: string;
}

export interface ResumeRequest extends ItemChoices {
  run: string;
  /** By default, the one before the step that failed, paused or was interrupted. */
  snapshot?: number;
  /** Keep nothing of the step that comes next. */
  afresh?: boolean;
}

const namesItems = ({ failed, redo, drop }: ItemChoices): boolean => Boolean(failed || redo?.length || drop?.length);

export const goesBack = (choices: ItemChoices): boolean => namesItems(choices) || choices.onto !== undefined;

/** Whether the loop's failed and pending items run, and not only some that are named. */
export const runsTheRest = (choices: ItemChoices): boolean => Boolean(choices.failed) || !namesItems(choices);

export interface ResumeBase {
  old: LoadedRun;
  /** The number of the old run's snapshot. It is 0 for any that the old run had inherited. */
  snapshot: number;
  /** The snapshots up to the chosen one, inherited ones included. */
  chain: (Snapshot & { hash: Hash })[];
  /** The visit that came next, finished or not. */
  following: { run: string; step: string; key: StepKey; snapshot?: Snapshot } | null;
  /** Whether what that visit had finished is kept. */
  keeps: boolean;
}

/** The snapshot before the step at which a run stopped. Undefined if it succeeded. */
async function stoppedAt(
  store: Store,
  own: Hash[],
  { status, current, ending }: RunRecord,
): Promise<number | undefined> {
  if (status === 'succeeded') return undefined;
  if (own.length === 0 || visitOfKey(current?.key ?? '') !== own.length) return own.length;
  const last = await store.snapshots.get(own.at(-1)!).catch(unlessLost);
  // If that snapshot is lost, its step has to run again anyway.
  const failedThere = current!.step === ending?.failure?.step && last?.outcome !== 'success';
  return failedThere || last?.paused ? own.length - 1 : own.length;
}

/** Whether that visit is the run's last, and has come to a loop, as a `task` may. */
async function hasBegunLoop(store: Store, run: string, { current }: RunRecord, visit: number): Promise<boolean> {
  if (!current || visitOfKey(current.key) !== visit) return false;
  return (await store.kept.within(run, current.key)).some(({ type }) => type === 'loop');
}

async function loopToGoBackTo(store: Store, id: string, record: RunRecord, choices: ItemChoices): Promise<LoopState> {
  const all = await loopsOf(store, id, record);
  const loops = all.filter(({ step }) => step === (choices.step ?? step));
  if (all.length === 0)
    throw new CapstanError(
      `Run ${id} has reached no top-level for_each, so it has no items to choose from. Resume it without --failed, --redo and --drop.`,
    );
  if (loops.length === 0)
    throw new CapstanError(
      `Run ${id} has reached no loop "${choices.step}". ${suggest(
        choices.step!,
        all.map(({ step }) => step),
      )}`,
    );

  if (!namesItems(choices)) return loops.at(-1)!;
  const patterns = [...(choices.redo ?? []), ...(choices.drop ?? [])];
  for (const loop of loops.toReversed()) {
    const values = await store.items.list(loop.list);
    const isLeft = (index: number): boolean => ['failed', 'pending'].includes(statusOfItem(loop.results.get(index)));
    const fits =
      patterns.length > 0
        ? patterns.every((pattern) => findItems(values, pattern).length > 0)
        : [...values.keys()].some(isLeft);
    if (fits) return loop;
  }
  // Matching its items then says which pattern is at fault.
  if (patterns.length > 0) return loops.at(-1)!;
  throw new CapstanError(`No item of run ${id} failed or is pending. To run some again, name them with --redo.`);
}

/** The number of the snapshot to go on after, and for a loop that the run had only inherited, that loop's snapshot. */
export async function resumePoint(
  store: Store,
  request: ResumeRequest,
): Promise<{ snapshot: number; keeps: boolean; inherited?: Snapshot }> {
  const { run, snapshot } = request;
  const record = await store.runs.record(run);
  const own = await store.snapshots.ofRun(run, record);
  if (request.onto !== undefined && !namesItems(request) && (await loopsOf(store, run, record)).length === 0) {
    const stop = await stoppedAt(store, own, record);
    if (stop !== undefined && (await hasBegunLoop(store, run, record, stop + 1)))
      return { snapshot: stop, keeps: true };
    // What followed the last change, such as the tests and the pull request, has to be done on the newer base.
    const chain = await store.snapshots.chain(record.head);
    const inherited = chain.length - own.length;
    const done = chain.slice(0, inherited + (stop ?? own.length));
    const at = done.findLastIndex(({ patch }) => patch) + 1;
    return at < inherited
      ? { snapshot: 0, keeps: false, inherited: chain[at] }
      : { snapshot: at - inherited, keeps: false };
  }
  if (goesBack(request)) {
    const loop = await loopToGoBackTo(store, run, record, request);
    if (loop.run !== run) return { snapshot: 0, keeps: true, inherited: loop.snapshot };
    return { snapshot: loop.snapshot ? loop.snapshot.number - 1 : own.length, keeps: true };
  }
  const byDefault = await stoppedAt(store, own, record);
  if (snapshot === undefined && byDefault === undefined)
    throw new CapstanError(
      `Run ${run} succeeded, so no step is left to resume. Say where to go on with --from STEP or --after SNAPSHOT, or choose items with --failed, --redo or --drop.`,
    );
  if (snapshot !== undefined && (snapshot < 0 || snapshot > own.length))
    throw new CapstanError(`Run ${run} has no snapshot ${snapshot}. Choose from 0 (the start) to ${own.length}.`);
  return { snapshot: snapshot ?? byDefault!, keeps: !request.afresh && (snapshot ?? byDefault) === byDefault };
}

export async function loadResumeBase(
  { store, loadRun }: { store: Store; loadRun: LoadRun },
  request: ResumeRequest,
): Promise<ResumeBase> {
  const { run } = request;
  const record = await store.runs.record(run);
  if (!record.origin)
    throw new CapstanError(
      `Run ${run} ended before it had a workspace, so there is nothing to resume. Start it again with "capstan run".`,
    );
  const { snapshot, keeps, inherited } = await resumePoint(store, request);
  const [old, own] = await Promise.all([loadRun(record.origin), store.snapshots.ofRun(run, record)]);
  const chain = await store.snapshots.chain(inherited ? inherited.parent : (own[snapshot - 1] ?? old.origin.head));
  // A later snapshot that is lost is no reason to refuse an earlier one.
  const next = inherited ?? (own[snapshot] ? await store.snapshots.get(own[snapshot]).catch(unlessLost) : undefined);
  const unfinished =
    record.current && visitOfKey(record.current.key) === snapshot + 1 ? { ...record.current, run } : null;
  return { old, snapshot, chain, keeps, following: next ? { ...next, snapshot: next } : unfinished };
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

/** A changed manifest keeps the old run's locked commands, which win over any of the same name. */
export function withLockedCommands(source: ManifestSource, { plan }: LoadedRun): ManifestSource {
  const commands = plan.commands.map(({ name, command }) => ({ name, command }));
  return { ...source, overrides: commands.length > 0 ? { commands } : source.overrides };
}
