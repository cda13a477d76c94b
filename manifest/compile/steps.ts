import type { Fields } from '../format/record.ts';
import type { STEP_SETTINGS } from '../format/settings.ts';
import { read, type ValueOf } from '../format/shapes.ts';
import { FOR_EACH, KIND_NAMES, STEP, type STEP_KINDS } from '../format/steps.ts';
import type { ForEachStep, Step } from '../plan.ts';
import { allSteps } from '../walk.ts';
import { checkNumbers, child, type Node, toJson } from '../yaml/nodes.ts';
import { compileAgent } from './agent.ts';
import type { Context, Kind } from './context.ts';
import { inherit } from './settings.ts';
import { compileTask } from './task.ts';
import { compileVisualCheck } from './visual-check.ts';

type Written = Fields<typeof STEP_SETTINGS & typeof STEP_KINDS>;
type KindName = keyof typeof STEP_KINDS;
/** A `for_each` may also take `continueOnError` from inside its map. */
type Compiled = Kind & { continueOnError?: boolean };

const HOUR = 3_600_000;
const UNTIMED: KindName[] = ['feedback', 'for_each', 'task'];

/** Each gives undefined only where an error has been reported. */
const KINDS: {
  [K in KindName]: (written: NonNullable<Written[K]>, context: Context, id: string) => Compiled | undefined;
} = {
  run: (script, { references, bodies }) => ({
    kind: 'run',
    script: references.template(script, { bodies, script: true }),
  }),
  prompt: (prompt, { references, bodies }) => ({ kind: 'prompt', prompt: references.template(prompt, { bodies }) }),
  structured_prompt: ({ prompt, returns = { type: 'string' } }, { references, bodies }) =>
    prompt && { kind: 'structured_prompt', prompt: references.template(prompt, { bodies }), returns },
  agent: compileAgent,
  for_each: compileForEach,
  feedback({ value, schema = null, message }, { file, references, bodies }) {
    const text = references.template(message, { bodies });
    if (!value) return undefined;
    references.within(value, { bodies });
    checkNumbers(value, file);
    return { kind: 'feedback', value: toJson(value), schema, message: text };
  },
  save_artifact: ({ name, content }, { references, bodies }) => ({
    kind: 'save_artifact',
    artifactName: references.template(name, { bodies }) ?? '',
    content: references.template(content, { bodies }) ?? '',
  }),
  task: compileTask,
  visual_check: compileVisualCheck,
};

function compileKind<K extends KindName>(
  name: K,
  written: Written,
  context: Context,
  id: string,
): Compiled | undefined {
  const value = written[name];
  if (value !== undefined) return KINDS[name](value, context, id);
  const node = child(written.node, name);
  if (node?.kind === 'scalar' && node.value === null) {
    context.file.error(
      written.keys.get(name)!,
      `"${name}" is empty. Write its contents after it, or indented below it.`,
    );
  }
  return undefined;
}

function compileStep(written: Written, id: string, context: Context): Step | undefined {
  const inherited = inherit(written, context);
  const kinds = [...written.keys.keys()].filter((name): name is KindName => Object.hasOwn(KINDS, name));
  if (kinds.length === 0) {
    context.file.error(written.node, `Step "${id}" has nothing to do. Give it one of ${KIND_NAMES.join(', ')}.`);
  } else if (kinds.length > 1) {
    const message = `Step "${id}" has both "${kinds[0]}" and "${kinds[1]}". Keep one, or make them two steps.`;
    context.file.error(written.keys.get(kinds[1]!)!, message);
  }
  const [kind] = kinds.map((name) => compileKind(name, written, { ...context, inherited }, id));
  return (
    kind && {
      id,
      name: written.name?.text ?? null,
      ...inherited,
      timeoutMs: written.timeout ?? (UNTIMED.includes(kind.kind) ? null : HOUR),
      retry: { attempts: written.retry ? (written.retry.attempts ?? 3) : 1, delayMs: written.retry?.delay ?? 0 },
      maxVisits: written.max_visits ?? 25,
      ...kind,
      continueOnError: written.continue_on_error === true || kind.continueOnError === true,
    }
  );
}

/** A step whose id is faulty still answers to it, so that the one fault gets one message. */
function idOf(written: Written | undefined, fallback: string): string {
  const id = written?.id ?? child(written?.node, 'id');
  return id?.kind === 'scalar' && id.value !== null ? id.text : fallback;
}

export interface StepList {
  /** Lacks those that had errors. */
  steps: Step[];
  /** Of every entry, in order. */
  ids: string[];
}

export function compileSteps(nodes: Node[], context: Context): StepList {
  const { file, bodies } = context;
  const seen = new Set<string>();
  const list: StepList = { steps: [], ids: [] };
  for (const [index, node] of nodes.entries()) {
    if (!context.admitStep(node)) break;
    const written = read(STEP, node, 'A step', file);
    const id = idOf(written, `step-${index + 1}`);
    if (seen.has(id)) file.error(written?.id ?? node, `Duplicate step id "${id}". Give each step an id of its own.`);
    seen.add(id);
    bodies.at(-1)?.add(id);
    list.ids.push(id);
    const step = written && compileStep(written, id, context);
    if (step) list.steps.push(step);
  }
  return list;
}

const OF_ONE_STEP = ['id', 'name', 'timeout', 'retry', 'max_visits'];

/** A body written directly in the map goes by the loop's id, unless it has one of its own. */
function compileBody(loop: ValueOf<typeof FOR_EACH>, loopId: string, context: Context): Step[] {
  const { file, bodies } = context;
  if (!loop.keys.has('steps')) {
    const id = idOf(loop, loopId);
    bodies.at(-1)!.add(id);
    if (!KIND_NAMES.some((name) => loop.keys.has(name))) {
      file.error(loop.node, `This for_each has no body. Give it "steps", or one of ${KIND_NAMES.join(', ')}.`);
      return [];
    }
    const step = context.admitStep(loop.node) && compileStep({ ...loop, continue_on_error: false }, id, context);
    return step ? [step] : [];
  }
  for (const name of [...OF_ONE_STEP, ...KIND_NAMES]) {
    const key = loop.keys.get(name);
    if (key) file.error(key, `"${name}" cannot stand beside "steps". Move it to a step in that list.`);
  }
  if (isEmptyList(child(loop.node, 'steps'))) file.error(loop.keys.get('steps')!, '"steps" is empty. Add a step.');
  return compileSteps(loop.steps ?? [], { ...context, inherited: inherit(loop, context) }).steps;
}

function isEmptyList(node: Node | undefined): boolean {
  return node?.kind === 'list' ? node.items.length === 0 : node?.kind === 'scalar' && node.value === null;
}

function compileForEach(node: Node, context: Context, loopId: string): (Kind<ForEachStep> & Compiled) | undefined {
  const { file, references, bodies } = context;
  const loop = read(FOR_EACH, node, '"for_each"', file);
  if (!loop) return undefined;
  const from = child(node, 'from');
  if (from) {
    references.within(from, { bodies });
    checkNumbers(from, file);
  }
  const ids = new Set<string>();
  const body = compileBody(loop, loopId, { ...context, bodies: [...bodies, ids] });
  for (const id of ids) references.nested.add(id);
  const hasAgent = allSteps({ steps: body }).some(({ kind }) => kind === 'agent');
  return {
    kind: 'for_each',
    from: from ? toJson(from) : null,
    body,
    parallel: loop.parallel ?? true,
    concurrency: loop.concurrency ?? 4,
    onOverlap: loop.on_overlap ?? (hasAgent ? 'merge' : 'rerun'),
    continueOnError: loop.continue_on_error,
  };
}
