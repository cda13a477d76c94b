// Which of the work inside a top-level step still counts once the run has stopped there, and the files that it comes to.
import {
  compareKeys,
  isWithin,
  itemKey,
  itemsInKey,
  parentKey,
  scopesOf,
  stableKey,
  type StepKey,
} from '../common/step-key.ts';
import type { Hash, ItemResult, StepRecord, Store } from '../store/index.ts';
import type { FileHistory } from '../workspace/index.ts';
import type { Carried, CarriedLoop } from './origin.ts';

export interface KeptLoop extends Omit<CarriedLoop, 'page'> {
  results: ReadonlyMap<number, ItemResult>;
  /** Its key in the run that it was read from, unless that run had only inherited it. */
  ownKey?: StepKey;
}

/** Every key in it is a `stableKey`. */
export interface KeptWork {
  loops: KeptLoop[];
  steps: StepRecord[];
}

const hasSuccess = ({ results }: KeptLoop): boolean => [...results.values()].some(({ ok, dropped }) => ok && !dropped);

/**
 * An item or a step that succeeded stands for all that is inside it. One that failed starts afresh, or it would fail
 * in the same way for ever, but not further back than its last loop with finished items or its interrupted agent.
 */
export function stillCounting({ loops, steps }: KeptWork, outcomes: ReadonlyMap<string, boolean>): KeptWork {
  const lastAnchor = new Map<string, StepKey>();
  for (const { key } of [...loops.filter(hasSuccess), ...steps.filter(({ result }) => !result)])
    for (const scope of scopesOf(key))
      if (compareKeys(key, lastAnchor.get(scope) ?? '') > 0) lastAnchor.set(scope, key);
  const loopKeys = new Set<string>(loops.map(({ key }) => key));
  const counts = ({ key }: { key: StepKey }): boolean =>
    scopesOf(key).every((scope) => {
      // A loop's items stand or fall one by one.
      if (!outcomes.has(scope) || loopKeys.has(scope)) return outcomes.get(scope) !== true;
      return !outcomes.get(scope) && compareKeys(key, lastAnchor.get(scope) ?? '') <= 0;
    });
  const left = {
    loops: loops.filter((loop) => outcomes.get(loop.key) !== true && counts(loop)),
    steps: steps.filter(counts),
  };

  // A failure is a finished step only if the graph or the body went on from it.
  const lastIn = new Map<string, StepKey>();
  for (const { key } of [...left.loops, ...left.steps])
    if (compareKeys(key, lastIn.get(parentKey(key)) ?? '') > 0) lastIn.set(parentKey(key), key);
  const finished = left.steps.filter(({ key, result }) => result?.ok !== false || lastIn.get(parentKey(key)) !== key);
  const whole = new Set<string>(finished.flatMap(({ key, result }) => (result ? key : [])));
  const isApart = ({ key }: { key: StepKey }): boolean => !scopesOf(key).some((scope) => whole.has(scope));
  return { loops: left.loops.filter((loop) => !whole.has(loop.key) && isApart(loop)), steps: finished.filter(isApart) };
}

export interface Visit {
  run: string;
  key: StepKey;
  /** Whether it ended in a failure. */
  failed?: boolean;
}

/** @param carried What the run had inherited for this visit. */
export async function keptWork(store: Store, visit: Visit | null, carried: Carried | null): Promise<KeptWork> {
  const loops = new Map<string, KeptLoop>();
  const steps = new Map((carried?.steps ?? []).map((step) => [step.key, step]));
  const outcomes = new Map<string, boolean>(visit?.failed ? [[stableKey(visit.key), false]] : []);
  const addLoop = (loop: KeptLoop): void => {
    const earlier = loops.get(loop.key)?.results.keys() ?? [];
    for (const index of earlier)
      for (const isRerun of [false, true]) outcomes.delete(itemKey(loop.key, index, isRerun));
    loops.set(loop.key, loop);
    for (const { index, ok, run, ranAgainFor } of loop.results.values()) {
      outcomes.set(itemKey(loop.key, index), ok);
      if (ranAgainFor && run === visit?.run) outcomes.set(itemKey(loop.key, index, true), ok);
    }
  };
  for (const { page, ...loop } of carried?.loops ?? [])
    addLoop({ ...loop, results: (await store.items.read(page)).results });

  for (const entry of visit ? await store.kept.within(visit.run, visit.key) : []) {
    const { key: ownKey, type } = entry;
    const key = stableKey(ownKey);
    // Spares the reading of all that is inside thousands of finished items.
    if (scopesOf(key).some((scope) => outcomes.get(scope))) continue;
    if (type === 'loop') {
      const loop = (await store.kept.loop(visit!.run, ownKey))!;
      const { identity, signature, list, merges } = loop;
      addLoop({ key, ownKey, identity, signature, list, merges, results: await store.kept.results(visit!.run, loop) });
      continue;
    }
    const step = await store.kept.step(visit!.run, entry);
    if (step) steps.set(key, { ...step, key });
    if (step?.result) outcomes.set(key, step.result.ok);
  }
  return stillCounting({ loops: [...loops.values()], steps: [...steps.values()] }, outcomes);
}

interface FileChange {
  key: StepKey;
  base: Hash;
  files: Hash;
  merge: boolean;
  item?: { loop: KeptLoop; index: number };
}

/** The changes of the finished items, and of the steps that their loops came after, in order. */
function changesOf({ loops, steps }: KeptWork): FileChange[] {
  const fruitful = loops.filter(hasSuccess);
  const leadsToItems = (key: StepKey): boolean =>
    fruitful.some((loop) => isWithin(loop.key, parentKey(key)) && compareKeys(key, loop.key) < 0);
  const changes: FileChange[] = [
    ...steps.flatMap(({ key, base, result }) =>
      result && leadsToItems(key) ? { key, base, files: result.files, merge: true } : [],
    ),
    ...fruitful.flatMap((loop) =>
      [...loop.results.values()].flatMap(({ index, ok, base, files }) =>
        ok ? { key: itemKey(loop.key, index), base, files, merge: loop.merges, item: { loop, index } } : [],
      ),
    ),
  ];
  return changes
    .filter(({ key, base, files }) => base !== files && !itemsInKey(key).some(({ isRerun }) => isRerun))
    .sort((a, b) => compareKeys(a.key, b.key));
}

/** How many changes are offered at once. After an overlap more are likely, and each offer is loaded whole. */
export const LANDING = { most: 300, afterOverlap: 4 };

/**
 * Lands what a step that was cut short had finished. An item that overlaps is left out, and noted as such.
 * @param isWanted Is asked about each change, by the key of its step or loop.
 */
export async function landKeptWork(
  { store, history }: { store: Store; history: FileHistory },
  runId: string,
  work: KeptWork,
  onto: Hash,
  isWanted: (key: StepKey) => boolean = () => true,
): Promise<Hash> {
  const changes = changesOf(work).filter(({ key, item }) => isWanted(item?.loop.key ?? key));
  for (let [at, size] = [0, LANDING.most]; at < changes.length;) {
    const { merge } = changes[at]!;
    const offer = changes.slice(at, at + size);
    const other = offer.findIndex((change) => change.merge !== merge);
    const { files, landed, overlap } = await history.land({
      onto,
      items: other < 0 ? offer : offer.slice(0, other),
      merge,
    });
    [onto, at, size] = [files, at + landed, overlap ? LANDING.afterOverlap : Math.min(size * 2, LANDING.most)];
    const item = overlap && changes[at++]!.item;
    // The paths are left out, as whoever ends a run may not have its secrets to mask them with.
    if (item?.loop.ownKey) await store.kept.addOverlap(runId, item.loop.ownKey, item.index, { format: 1, paths: [] });
  }
  return onto;
}
