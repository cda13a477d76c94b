import { mapLimited } from '../../common/concurrency.ts';
import { CapstanError } from '../../common/errors.ts';
import { isObject, type Json, type JsonObject } from '../../common/json.ts';
import type { StepKey } from '../../common/step-key.ts';
import { outlineStep, type StepOutline } from '../../manifest/graph.ts';
import { Masker } from '../../secrets/index.ts';
import { getValue, type Hash, type ItemProgress, type ItemResult } from '../../store/index.ts';
import type { FileHistory } from '../../workspace/index.ts';
import type { ActivityContext } from '../session/context.ts';
import { beginStep, storeResult, withSession } from '../session/lifecycle.ts';
import { type Outcome, succeeded } from '../session/outcome.ts';
import { loadList } from '../session/scope.ts';
import type { StepSession } from '../session/session.ts';
import type { RunRef, StepCall, StepResult } from '../session/types.ts';
import { listStillHolds } from './resume.ts';
import type { ForEachStep } from './spec.ts';

export interface ForEachOutline {
  list: Hash;
  total: number;
  body: StepOutline[];
  parallel: boolean;
  /** How many items are in flight at once. */
  lanes: number;
  onOverlap: ForEachStep['for_each']['on_overlap'];
  keepGoing: boolean;
  /** Whether items may go to other workers, which have none of this one's ignored files. */
  spread: boolean;
}

/** What one workflow can have in flight and still report in one signal. */
const MAX_LANES = 256;

async function listOf(session: StepSession<ForEachStep>): Promise<Hash> {
  const { run, step, call, store, masker } = session;
  const { list } = run.origin;
  const isRestart = !call.frame.task && call.visit !== null && list?.step === step.id;
  if (isRestart && listStillHolds(run, await store.snapshots.chain(call.frame.head))) return list.items;
  const { items, warning } = itemList(await session.renderValue(step.for_each.from));
  if (warning) await session.warn(`Step "${step.id}": ${warning}`);
  return store.blobs.putJson(masker.json(items));
}

/** Also makes sure that the checkout which the pool copies its ignored files from is there. */
async function maySpread(session: StepSession): Promise<boolean> {
  const hasIgnoredFiles = await (await session.workspace()).hasIgnoredFiles();
  await session.captureFiles();
  return !hasIgnoredFiles || session.run.origin.repositories[0]!.setup !== null;
}

export function openForEach(
  context: ActivityContext,
  call: StepCall,
): Promise<{ outline: ForEachOutline } | { result: StepResult }> {
  return beginStep<ForEachStep, { outline: ForEachOutline }>(context, call, async (session) => {
    const { parallel, concurrency, on_overlap: onOverlap, steps: body } = session.step.for_each;
    const list = await listOf(session);
    const total = (await loadList(session.store, list)).length;
    const lanes = parallel ? Math.max(1, Math.min(concurrency, total, MAX_LANES)) : 1;
    if (lanes === MAX_LANES && concurrency > lanes)
      await session.warn(`At most ${MAX_LANES} items of one for_each run at once.`);
    const spread = parallel && total > 0 && (await maySpread(session));
    return {
      outline: {
        list,
        total,
        body: body.map(outlineStep),
        parallel,
        lanes,
        onOverlap,
        keepGoing: session.step.continueOnError,
        spread,
      },
    };
  });
}

export function reportItems(
  { services }: ActivityContext,
  input: { runId: string; key: StepKey; progress: ItemProgress },
): Promise<void> {
  return services.store.items.report(input.runId, input.key, input.progress);
}

export async function landItems(
  { services }: ActivityContext,
  { run, ...request }: { run: RunRef } & Parameters<FileHistory['land']>[0],
): ReturnType<FileHistory['land']> {
  const { origin, plan } = await services.loadRun(run.origin);
  const landing = await services.workspaces.history(run.id, origin.repositories).land(request);
  const masker = Masker.for(plan.secrets, services.env);
  return { ...landing, overlap: landing.overlap?.slice(0, 20).map((file) => masker.text(file)) ?? null };
}

export function recordItems(
  { services }: ActivityContext,
  input: { previous: Hash | null; items: ItemResult[] },
): Promise<Hash> {
  return services.store.items.addPage(input.previous, input.items);
}

export function removeSlots({ services }: ActivityContext, input: { runId: string; prefix: string }): Promise<void> {
  return services.workspaces.removeSlots(input.runId, input.prefix);
}

/** Every item's output in its place, with null for one that was cancelled or never started. */
async function gather({ store }: StepSession, pages: Hash | null, list: Hash, fatal: boolean): Promise<Outcome> {
  const [inputs, results] = await Promise.all([loadList(store, list), store.items.results(pages)]);
  const output = inputs.map((): Json => null);
  await mapLimited(results, 16, async (item) => (output[item.index] = await getValue(store.blobs, item.output)));
  const failures = results.filter(({ ok }) => !ok);
  if (failures.length === 0) return succeeded(output);

  const errors = await mapLimited(failures, 16, async ({ index, errors }) => {
    const [error] = await getValue<JsonObject[]>(store.blobs, errors!);
    return { ...error, index, input: inputs[index]! };
  });
  const first = failures[0]!;
  const others = failures.length > 1 ? ` (${failures.length} of ${inputs.length} items failed)` : '';
  return { ok: false, reason: `Item ${first.index} failed${others}: ${first.reason}`, output, errors, fatal };
}

export function closeForEach(
  context: ActivityContext,
  input: { call: StepCall; pages: Hash | null; files: Hash; progress: ItemProgress; fatal: boolean },
): Promise<StepResult> {
  const { call, pages, files, progress, fatal } = input;
  return withSession(context, call, async (session) => {
    await session.store.items.report(call.run.id, call.key, progress);
    return { ...(await storeResult(session, await gather(session, pages, progress.list, fatal), files)), items: pages };
  });
}

const MAX_ITEMS = 100_000;
const HINT = 'To loop over lines, write {{ TEXT | split(pat="\\n") | filter(value) }}.';

function parse(text: string): Json {
  try {
    return JSON.parse(text) as Json;
  } catch {
    const start = text.length > 80 ? `${text.slice(0, 80)}…` : text;
    throw new CapstanError(
      `for_each.from must give an array or its JSON text, but gave the text ${JSON.stringify(start)}. ${HINT}`,
    );
  }
}

/** The items that a rendered `for_each.from` stands for. */
function itemList(from: Json): { items: Json[]; warning: string | null } {
  const value = typeof from === 'string' ? parse(from) : from;
  const fields = isObject(value) ? Object.entries(value) : [];
  const [field, items] = fields.length === 1 ? fields[0]! : [null, value];
  if (!Array.isArray(items)) {
    const kind = isObject(value)
      ? `an object with the fields ${
          fields
            .slice(0, 10)
            .map(([name]) => name)
            .join(', ') || '(none)'
        }`
      : JSON.stringify(value).slice(0, 80);
    throw new CapstanError(`for_each.from must give an array, but gave ${kind}. Point it at the array.`);
  }
  if (items.length > MAX_ITEMS) {
    throw new CapstanError(
      `for_each.from gave ${items.length.toLocaleString('en')} items, and the limit is 100,000. Split the list, or put several files in one item.`,
    );
  }
  return {
    items,
    warning: field === null ? null : `for_each.from gave an object, so its one field, "${field}", is used as the list.`,
  };
}
