// Moves what a resumed run inherits to a newer base.
import { CapstanError } from '../common/errors.ts';
import { parentKey } from '../common/step-key.ts';
import type { Hash, ItemResult, Snapshot, Store } from '../store/index.ts';
import type { FileHistory, Workspaces } from '../workspace/index.ts';
import type { Carry } from './carry.ts';
import { itemNames, loopInSnapshot } from './items.ts';
import type { KeptLoop, KeptWork } from './kept.ts';
import type { ResumeBase } from './resume.ts';

/** A step's change does not fit the newer base. */
export class OntoConflict extends CapstanError {
  override name = 'OntoConflict';
}

function conflict(change: string, ref: string, files: string[]): OntoConflict {
  const paths = `${files.slice(0, 5).join(', ')}${files.length > 5 ? ' and more' : ''}`;
  return new OntoConflict(
    `${change} conflicts with ${ref} in ${paths}. Start a new run from there, or resume without --onto.`,
  );
}

type Change = Pick<ItemResult, 'base' | 'files'>;

/** A change made again on other files, or the paths on which it conflicts. One that is there already leaves no commit. */
async function replay(history: FileHistory, onto: Hash, change: Change): Promise<Hash | string[]> {
  if (change.base === change.files) return onto;
  const { files, overlap } = await history.land({ onto, items: [change], merge: true });
  if (overlap) return overlap;
  const [was, is] = await history.changedFiles([change, { base: onto, files }]);
  return was!.length > 0 && is!.length === 0 ? onto : files;
}

/**
 * The snapshots anew, so that whichever of them a later resume goes on from has the newer base too.
 * @param from The files that the first of them began with, and `onto` those that it is to begin with.
 * @param ref Without it, a change that conflicts is passed over: inside a `task`, only the sum has to fit.
 */
async function moveChain(
  store: Store,
  history: FileHistory,
  chain: ResumeBase['chain'],
  { from, onto, ref }: { from: Hash; onto: Hash; ref?: string },
): Promise<ResumeBase['chain']> {
  const moved: ResumeBase['chain'] = [];
  for (const [at, { hash }] of chain.entries()) {
    const snapshot = await store.snapshots.get(hash);
    const base = chain[at - 1]?.files ?? from;
    const before = moved.at(-1)?.files ?? onto;
    const replayed = await replay(history, before, { base, files: snapshot.files });
    if (typeof replayed !== 'string' && ref !== undefined)
      throw conflict(`What step "${snapshot.step}" changed`, ref, replayed);
    const files = typeof replayed === 'string' ? replayed : before;
    // A split takes its shared files from a task's visits, and would undo the newer base with those of the old one.
    const visits = await store.snapshots.chain(snapshot.inner ?? null);
    const inner = (await moveChain(store, history, visits, { from: base, onto: before })).at(-1)?.hash;
    const items = ref === undefined ? snapshot.items : await movePage(store, history, snapshot, before);
    const parent = moved.at(-1)?.hash ?? null;
    const next = { ...snapshot, ...(await history.change(before, files)), files, inner, items, parent };
    moved.push({ ...next, hash: await store.snapshots.put(next) });
  }
  return moved;
}

/** The results with their changes on the newer base, and without those that conflict. */
export async function moveItems(
  history: FileHistory,
  had: ReadonlyMap<number, ItemResult>,
  start: Hash,
): Promise<Map<number, ItemResult>> {
  const results = [...had.values()].sort((a, b) => a.index - b.index);
  const moved = new Map<number, ItemResult>();
  const first = results.find(({ ok, ranAgainFor }) => ok && !ranAgainFor)?.base;
  // An item that ran on top of earlier ones is moved on top of them. They are landed only when one asks for that.
  let [landed, unlanded] = [start, [] as Change[]];
  for (const result of results) {
    if (!result.ok || result.base === result.files) {
      moved.set(result.index, result);
      continue;
    }
    if (result.base !== first) {
      for (const change of unlanded) {
        const next = change.base === landed ? change.files : await replay(history, landed, change);
        if (typeof next === 'string') landed = next;
      }
      unlanded = [];
    }
    const base = result.base === first ? start : landed;
    const files = await replay(history, base, result);
    if (typeof files !== 'string') continue;
    moved.set(result.index, { ...result, base, files });
    unlanded.push({ base, files });
  }
  return moved;
}

/** An ended loop's items on the newer base, where a resume that goes back to it does not take them for overlaps. */
async function movePage(store: Store, history: FileHistory, snapshot: Snapshot, start: Hash): Promise<Hash | null> {
  const loop = await loopInSnapshot(store, snapshot);
  if (!loop) return snapshot.items;
  const moved = await moveItems(history, loop.results, start);
  return store.items.write(loop.list, new Map([...loop.results, ...moved]).values());
}

/**
 * Marks the inner loops, whose items can be moved only once the steps before them have run on the newer base.
 * One that had ended is opened again, as its result is of the old base.
 */
async function leaveToMove(store: Store, { loops, steps }: KeptWork): Promise<KeptWork> {
  const all: KeptLoop[] = [...loops];
  for (const { key, result } of steps) {
    const { list, results } = await store.items.read(result?.items ?? null);
    if (list) all.push({ key, identity: '', signature: '', merges: true, list, results });
  }
  return {
    loops: all.map((loop) => (parentKey(loop.key) ? { ...loop, isToMove: true } : loop)),
    steps: steps.filter(({ result }) => !result?.items),
  };
}

/**
 * Gives the resume as it would be had the old run started from `ref`.
 * @param runId The run in whose folder the work is done.
 */
export async function moveOnto(
  { store, workspaces }: { store: Store; workspaces: Workspaces },
  runId: string,
  ref: string,
  { base, carry }: { base: ResumeBase; carry: Carry },
  signal?: AbortSignal,
): Promise<{ base: ResumeBase; carry: Carry }> {
  const { old } = base;
  const [before, ...others] = old.origin.repositories;
  const { name, location, setup, baseRef, publishing, included, committed } = before!;
  const include = included?.map((file) => file.replace(/[\\*?[]/g, '\\$&'));
  if (location === null)
    throw new CapstanError(`Run ${old.id} had no repository, so it has no base to move. Leave --onto out.`);
  const pinned = await workspaces
    .pin(runId, [{ name, primary: true, location, baseBranch: ref, setup, include }], signal)
    .catch((error: unknown) => {
      if (error instanceof CapstanError) error.message = error.message.replace('The base_branch', 'The new base');
      throw error;
    });
  const pin = pinned.repositories[0]!;
  // A tag or a commit names no branch to propose to, so that stays as it was.
  const repositories = [pin.baseRef === null ? { ...pin, baseRef, publishing } : pin, ...others];
  const history = workspaces.history(runId, repositories);
  const start = await replay(history, pin.files, { base: committed ?? before!.files, files: before!.files });
  if (typeof start !== 'string') throw conflict('What the run took with --uncommitted', ref, start);
  if (start !== pin.files) repositories[0] = { ...repositories[0]!, files: start, committed: pin.files };
  const chain = await moveChain(store, history, base.chain, { from: before!.files, onto: start, ref });
  const moved = { ...base, chain, old: { ...old, origin: { ...old.origin, repositories } } };
  const { loops, steps } = await leaveToMove(store, carry);
  if (!carry.next) return { base: moved, carry: { ...carry, loops, steps } };

  const had = carry.next.results;
  const results = await moveItems(history, had, chain.at(-1)?.files ?? start);
  const conflicting = [...had.keys()].filter((index) => !results.has(index));
  const toRun = [...carry.next.toRun, ...conflicting].sort((a, b) => a - b);
  const names = itemNames(carry.next.values);
  return {
    base: moved,
    carry: {
      ...carry,
      loops: loops.with(0, { ...loops[0]!, results }),
      steps,
      named: carry.named && toRun.map((index) => names[index]!),
      next: { ...carry.next, results, toRun },
    },
  };
}
