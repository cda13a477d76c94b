// The start of a loop: its items, which of them are kept from before, and which are to run.
import fs from 'node:fs';
import path from 'node:path';
import { CapstanError } from '../../common/errors.ts';
import { globMatcher } from '../../common/glob.ts';
import { hasItem, type ItemSet, itemSet } from '../../common/items.ts';
import { isObject, type Json } from '../../common/json.ts';
import { attemptKey, stableKey } from '../../common/step-key.ts';
import { outlineStep, type StepOutline } from '../../manifest/graph.ts';
import { bodySignature } from '../../manifest/index.ts';
import { itemNames, matchItems, selectItems } from '../../runs/items.ts';
import { moveItems } from '../../runs/onto.ts';
import { type Carried, type CarriedLoop, carriedLoop, readCarried, stillHolds } from '../../runs/origin.ts';
import { MASK, type Masker } from '../../secrets/index.ts';
import type { Hash, ItemResult, LoopRecord } from '../../store/index.ts';
import type { ActivityContext } from '../session/context.ts';
import { putExactCopy } from '../session/exact.ts';
import { carriedFor, identityOf, isTopLevel } from '../session/keep.ts';
import { beginStep, type Begun } from '../session/lifecycle.ts';
import { FatalError } from '../session/outcome.ts';
import type { StepSession } from '../session/session.ts';
import type { StepCall } from '../session/types.ts';
import type { ForEachStep } from './spec.ts';

type Session = StepSession<ForEachStep>;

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
  /** The items to run, how many those are, and how many are kept. An outline from release 0.1 has none of the rest. */
  todo: ItemSet;
  toRun: number;
  kept: number;
  maxFailures: number | null;
}

/** What one workflow can have in flight and still report in one signal. */
const MAX_LANES = 256;

const MAX_ITEMS = 100_000;
const HINT = 'To loop over lines, write {{ TEXT | lines }}.';

function parse(text: string, masker: Masker): Json {
  try {
    return JSON.parse(text) as Json;
  } catch {
    const shown = masker.text(text);
    const start = shown.length > 80 ? `${shown.slice(0, 80)}…` : shown;
    throw new CapstanError(
      `for_each.from must give an array or its JSON text, but gave the text ${JSON.stringify(start)}. ${HINT}`,
    );
  }
}

/** The items that a rendered `for_each.from` stands for. */
function itemList(from: Json, masker: Masker): { items: Json[]; warning: string | null } {
  const value = typeof from === 'string' ? parse(from, masker) : from;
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
      : JSON.stringify(masker.json(value)).slice(0, 80);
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

async function matchingFiles(session: Session, written: Json): Promise<Json[]> {
  const rendered = await session.renderValue(written, { exact: true });
  const globs = [rendered].flat(2);
  if (!globs.every((glob) => typeof glob === 'string'))
    throw new CapstanError(
      `for_each.files must give a glob or a list of globs, but gave ${JSON.stringify(session.masker.json(rendered)).slice(0, 80)}.`,
    );
  const wanted = globs.filter((glob) => !glob.startsWith('!')).map((glob) => globMatcher(glob));
  const unwanted = globs.filter((glob) => glob.startsWith('!')).map((glob) => globMatcher(glob.slice(1)));
  const isWanted = (file: string): boolean =>
    (wanted.length === 0 ? unwanted.length > 0 : wanted.some((matches) => matches(file))) &&
    !unwanted.some((matches) => matches(file));

  const workspace = await session.workspace();
  // A tracked file may have been deleted by an earlier step.
  const isThere = (file: string): boolean =>
    fs.lstatSync(path.join(workspace.path, file), { throwIfNoEntry: false })?.isDirectory() === false;
  const files = (await workspace.listFiles(workspace.path, { signal: session.context.signal })).filter(
    (file) => isWanted(file) && isThere(file),
  );
  if (files.length === 0)
    await session.warn(
      `Step "${session.step.id}": no file matches ${globs.join(', ')}. A glob starts at the top of the repository, and ** crosses folders.`,
    );
  return files;
}

async function renderList(session: Session): Promise<Pick<LoopRecord, 'list' | 'exact'>> {
  const { step, store, masker } = session;
  const { from, files } = step.for_each;
  const { items, warning } = itemList(
    files === undefined ? await session.renderValue(from!, { exact: true }) : await matchingFiles(session, files),
    masker,
  );
  if (warning) await session.warn(`Step "${step.id}": ${warning}`);
  return { list: await store.blobs.putJson(masker.json(items)), exact: await putExactCopy(session, items) };
}

/** A resumed loop gets its original list again. */
async function listOf(session: Session): Promise<Pick<LoopRecord, 'list' | 'exact'>> {
  const { run, step, call, store } = session;
  const { list } = run.origin;
  const isResumed =
    isTopLevel(call) &&
    list?.step === step.id &&
    stillHolds(run.id, await store.snapshots.chain(call.frame.head), step.id);
  if (!isResumed) return renderList(session);
  // Only the masked list is handed on, so what its masks stand for is found by making it again.
  const again = JSON.stringify(await store.items.list(list.items)).includes(MASK) && (await renderList(session));
  if (again && again.list === list.items) return again;
  if (again && again.exact)
    throw new CapstanError(
      `The items of "${step.id}" hold a secret, and are no longer those that the loop began with. Start a new run.`,
    );
  return { list: list.items };
}

/** The results that an attempt starts with, by index, and the items that it runs. */
interface Start extends Pick<LoopRecord, 'notes' | 'spent'> {
  results: Map<number, ItemResult>;
  todo: number[];
}

/** A carried loop's results, each at the place that its value has now. */
async function resultsByName(
  { store }: Session,
  loop: CarriedLoop | undefined,
  names: string[],
): Promise<Map<number, ItemResult>> {
  if (!loop) return new Map();
  const [oldNames, places] = [
    itemNames(await store.items.list(loop.list)),
    new Map(names.map((name, at) => [name, at])),
  ];
  return new Map(
    [...(await store.items.read(loop.page)).results.values()].flatMap((result) => {
      const index = places.get(oldNames[result.index]!);
      return index === undefined ? [] : [[index, { ...result, index, unlanded: undefined }]];
    }),
  );
}

/** A run that was to try some items must not go on past the loop, to a pull request perhaps, with none tried. */
function namedByOnly({ step }: Session, values: Json[], only: string[] = []): number[] {
  try {
    return matchItems(step.id, values, only);
  } catch (error) {
    throw error instanceof CapstanError ? new FatalError(error.message) : error;
  }
}

async function startTopLevel(session: Session, values: Json[]): Promise<Start> {
  const { store, run, step, call } = session;
  const chain = await store.snapshots.chain(call.frame.head);
  const carried = await readCarried(store, run.origin);
  const mine: Carried | undefined =
    carried.step === step.id && stillHolds(run.id, chain, step.id) ? carried : undefined;
  const names = itemNames(values);
  const indexesOf = (items: string[] = []): number[] => {
    const wanted = new Set(items);
    return [...names.keys()].filter((index) => wanted.has(names[index]!));
  };

  const results = await resultsByName(session, mine && carriedLoop(mine), names);
  const nothing = {
    ok: true,
    dropped: true,
    reason: null,
    output: { inline: null },
    errors: null,
    base: call.files,
    files: call.files,
  };
  for (const index of indexesOf(carried.dropped.find((entry) => entry.step === step.id)?.items))
    results.set(index, { ...nothing, index });

  const would = (mine?.named ? indexesOf(mine.named) : [...values.keys()]).filter((index) => !results.get(index)?.ok);
  const isFirstLoop = !chain.some((snapshot) => snapshot.run === run.id && snapshot.items);
  const selection = (isFirstLoop && run.origin.selection) || {};
  const done = namedByOnly(session, values, selection.only).filter((index) => results.get(index)?.ok);
  if (done.length > 0)
    await session.warn(
      `--only names items that have succeeded or are dropped, such as item ${done[0]}. Use --redo to run those again.`,
    );
  const notes = (mine?.notes ?? []).map(({ text, items }) => ({
    text,
    items: itemSet(indexesOf(items), values.length),
  }));
  const usages = new Map(mine?.spent?.map(({ item, usage }) => [item, usage]));
  const spent = Object.fromEntries(indexesOf([...usages.keys()]).map((index) => [index, usages.get(names[index]!)!]));
  return { results, notes, spent, todo: selectItems(step.id, values, would, selection) };
}

async function startInner(session: Session, values: Json[], identity: string): Promise<Start> {
  const carried = await carriedFor(session);
  const [key, signature] = [stableKey(session.call.key), bodySignature(session.step)];
  const loop = carried?.loops.find(
    (old) =>
      old.key === key &&
      (old.isToMove || old.identity === identity) &&
      (carried.isLenient || old.signature === signature),
  );
  const had = await resultsByName(session, loop, itemNames(values));
  const results = loop?.isToMove ? await moveItems(session.history, had, session.call.files) : had;
  return { results, notes: [], todo: [...values.keys()].filter((index) => !results.get(index)?.ok) };
}

/** A further attempt keeps the items that have succeeded, and tries the rest of the same choice. */
async function startAgain({ store, run, call }: Session, list: Hash, total: number): Promise<Start | undefined> {
  const before = call.attempt > 1 ? await store.kept.loop(run.id, attemptKey(call.key, call.attempt - 1)) : undefined;
  if (before?.list !== list) return undefined;
  const results = new Map(
    [...(await store.kept.results(run.id, before))].map(([at, result]) => [at, { ...result, unlanded: undefined }]),
  );
  const todo = Array.from({ length: total }, (_, at) => at).filter(
    (at) => hasItem(before.todo, at) && !results.get(at)?.ok,
  );
  return { results, todo, notes: before.notes, spent: before.spent };
}

async function recordLoop(session: Session): Promise<LoopRecord> {
  const { store, run, step, call } = session;
  const [{ list, exact }, identity] = [await listOf(session), await identityOf(session)];
  const values = await store.items.list(list);
  const { results, todo, notes, spent } =
    (await startAgain(session, list, values.length)) ??
    (isTopLevel(call) ? await startTopLevel(session, values) : await startInner(session, values, identity));
  for (const index of todo) results.delete(index);
  return store.kept.addLoop(run.id, {
    format: 1,
    key: call.key,
    identity,
    signature: bodySignature(step),
    list,
    exact,
    merges: step.for_each.on_overlap === 'merge',
    inherited: results.size > 0 ? await store.items.write(list, results.values()) : null,
    todo: itemSet(todo, values.length),
    notes,
    spent,
  });
}

/** Also makes sure that the checkout which the pool copies its ignored files from is there. */
async function maySpread(session: StepSession): Promise<boolean> {
  const workspace = await session.workspace();
  await workspace.capture({ untouched: true });
  return workspace.ignoredPaths().length === 0 || session.run.origin.repositories[0]!.setup !== null;
}

export function openForEach(context: ActivityContext, call: StepCall): Promise<Begun<{ outline: ForEachOutline }>> {
  return beginStep<ForEachStep, { outline: ForEachOutline }>(context, call, async (session) => {
    const { store, step } = session;
    const {
      parallel,
      concurrency,
      on_overlap: onOverlap,
      steps: body,
      max_failures: maxFailures = null,
    } = step.for_each;
    const { list, todo, inherited } = await recordLoop(session);
    const values = await store.items.list(list);
    const toRun = values.filter((_, index) => hasItem(todo, index)).length;
    const kept = [...(await store.items.read(inherited)).results.values()].filter(
      ({ ok, dropped }) => ok && !dropped,
    ).length;
    const lanes = parallel ? Math.max(1, Math.min(concurrency, toRun, MAX_LANES)) : 1;
    if (lanes === MAX_LANES && concurrency > lanes)
      await session.warn(`At most ${MAX_LANES} items of one for_each run at once.`);
    const spread = parallel && toRun + kept > 0 && (await maySpread(session));
    const items = { list, total: values.length, todo, toRun, kept };
    const rules = { parallel, lanes, onOverlap, keepGoing: step.continueOnError, maxFailures, spread };
    return { outline: { ...items, ...rules, body: body.map(outlineStep) } };
  });
}
