// The globals that templates see, loaded from the store only as far as the templates name them.
import { hasItem } from '../../common/items.ts';
import type { Json } from '../../common/json.ts';
import { itemsInKey, parentKey, parseKey, scopesOf, type StepKey } from '../../common/step-key.ts';
import { outputInTemplates, stepAt } from '../../manifest/index.ts';
import type { Plan, Step, Template } from '../../manifest/plan.ts';
import type { LoadedRun } from '../../runs/origin.ts';
import { MASK } from '../../secrets/index.ts';
import { contextOf, getValue, loadErrors, type LoopRecord, type Store, type Value } from '../../store/index.ts';
import { analyze, type Scope, type ScopeValue, withAliases } from '../../template/index.ts';
import type { Workspace } from '../../workspace/index.ts';
import { exactCopy, getExact, type Unsealer } from './exact.ts';
import type { Frame, Loop } from './types.ts';

export interface ScopeSource {
  store: Store;
  run: LoadedRun;
  /** The manifest that the templates are in. */
  plan: Plan;
  frame: Frame;
  loop: Loop | null;
  key: StepKey;
  repositories: () => Promise<Workspace['repositories']>;
  /** Given where values are wanted as they were, and not masked. */
  exact?: Unsealer;
}

const valueOf = ({ store, exact }: ScopeSource, value: Value): Promise<Json> =>
  exact ? getExact(exact, value) : getValue(store.blobs, value);

/** What the templates take from one global: each key that they name, with undefined for the whole. */
type Keys = (string | number | undefined)[];

export interface EnclosingItem {
  loop: LoopRecord;
  index: number;
  value: Json;
  isRerun: boolean;
}

/** The items that a step is part of, outermost first, through any `task` steps between them. */
export async function itemsAround(store: Store, runId: string, step: StepKey): Promise<EnclosingItem[]> {
  const items: EnclosingItem[] = [];
  for (const key of scopesOf(step).filter((scope) => parseKey(scope).at(-1)!.type === 'item')) {
    const { index, isRerun } = itemsInKey(key).at(-1)!;
    // A loop that release 0.1 began has no record.
    const loop = await store.kept.loop(runId, parentKey(key));
    if (loop) items.push({ loop, index, isRerun, value: (await store.items.list(loop.list))[index]! });
  }
  return items;
}

/** What `resume --note` said of the item that a step is part of. Empty if nothing. */
export async function noteFor(store: Store, runId: string, step: StepKey): Promise<string> {
  const [item] = await itemsAround(store, runId, step);
  return item?.loop.notes.find(({ items }) => hasItem(items, item.index))?.text ?? '';
}

/** A global with an entry for each step, found by id or by position. */
async function bySteps(
  plan: Plan,
  keys: Keys,
  load: (step: Step) => Promise<ScopeValue | undefined>,
): Promise<ScopeValue> {
  const named = new Set(keys.map((key) => key?.toString()));
  const byId: [string, ScopeValue][] = [];
  const byPosition: [number, ScopeValue][] = [];
  for (const [position, step] of plan.steps.entries()) {
    if (!named.has(undefined) && !named.has(step.id) && !named.has(String(position))) continue;
    const value = await load(step);
    if (value === undefined) continue;
    byId.push([step.id, value]);
    byPosition.push([position, value]);
  }
  return withAliases(Object.fromEntries(byId), Object.fromEntries(byPosition));
}

async function itemValue({ store, run, key, exact }: ScopeSource, { list, index }: Loop): Promise<Json> {
  const shown = (await store.items.list(list))[index]!;
  if (!exact || !JSON.stringify(shown).includes(MASK)) return shown;
  const item = (await itemsAround(store, run.id, key)).at(-1);
  return ((await exactCopy(exact, item?.loop.exact)) as Json[] | undefined)?.[index] ?? shown;
}

async function loopGlobal(source: ScopeSource, loop: Loop, keys: Keys): Promise<ScopeValue> {
  const { store, run, key } = source;
  const outputs: [string, ScopeValue][] = [];
  if (keys.includes('outputs') || keys.includes(undefined)) {
    for (const [address, value] of Object.entries(loop.outputs)) {
      const { step } = stepAt(run.plan, address.split('/'));
      outputs.push([step.id, outputInTemplates(step, await valueOf(source, value))]);
    }
  }
  return {
    value: await itemValue(source, loop),
    idx: loop.index,
    note: keys.includes('note') || keys.includes(undefined) ? await noteFor(store, run.id, key) : '',
    outputs: Object.fromEntries(outputs),
  };
}

export async function buildScope(source: ScopeSource, templates: Template[], script = false): Promise<Scope> {
  const { store, run, plan, frame, loop } = source;
  const paths = templates.flatMap((template) => analyze(template, { script }).references.map(({ path }) => path));
  const keysOf = (global: string): Keys => paths.filter((path) => path[0] === global).map((path) => path[1]);
  const uses = (global: string): boolean => keysOf(global).length > 0;

  const scope: Scope = {
    session_id: run.id,
    task_run: { id: run.id, started_at: run.origin.startedAt },
    inputs: frame.task ? await valueOf(source, frame.task.inputs) : run.inputs,
  };
  if (uses('outputs') || uses('errors') || uses('step_statuses')) {
    const context = contextOf(await store.snapshots.chain(frame.head));
    scope.outputs = await bySteps(plan, keysOf('outputs'), async (step) => {
      const output = context.outputs.get(step.id);
      return output && outputInTemplates(step, await valueOf(source, output));
    });
    scope.errors = await bySteps(plan, keysOf('errors'), ({ id }) => loadErrors(store.blobs, context, id));
    scope.step_statuses = await bySteps(plan, keysOf('step_statuses'), ({ id }) =>
      Promise.resolve(context.statuses.get(id) ?? null),
    );
  }
  if (loop && uses('for_each')) scope.for_each = await loopGlobal(source, loop, keysOf('for_each'));
  if (uses('repositories')) {
    const entries = (await source.repositories()).flatMap(({ name, path, primary }) =>
      (primary ? [name, 'primary'] : [name]).map((key): [string, Json] => [key, { name, path }]),
    );
    scope.repositories = Object.fromEntries(entries);
  }
  return scope;
}
