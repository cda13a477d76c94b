// The items of a run's loops, in the shapes that the client gives.
import { CapstanError } from '../../common/errors.ts';
import { itemText } from '../../common/items.ts';
import { clip } from '../../common/protocol.ts';
import { isStepKey, type StepKey, stepsInKey } from '../../common/step-key.ts';
import { suggest } from '../../common/suggest.ts';
import { bodyOf } from '../../manifest/index.ts';
import {
  findItems as indexesOf,
  type ItemStatus,
  loopAt,
  loopInSnapshot,
  loopsOf,
  type LoopState,
  matchItems,
  statusOfItem,
  summarizeLoops,
  usageOfItem,
} from '../../runs/items.ts';
import { statusOf, type StoredRun } from '../../runs/status.ts';
import { type ItemResult, type Store, unlessLost } from '../../store/index.ts';
import { sumUsage } from '../../store/usage.ts';
import type { Engine } from '../engine.ts';
import type { ItemListing, ItemsOptions, ItemsProgress, RunListing, RunSummary } from '../types.ts';
import { originOf } from './integrity.ts';

/** An index, or a glob over the items' values. */
export type ItemName = number | string;

const FAILURES_NAMED = 5;

/** The loop with this key, at any depth, whether it has ended or not. */
async function loopByKey(store: Store, { id, record }: StoredRun, key: StepKey): Promise<LoopState | undefined> {
  const snapshot = (await store.snapshots.chain(record.head)).findLast(
    (visit) => visit.run === id && visit.key === key,
  );
  const step = stepsInKey(key).at(-1) ?? key;
  const loop = (snapshot && (await loopInSnapshot(store, snapshot))) ?? (await loopAt(store, id, step, key));
  if (loop) return loop;

  // Release 0.1 kept only the counts of a loop until it ended.
  const progress = await store.items.progress(id, key);
  if (!progress) return undefined;
  const ended = Array.from({ length: progress.started }, (_, index) => index).filter(
    (at) => !progress.running.includes(at),
  );
  const result = (index: number): ItemResult => {
    const unknown = { reason: null, output: { inline: null }, errors: null, base: '', files: '' };
    return { index, ok: !progress.failedItems.includes(index), run: id, ...unknown };
  };
  return { step, run: id, key, list: progress.list, results: new Map(ended.map((index) => [index, result(index)])) };
}

/**
 * Undefined for a loop that the run has not come to. Throws if the manifest has no such loop.
 * @param name A top-level loop's id, or any loop's key. By default, the last top-level one.
 */
async function findLoop(engine: Engine, run: StoredRun, name?: string): Promise<LoopState | undefined> {
  const { id, record } = run;
  if (name !== undefined && isStepKey(name)) return loopByKey(engine.store, run, name);
  if (!record.origin) return undefined;
  const known = (await engine.loadRun(record.origin)).plan.steps.filter(bodyOf).map((step) => step.id);
  if (known.length === 0) throw new CapstanError(`Run ${id} has no top-level for_each, and so no items.`);
  if (name !== undefined && !known.includes(name))
    throw new CapstanError(`Run ${id} has no top-level for_each "${name}". ${suggest(name, known)}`);
  const loop = (await loopsOf(engine.store, id, record)).findLast(({ step }) => step === (name ?? step));
  const { current } = record;
  const isOfRelease =
    current && known.includes(current.step) && (name ?? current.step) === current.step && loop?.step !== current.step;
  return (isOfRelease && (await loopByKey(engine.store, run, current.key))) || loop;
}

export async function listItems(
  engine: Engine,
  run: StoredRun,
  name: string | undefined,
  options: ItemsOptions,
): Promise<ItemListing[]> {
  const { store } = engine;
  const loop = await findLoop(engine, run, name);
  if (!loop) return [];
  const isLive = !loop.snapshot && ['running', 'waiting'].includes(statusOf(engine, run));
  const running = new Set(isLive ? (await store.items.progress(run.id, loop.key))?.running : []);
  const statusAt = (index: number): ItemStatus => {
    const status = statusOfItem(loop.results.get(index));
    return status === 'pending' && running.has(index) ? 'running' : status;
  };

  const values = await store.items.list(loop.list);
  const { status, offset = 0, limit = Infinity } = options;
  const listings: ItemListing[] = [];
  for (const index of [...values.keys()]
    .filter((at) => !status || statusAt(at) === status)
    .slice(offset, offset + limit)) {
    const result = loop.results.get(index);
    listings.push({
      step: loop.step,
      index,
      value: values[index]!,
      input: values[index]!,
      status: statusAt(index),
      reason: result?.unlanded
        ? 'It overlaps an earlier item, and has to run again on top of it.'
        : (result?.reason ?? null),
      kept: statusAt(index) === 'succeeded' && result!.run !== run.id,
      usage: await usageOfItem(store, loop, index),
    });
  }
  return listings;
}

/** The items of top-level loops that succeeded and changed a file. */
export async function itemsOfFile(engine: Engine, run: StoredRun, file: string): Promise<ItemListing[]> {
  const found: ItemListing[] = [];
  for (const { step, results } of await loopsOf(engine.store, run.id, run.record)) {
    const done = [...results.values()].filter((result) => statusOfItem(result) === 'succeeded');
    const history = (await engine.workspaces()).history(run.id, (await originOf(engine, run)).repositories);
    const differs = await history.differs(
      file,
      done.map(({ base, files }) => [base, files]),
    );
    const indexes = new Set(done.filter((_, at) => differs[at]).map(({ index }) => index));
    if (indexes.size > 0)
      found.push(...(await listItems(engine, run, step, {})).filter(({ index }) => indexes.has(index)));
  }
  return found;
}

export interface FoundItems {
  loop: LoopState;
  indexes: number[];
}

async function lastLoopWith(store: Store, { id, record }: StoredRun, item: string): Promise<LoopState | undefined> {
  for (const loop of (await loopsOf(store, id, record)).toReversed())
    if (indexesOf(await store.items.list(loop.list), item).length > 0) return loop;
  return undefined;
}

export async function findItems(
  engine: Engine,
  run: StoredRun,
  item: ItemName,
  within?: string | LoopState,
): Promise<FoundItems> {
  const named = typeof within === 'object' ? within : await findLoop(engine, run, within);
  const loop = (within === undefined && (await lastLoopWith(engine.store, run, String(item)))) || named;
  if (!loop)
    throw new CapstanError(
      `Run ${run.id} has not come to ${within ? `"${within as string}"` : 'a loop'}, and so has no items.`,
    );
  return { loop, indexes: matchItems(loop.step, await engine.store.items.list(loop.list), [String(item)]) };
}

/** The result of one item, whether or not its change landed. */
export async function finishedItem({ store }: Engine, { loop, indexes }: FoundItems): Promise<ItemResult> {
  if (indexes.length > 1) {
    const values = await store.items.list(loop.list);
    const some = indexes.slice(0, 3).map((index) => `${index} (${clip(itemText(values[index]!))})`);
    throw new CapstanError(`${indexes.length} items of "${loop.step}" match. Name one, such as ${some.join(', ')}.`);
  }
  const result = loop.results.get(indexes[0]!);
  if (!result?.files)
    throw new CapstanError(`Step "${loop.step}" has no finished item ${indexes[0]}. "capstan items" lists them.`);
  return result;
}

export async function loopsView(
  store: Store,
  { id, record }: StoredRun,
): Promise<Pick<RunListing, 'items' | 'failed_items' | 'reruns'>> {
  const loops = record.ending?.loops ?? (await summarizeLoops(store, id, record).catch(unlessLost)) ?? [];
  return {
    items: Object.fromEntries(loops.map(({ step, counts }) => [step, counts])),
    failed_items: Object.fromEntries(
      loops.flatMap(({ step, failures }) => (failures.length > 0 ? [[step, failures]] : [])),
    ),
    reruns: Object.fromEntries(loops.flatMap(({ step, reruns }) => (reruns.items > 0 ? [[step, reruns]] : []))),
  };
}

/** What a paused run's pending items should cost, going by the mean of those that have ended. */
export async function forecastOf(store: Store, { id, record }: StoredRun): Promise<RunSummary['forecast']> {
  const loop = record.status === 'paused' ? (await loopsOf(store, id, record).catch(unlessLost))?.at(-1) : undefined;
  if (!loop) return null;
  const statuses = (await store.items.list(loop.list)).map((_, index) => statusOfItem(loop.results.get(index)));
  const ended = [...statuses.keys()].filter((index) => ['succeeded', 'failed'].includes(statuses[index]!));
  const items = statuses.filter((status) => status === 'pending').length;
  const { cost_usd: cost } = sumUsage(await Promise.all(ended.map((index) => usageOfItem(store, loop, index))));
  return {
    items,
    cost_usd: cost === null || ended.length === 0 ? null : Number(((cost / ended.length) * items).toFixed(12)),
  };
}

export async function progressView(store: Store, id: string, key: StepKey): Promise<ItemsProgress | null> {
  const progress = await store.items.progress(id, key);
  if (!progress) return null;
  const { total, started, running, succeeded, failed, failedItems, since, toRun = total, kept = 0 } = progress;
  const list = await store.items.list(progress.list);
  const named = [...running, ...failedItems.slice(-FAILURES_NAMED)];
  const values = Object.fromEntries(named.map((index) => [index, clip(itemText(list[index]!))]));
  return { total, to_run: toRun, kept, started, running, succeeded, failed, failed_items: failedItems, values, since };
}
