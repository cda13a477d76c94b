// The items of a run's top-level loops: how people name them, which of them run, and where they stand.
import { CapstanError } from '../common/errors.ts';
import { globMatcher } from '../common/glob.ts';
import { groupByCause, itemText } from '../common/items.ts';
import type { Json } from '../common/json.ts';
import { Lru } from '../common/lru.ts';
import { clip } from '../common/protocol.ts';
import {
  attemptInKey,
  attemptKey,
  itemKey,
  itemsInKey,
  parentKey,
  type StepKey,
  visitOfKey,
} from '../common/step-key.ts';
import type { Hash, ItemResult, LoopRecord, LoopSummary, RunRecord, Snapshot, Store } from '../store/index.ts';
import { NO_USAGE, type RunUsage, sumUsage, type Usage } from '../store/usage.ts';
import { carriedLoop, readCarried, readOrigin, type Selection, stillHolds } from './origin.ts';

export type ItemStatus = 'pending' | 'running' | 'succeeded' | 'failed' | 'dropped';

/** An item that overlapped another and was not run again has its work still to do. */
export function statusOfItem(result: ItemResult | undefined): Exclude<ItemStatus, 'running'> {
  if (!result || result.unlanded) return 'pending';
  if (result.dropped) return 'dropped';
  return result.ok ? 'succeeded' : 'failed';
}

/** Names by which items are known again in a changed list. Equal values are told apart by their order. */
export function itemNames(values: readonly Json[]): string[] {
  const seen = new Map<string, number>();
  return values.map((value) => {
    const text = JSON.stringify(value);
    seen.set(text, (seen.get(text) ?? 0) + 1);
    return `${seen.get(text)} ${text}`;
  });
}

/** The items that an index, a value or a glob stands for. In a glob with no slash, `*` crosses slashes. */
export function findItems(values: readonly Json[], pattern: string): number[] {
  if (/^\d+$/.test(pattern) && Number(pattern) < values.length) return [Number(pattern)];
  const texts = values.map(itemText);
  const where = (fits: (text: string) => boolean): number[] => texts.flatMap((text, at) => (fits(text) ? at : []));
  // First, as a path such as app/[id].tsx is also a glob for other paths.
  if (texts.includes(pattern)) return where((text) => text === pattern);
  const matches = globMatcher(pattern);
  return where((text) => matches(pattern.includes('/') ? text : text.replaceAll('/', '\0')));
}

/** In order. Throws if any of the patterns matches nothing. */
export function matchItems(step: string, values: readonly Json[], patterns: readonly string[]): number[] {
  const found = patterns.flatMap((pattern) => {
    const indexes = findItems(values, pattern);
    if (indexes.length > 0) return indexes;
    const example =
      values.length > 0 ? ` to ${values.length - 1}, or a glob over values such as ${clip(itemText(values[0]!))}` : '';
    throw new CapstanError(`No item of "${step}" matches "${pattern}". Give an index from 0${example}.`);
  });
  return [...new Set(found)].sort((a, b) => a - b);
}

/** Those of the items that would run which `--only` and `--sample` leave. */
export function selectItems(
  step: string,
  values: readonly Json[],
  would: number[],
  { only, sample }: Selection,
): number[] {
  const named = only && new Set(matchItems(step, values, only));
  const left = named ? would.filter((index) => named.has(index)) : would;
  if (sample === undefined || sample >= left.length) return left;
  return Array.from({ length: sample }, (_, at) => left[Math.floor((at * left.length) / sample)]!);
}

/** One visit of a loop, ended or not. */
export interface LoopState {
  step: string;
  run: string;
  key: StepKey;
  list: Hash;
  results: ReadonlyMap<number, ItemResult>;
  snapshot?: Snapshot;
}

export async function loopInSnapshot({ items }: Store, snapshot: Snapshot): Promise<LoopState | undefined> {
  if (!snapshot.items) return undefined;
  const { step, run, key } = snapshot;
  const page = await items.read(snapshot.items);
  if (page.list) return { step, run, key, list: page.list, results: page.results, snapshot };
  // Release 0.1 kept the list with the progress, and did not say in a result where it came from.
  const list = (await items.progress(run, key))?.list;
  const results = new Map([...page.results].map(([at, result]) => [at, { ...result, run, key: itemKey(key, at) }]));
  return list === undefined ? undefined : { step, run, key, list, results, snapshot };
}

/** The latest attempt that has begun, up to the one that `key` names. */
export async function loopAt({ kept }: Store, run: string, step: string, key: StepKey): Promise<LoopState | undefined> {
  for (let attempt = attemptInKey(key.split('/').at(-1)!); attempt > 0; attempt--) {
    const loop = await kept.loop(run, attemptKey(key, attempt));
    if (loop) return { step, run, key: loop.key, list: loop.list, results: await kept.results(run, loop) };
  }
  return undefined;
}

/** The last visit of each top-level loop that a run has reached or inherited, oldest first. */
export async function loopsOf(store: Store, id: string, record: RunRecord): Promise<LoopState[]> {
  if (!record.origin) return [];
  const chain = await store.snapshots.chain(record.head);
  const last = new Map(chain.filter(({ items }) => items).map((snapshot) => [snapshot.step, snapshot]));
  const loops: (LoopState | undefined)[] = [];
  for (const snapshot of chain)
    if (last.get(snapshot.step) === snapshot) loops.push(await loopInSnapshot(store, snapshot));

  const { current } = record;
  const isUnfinished = current && visitOfKey(current.key) > chain.filter(({ run }) => run === id).length;
  let open = isUnfinished ? await loopAt(store, id, current.step, current.key) : undefined;
  if (!open) {
    // A resumed run has its items before it has come to their loop.
    const origin = await readOrigin(store, record.origin);
    const carried = await readCarried(store, origin);
    const loop = stillHolds(id, chain, carried.step) ? carriedLoop(carried) : undefined;
    if (loop) open = { ...loop, step: carried.step!, run: id, results: (await store.items.read(loop.page)).results };
  }
  return [...loops.filter((loop) => loop?.step !== open?.step), open].filter((loop) => loop !== undefined);
}

/** With a second run of it after an overlap, earlier attempts at the loop, and the part that earlier runs did. */
export async function usageOfItem(
  { usage, kept }: { usage: Pick<Store['usage'], 'read'>; kept: Pick<Store['kept'], 'loop'> },
  loop: Pick<LoopState, 'run' | 'key' | 'results'>,
  index: number,
): Promise<Usage> {
  const result = loop.results.get(index);
  if (result?.usage) return result.usage;
  const key = result?.key ?? itemKey(loop.key, index);
  const [made, at] = [parentKey(key), itemsInKey(key).at(-1)!.index];
  const attempts = Array.from({ length: attemptInKey(made.split('/').at(-1)!) }, (_, before) =>
    attemptKey(made, before + 1),
  );
  const keys = attempts.flatMap((attempt) => [itemKey(attempt, at), itemKey(attempt, at, true)]);
  const run = result?.run ?? loop.run;
  const earlier = (await kept.loop(run, made))?.spent?.[at] ?? NO_USAGE;
  return sumUsage([earlier, (await usage.read(run)).under(...keys)]);
}

/** The results with what each has cost, for one reading of each run's ledger. */
export async function withUsage(store: Store, loop: Pick<LoopState, 'run' | 'key' | 'results'>): Promise<ItemResult[]> {
  const [ledgers, records] = [new Lru<RunUsage>(16), new Lru<{ record?: LoopRecord }>(16)];
  const usage = { read: (run: string) => ledgers.load(run, () => store.usage.read(run)) };
  const kept = {
    loop: async (run: string, key: string) =>
      (await records.load(`${run} ${key}`, async () => ({ record: await store.kept.loop(run, key) }))).record,
  };
  const costed: ItemResult[] = [];
  for (const result of loop.results.values())
    costed.push({ ...result, usage: await usageOfItem({ usage, kept }, loop, result.index) });
  return costed;
}

const SHOWN = { causes: 5, values: 10, files: 10 };

function summarizeLoop(runId: string, values: readonly Json[], { step, results }: LoopState): LoopSummary {
  const all = [...results.values()].sort((a, b) => a.index - b.index);
  const having = (status: ItemStatus): ItemResult[] => all.filter((result) => statusOfItem(result) === status);
  const [succeeded, failed, dropped] = [having('succeeded'), having('failed'), having('dropped')];
  const causes = groupByCause(failed.map(({ index, reason }) => ({ value: values[index]!, reason })));
  const reruns = all.filter(({ run, ranAgainFor }) => run === runId && ranAgainFor);
  return {
    step,
    counts: {
      total: values.length,
      succeeded: succeeded.length,
      failed: failed.length,
      pending: values.length - succeeded.length - failed.length - dropped.length,
      dropped: dropped.length,
      kept: succeeded.filter(({ run }) => run !== runId).length,
    },
    failures: causes.slice(0, SHOWN.causes).map(({ cause, items }) => ({
      cause,
      count: items.length,
      values: items.slice(0, SHOWN.values).map(({ value }) => clip(itemText(value))),
    })),
    reruns: {
      items: reruns.length,
      files: [...new Set(reruns.flatMap(({ ranAgainFor }) => ranAgainFor!))].slice(0, SHOWN.files),
    },
  };
}

export async function summarizeLoops(store: Store, id: string, record: RunRecord): Promise<LoopSummary[]> {
  const loops = await loopsOf(store, id, record);
  return Promise.all(loops.map(async (loop) => summarizeLoop(id, await store.items.list(loop.list), loop)));
}
