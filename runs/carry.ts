// What a resumed run takes from the step that the old one stopped in, or that it goes back to.
import { CapstanError } from '../common/errors.ts';
import type { Json } from '../common/json.ts';
import { itemKey, itemsInKey, ROOT_KEY, scopesOf, stableKey, type StepKey, stepKey } from '../common/step-key.ts';
import { bodyOf, bodySignature, type Plan } from '../manifest/index.ts';
import type { Hash, ItemResult, Store } from '../store/index.ts';
import { itemNames, loopInSnapshot, matchItems, usageOfItem, withUsage } from './items.ts';
import { type KeptLoop, keptWork, type KeptWork } from './kept.ts';
import { type Carried, NOTHING_CARRIED, readCarried, readOrigin, stillHolds } from './origin.ts';
import { goesBack, type ItemChoices, type ResumeBase, runsTheRest } from './resume.ts';

export interface Carry extends Omit<Carried, 'loops' | 'steps'>, KeptWork {
  /** The top-level loop that comes next, if one does. */
  next?: { list: Hash; values: Json[]; results: ReadonlyMap<number, ItemResult>; toRun: number[] };
  /** How many finished items a changed body makes it run again. */
  repeats: number;
}

/** What the run that made the following visit had inherited for it. That run may have been pruned since. */
async function carriedInto(store: Store, { old, chain, following }: ResumeBase): Promise<Carried | null> {
  const run = following?.run ?? old.id;
  const hash = run === old.id ? null : (await store.runs.record(run)).origin;
  const carried = await readCarried(store, hash ? await readOrigin(store, hash) : old.origin);
  const isForIt = (run === old.id || hash) && (following?.step ?? carried.step) === carried.step;
  return isForIt && stillHolds(run, chain, carried.step) ? carried : null;
}

async function workOfVisit(store: Store, { following }: ResumeBase, carried: Carried | null): Promise<KeptWork> {
  const snapshot = following?.snapshot;
  const ended = snapshot && (await loopInSnapshot(store, snapshot));
  const work = await keptWork(store, following && { ...following, failed: snapshot?.outcome === 'failure' }, carried);
  if (!ended) return work;
  // The snapshot has the results even if the run that made it is gone, or was of release 0.1.
  const key = stableKey(ended.key);
  const recorded = work.loops.find((loop) => loop.key === key) ?? { key, identity: '', signature: '', merges: false };
  const others = work.loops.filter((loop) => loop !== recorded);
  return { ...work, loops: [{ ...recorded, list: ended.list, results: ended.results }, ...others] };
}

function without(work: KeptWork, loop: StepKey, indexes: number[]): KeptWork {
  const gone = new Set<string>(indexes.flatMap((index) => [itemKey(loop, index), itemKey(loop, index, true)]));
  const stays = ({ key }: { key: StepKey }): boolean => !scopesOf(key).some((scope) => gone.has(scope));
  return { loops: work.loops.filter(stays), steps: work.steps.filter(stays) };
}

/** What the items cost so far that have unfinished work in `inner`. */
async function spentOn(
  store: Store,
  { following }: ResumeBase,
  { loop, names, inner }: { loop: KeptLoop; names: string[]; inner: KeptWork },
  before: Carried | null,
): Promise<Carried['spent']> {
  const begun = new Set([...inner.loops, ...inner.steps].flatMap(({ key }) => itemsInKey(key)[0]?.index ?? []));
  const spent: Carried['spent'] = [];
  for (const index of begun) {
    const item = names[index]!;
    const usage = loop.ownKey
      ? await usageOfItem(store, { run: following!.run, key: loop.ownKey, results: loop.results }, index)
      : before?.spent?.find((entry) => entry.item === item)?.usage;
    if (usage?.model_calls) spent.push({ item, usage });
  }
  return spent;
}

/** @param plan The manifest of the resumed run. */
export async function carryOver(store: Store, base: ResumeBase, plan: Plan, choices: ItemChoices): Promise<Carry> {
  const { old, keeps, following } = base;
  const before = await carriedInto(store, base);
  const step = following?.step ?? before?.step ?? null;
  const { dropped } = await readCarried(store, old.origin);
  const isLenient = goesBack(choices) || (plan === old.plan && Boolean(before?.isLenient));
  const nothing: Carry = { ...NOTHING_CARRIED, loops: [], step, dropped, isLenient, repeats: 0 };
  const work = await workOfVisit(store, base, before);
  const key = step === null ? null : stableKey(stepKey(ROOT_KEY, 1, step));
  const loop = work.loops.find((candidate) => candidate.key === key);
  const [was, is] = [old.plan, plan].map(({ steps }) => steps.find(({ id }) => id === step));
  if (loop && goesBack(choices) && !(is && bodyOf(is)))
    throw new CapstanError(
      `The changed manifest has no for_each "${step}" to go back to. Undo that change, or start a new run.`,
    );
  if (!loop && choices.note !== undefined)
    throw new CapstanError(
      'A note is for the items of a loop, and this resume does not begin with one. Name items with --redo.',
    );
  if (!loop) return keeps ? { ...nothing, ...work } : nothing;
  if (!was || !is || !bodyOf(is)) return nothing;

  const values = await store.items.list(loop.list);
  const names = itemNames(values);
  const [redo, drop] = [choices.redo, choices.drop].map((patterns) => matchItems(step!, values, patterns ?? [])) as [
    number[],
    number[],
  ];
  const [redone, dropping] = [new Set(redo), new Set(drop)];
  const both = redo.find((index) => dropping.has(index));
  if (both !== undefined)
    throw new CapstanError(`Item ${both} of "${step}" is named by both --redo and --drop. Choose one.`);
  const out = new Set([
    ...(dropped.find((entry) => entry.step === step)?.items ?? []),
    ...drop.map((at) => names[at]!),
  ]);
  for (const index of redo) out.delete(names[index]!);

  const isChanged = !goesBack(choices) && bodySignature(was) !== bodySignature(is);
  const finished = [...loop.results.values()].filter(
    ({ index, dropped }) => !dropped && !redone.has(index) && !out.has(names[index]!),
  );
  // An item that could not land is offered again, as what it overlapped may be gone.
  const results = new Map(
    keeps && !isChanged ? finished.map((result) => [result.index, { ...result, unlanded: undefined }]) : [],
  );
  const isChosen = (index: number): boolean => runsTheRest(choices) || redone.has(index);
  const toRun = [...values.keys()].filter(
    (index) => !results.get(index)?.ok && !out.has(names[index]!) && isChosen(index),
  );

  const noted = choices.note === undefined ? [] : redo.length > 0 ? redo : toRun;
  // A kept item keeps its note, as an overlap may make it run again.
  const stillNoted = new Set(names.filter((_, index) => !redone.has(index)));
  const earlierNotes = (keeps ? (before?.notes ?? []) : []).map(({ text, items }) => ({
    text,
    items: items.filter((name) => stillNoted.has(name)),
  }));
  const inner = keeps && !isChanged ? without(work, loop.key, [...redo, ...drop, ...noted]) : { loops: [], steps: [] };
  const top: KeptLoop = { ...loop, results };
  return {
    ...nothing,
    loops: [top, ...inner.loops.filter((other) => other !== loop)],
    steps: inner.steps,
    spent: await spentOn(store, base, { loop, names, inner }, before),
    named: runsTheRest(choices) ? null : toRun.map((index) => names[index]!),
    notes: [{ text: choices.note ?? '', items: noted.map((index) => names[index]!) }, ...earlierNotes].filter(
      ({ items }) => items.length > 0,
    ),
    dropped: [...dropped.filter((entry) => entry.step !== step), { step: step!, items: [...out] }].filter(
      ({ items }) => items.length > 0,
    ),
    next: { list: loop.list, values, results, toRun },
    repeats: keeps && isChanged ? finished.filter(({ ok }) => ok).length : 0,
  };
}

/** Stores it whole, so that it outlives the runs that it came from. */
export async function storeCarry(store: Store, oldRun: string, carry: Carry): Promise<Hash> {
  const { format, step, steps, isLenient, named, notes, spent, dropped } = carry;
  const loops: Carried['loops'] = [];
  for (const { key, identity, signature, list, merges, isToMove, results } of carry.loops) {
    const costed = await withUsage(store, { run: oldRun, key, results });
    loops.push({ key, identity, signature, list, merges, isToMove, page: await store.items.write(list, costed) });
  }
  return store.blobs.putJson({ format, step, loops, steps, isLenient, named, notes, spent, dropped } satisfies Carried);
}

/** Tests whether a key of the old run's visit lies in a finished item or step that is carried over. */
export function keptKeys({ loops, steps }: KeptWork): (key: string) => boolean {
  const items = loops.flatMap(({ key, results }) =>
    [...results.values()].flatMap(({ index, ok, ranAgainFor }) =>
      ok ? itemKey(key, index, Boolean(ranAgainFor)) : [],
    ),
  );
  const kept = new Set<string>([...items, ...steps.flatMap(({ key, result }) => (result ? key : []))]);
  return (key) => [...scopesOf(stableKey(key)), stableKey(key)].some((scope) => kept.has(scope));
}
