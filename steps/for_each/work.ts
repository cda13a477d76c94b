// The activities of a loop once it has begun: it notes its items as they end, lands them in order, and gathers their outputs.
import { mapLimited } from '../../common/concurrency.ts';
import { timeoutReason } from '../../common/duration.ts';
import { hasItem } from '../../common/items.ts';
import type { Json, JsonObject } from '../../common/json.ts';
import { isWithin, itemKey, itemsInKey, stableKey, type StepKey, topKey } from '../../common/step-key.ts';
import { callsModel } from '../../manifest/index.ts';
import { statusOfItem, withUsage } from '../../runs/items.ts';
import { keptWork, LANDING, landKeptWork } from '../../runs/kept.ts';
import { Masker } from '../../secrets/index.ts';
import { getValue, type Hash, type ItemProgress, type ItemResult, type Value } from '../../store/index.ts';
import type { FileHistory } from '../../workspace/index.ts';
import type { ActivityContext } from '../session/context.ts';
import { getExact } from '../session/exact.ts';
import { carriedFor, isTopLevel } from '../session/keep.ts';
import { storeResult, withSession } from '../session/lifecycle.ts';
import { failed, type Outcome, succeeded } from '../session/outcome.ts';
import type { StepSession } from '../session/session.ts';
import type { RunRef, StepCall, StepResult } from '../session/types.ts';
import type { ForEachStep } from './spec.ts';

type Session = StepSession<ForEachStep>;

const LISTED_PATHS = 20;
const CONFLICT_CHARACTERS = 8000;

export function reportItems(
  { services }: ActivityContext,
  input: { runId: string; key: StepKey; progress: ItemProgress },
): Promise<void> {
  return services.store.items.report(input.runId, input.key, input.progress);
}

/** For an item whose last step did not end it with a success. Gives the result that stands. */
export function recordItem(
  { services }: ActivityContext,
  input: { runId: string; key: StepKey; item: ItemResult },
): Promise<ItemResult> {
  return services.store.kept.addItem(input.runId, input.key, input.item);
}

export interface LandedSoFar {
  files: Hash;
  /** The first item that has not been dealt with. */
  next: number;
  /** That item overlaps, and is to be run again; or it has been failed for that. */
  overlap?: 'rerun' | 'failed';
  /** In a sequential loop: what that item sees as `for_each.outputs`. */
  outputs?: Record<string, Value>;
}

/** Notes that an item cannot land, and fails it if the loop says so. */
async function noteOverlap(
  { store, run, call, step, masker }: Session,
  item: ItemResult,
  overlap: { paths: string[]; conflict?: string },
): Promise<NonNullable<LandedSoFar['overlap']>> {
  const paths = overlap.paths.slice(0, LISTED_PATHS).map((file) => masker.text(file));
  const conflict = overlap.conflict && masker.text(overlap.conflict).slice(0, CONFLICT_CHARACTERS);
  const fails = step.for_each.on_overlap === 'fail';
  await store.kept.addOverlap(run.id, call.key, item.index, { format: 1, paths, conflict, fails });
  if (!fails) return 'rerun';
  const listed = `${paths.slice(0, 5).join(', ')}${paths.length > 5 ? ' and more' : ''}`;
  const reason = `It changed ${listed}, as an earlier item did, and on_overlap is "fail". Use "rerun" or "merge" to land both.`;
  const failure = { ok: false, reason, output: { inline: { reason } }, errors: { inline: [{ reason }] } };
  await store.kept.addItem(run.id, itemKey(call.key, item.index, true), { ...item, ...failure });
  return 'failed';
}

/**
 * Lands finished items in input order, from `next` on. It stops at an overlap, after a share of a long list, and in a
 * sequential loop that `mayRun` more, at an item that has yet to run.
 */
export function landInOrder(
  context: ActivityContext,
  input: { call: StepCall; mayRun: boolean } & LandedSoFar,
): Promise<LandedSoFar> {
  return withSession<ForEachStep, LandedSoFar>(context, input.call, async (session) => {
    const { store, run, call, step, history } = session;
    const loop = (await store.kept.loop(run.id, call.key))!;
    const total = (await store.items.list(loop.list)).length;
    const stopsAt = (index: number): boolean => !step.for_each.parallel && input.mayRun && hasItem(loop.todo, index);
    const most = input.overlap ? LANDING.afterOverlap : LANDING.most;

    let { files, next } = input;
    const read: ItemResult[] = [];
    const offer: ItemResult[] = [];
    for (; next < total && offer.length < most && !stopsAt(next); next++) {
      const item = await store.kept.firstResult(run.id, loop, next);
      if (item) read.push(item);
      if (!item?.ok || item.files === item.base) continue;
      if (offer.length === 0 && item.base === files) files = item.files;
      else offer.push(item);
    }
    const landing =
      offer.length > 0 ? await history.land({ onto: files, items: offer, merge: loop.merges }) : undefined;
    const stuck = landing?.overlap ? offer[landing.landed]! : undefined;
    next = stuck?.index ?? next;
    return {
      files: landing?.files ?? files,
      next,
      outputs: read.findLast((item) => item.index < next && item.outputs)?.outputs ?? input.outputs,
      overlap: stuck && (await noteOverlap(session, stuck, { paths: landing!.overlap!, conflict: landing!.conflict })),
    };
  });
}

export async function removeSlots(
  { services }: ActivityContext,
  input: { runId: string; prefix: string },
): Promise<void> {
  await services.servicePool.stop(input.runId, (slot) => slot.startsWith(input.prefix));
  return services.workspaces.removeSlots(input.runId, input.prefix);
}

/** Every item's output in its place, with null for one that has none. */
async function gather(session: Session, list: Hash, results: ReadonlyMap<number, ItemResult>): Promise<Outcome> {
  const { store } = session;
  const inputs = await store.items.list(list);
  const output = inputs.map((): Json => null);
  const ended = [...results.values()].filter(({ unlanded }) => !unlanded).sort((a, b) => a.index - b.index);
  await mapLimited(ended, 16, async (item) => (output[item.index] = await getExact(session.lenient, item.output)));
  const failures = ended.filter(({ ok }) => !ok);
  if (failures.length === 0) return succeeded(output);

  const errors = await mapLimited(failures, 16, async ({ index, errors }) => {
    const [error] = await getValue<JsonObject[]>(store.blobs, errors!);
    return { ...error, index, input: inputs[index]! };
  });
  const first = failures[0]!;
  const others = failures.length > 1 ? ` (${failures.length} of ${inputs.length} items failed)` : '';
  return { ok: false, reason: `Item ${first.index} failed${others}: ${first.reason}`, output, errors };
}

/** Why a loop ended before it had run all that it was to run. */
export type Stop = 'failure' | 'too many failures' | 'fatal failure' | 'time-out';

async function close(session: Session, files: Hash, stop: Stop | null): Promise<StepResult> {
  const { store, run, call, step } = session;
  const loop = (await store.kept.loop(run.id, call.key))!;
  const results = await store.kept.results(run.id, loop);
  const pending = [...(await store.items.list(loop.list)).keys()].filter(
    (at) => statusOfItem(results.get(at)) === 'pending',
  );
  const lost = stop ? undefined : pending.find((index) => hasItem(loop.todo, index));
  const gathered = await gather(session, loop.list, results);
  const failing = (reason: string): Outcome => ({ ...gathered, ok: false, reason });

  let outcome = gathered;
  if (lost !== undefined)
    outcome = failing(`The result of item ${lost} is gone from the store. Resume the run to run it again.`);
  if (stop === 'time-out') outcome = { ...failing(timeoutReason(step)), errors: undefined } as Outcome;
  if (stop === 'too many failures' && !gathered.ok)
    outcome = failing(`The loop stopped at its max_failures of ${step.for_each.max_failures}. ${gathered.reason}`);
  const isHeldBack = isTopLevel(call) && pending.some((index) => !hasItem(loop.todo, index) && !results.has(index));
  const isOutOfTime = stop === 'time-out' && call.attempt >= step.retry.attempts;
  // The steps after the loop are not for a sample, however that ends.
  const fatal = stop === 'too many failures' || stop === 'fatal failure' || (isHeldBack && isOutOfTime);
  // A resumed run inherits the snapshot, and has to know what each item cost once this run is pruned.
  const mayHaveSpent = isTopLevel(call) && callsModel(step);
  const ended = mayHaveSpent ? await withUsage(store, { run: run.id, key: call.key, results }) : results.values();
  const items = await store.items.write(loop.list, ended);
  const result = await storeResult(session, outcome.ok ? outcome : { ...outcome, fatal }, files, { items });
  const paused = isHeldBack && (!stop || stop === 'failure');
  return { ...result, paused: paused || undefined };
}

export function closeLoop(
  context: ActivityContext,
  input: { call: StepCall; files: Hash; progress: ItemProgress; stop: Stop | null },
): Promise<StepResult> {
  const { call, files, progress, stop } = input;
  return withSession<ForEachStep, StepResult>(context, call, async (session) => {
    await session.store.items.report(call.run.id, call.key, progress);
    return close(session, files, stop);
  });
}

/** Ends a `for_each` or a `task` whose time has run out, with the items that it had finished. */
export function closeTimedOut(context: ActivityContext, call: StepCall): Promise<StepResult> {
  return withSession<ForEachStep, StepResult>(context, call, async (session) => {
    const { store, run, history } = session;
    const work = await keptWork(store, { run: run.id, key: topKey(call.key) }, (await carriedFor(session)) ?? null);
    const [scope, depth] = [stableKey(call.key), itemsInKey(call.key).length];
    // What lies in an unfinished item stays out of the workspace.
    const isOwn = (key: StepKey): boolean => isWithin(key, scope) && itemsInKey(key).length === depth;
    const files = await landKeptWork({ store, history }, run.id, work, call.files, isOwn);
    const isLoop = (await store.kept.loop(run.id, call.key)) !== undefined;
    return isLoop
      ? close(session, files, 'time-out')
      : storeResult(session, failed(timeoutReason(session.step)), files);
  });
}

// The rest serve only the loops that release 0.1 began: see workflows/kinds/for-each/batched.ts.

export async function landItems(
  { services }: ActivityContext,
  { run, ...request }: { run: RunRef } & Parameters<FileHistory['land']>[0],
): ReturnType<FileHistory['land']> {
  const { origin, plan } = await services.loadRun(run.origin);
  const { files, landed, overlap } = await services.workspaces.history(run.id, origin.repositories).land(request);
  const masker = Masker.for(plan.secrets, services.env);
  return { files, landed, overlap: overlap?.slice(0, LISTED_PATHS).map((file) => masker.text(file)) ?? null };
}

export function recordItems(
  { services }: ActivityContext,
  input: { previous: Hash | null; items: ItemResult[] },
): Promise<Hash> {
  return services.store.items.addPage(input.previous, input.items);
}

export function closeForEach(
  context: ActivityContext,
  input: { call: StepCall; pages: Hash | null; files: Hash; progress: ItemProgress; fatal: boolean },
): Promise<StepResult> {
  const { call, pages, files, progress, fatal } = input;
  return withSession<ForEachStep, StepResult>(context, call, async (session) => {
    const { items } = session.store;
    await items.report(call.run.id, call.key, progress);
    const outcome = await gather(session, progress.list, (await items.read(pages)).results);
    return { ...(await storeResult(session, outcome.ok ? outcome : { ...outcome, fatal }, files)), items: pages };
  });
}
