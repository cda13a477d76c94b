import { read } from '../format/shapes.ts';
import type { WrittenStep } from '../format/steps.ts';
import type { Step, StepSettings } from '../plan.ts';
import { child, isNull, type Node } from '../yaml/nodes.ts';
import type { Context, StepKind } from './context.ts';
import { inherit } from './settings.ts';

const DEFAULT_TIMEOUT_MS = 3_600_000;

function compileAs(spec: StepKind, written: WrittenStep, id: string, context: Context): Step | undefined {
  const value: unknown = Reflect.get(written, spec.name);
  if (value === undefined) {
    const node = child(written.node, spec.name);
    const message = `"${spec.name}" is empty. Write its contents after it, or indented below it.`;
    if (node && isNull(node)) context.file.error(written.keys.get(spec.name)!, message);
    return undefined;
  }
  const settings: StepSettings = {
    id,
    name: written.name?.text ?? null,
    ...context.inherited,
    timeoutMs: written.timeout ?? (spec.untimed ? null : DEFAULT_TIMEOUT_MS),
    retry: { attempts: written.retry ? (written.retry.attempts ?? 3) : 1, delayMs: written.retry?.delay ?? 0 },
    maxVisits: written.max_visits ?? 25,
    continueOnError: written.continue_on_error === true,
    commit: context.references.template(written.commit, { bodies: context.bodies }) ?? undefined,
  };
  const compiled = spec.value.compile(value, context, settings);
  return compiled === undefined ? undefined : { ...settings, kind: spec.name, spec, [spec.name]: compiled };
}

export function compileStep(written: WrittenStep, id: string, context: Context): Step | undefined {
  const { file, kinds, format } = context;
  const inherited = inherit(written, context);
  const named = [...written.keys.keys()].flatMap((key) => kinds.find(({ name }) => name === key) ?? []);
  const [first, second] = named.map(({ name }) => name);
  if (!first) {
    file.error(written.node, `Step "${id}" has nothing to do. Give it one of ${format.kindNames.join(', ')}.`);
  } else if (second) {
    const message = `Step "${id}" has both "${first}" and "${second}". Keep one, or make them two steps.`;
    file.error(written.keys.get(second)!, message);
  }
  return named.map((spec) => compileAs(spec, written, id, { ...context, inherited }))[0];
}

/** A step whose id is faulty still answers to it, so that the one fault gets one message. */
export function idOf(written: WrittenStep | undefined, fallback: string): string {
  const id = written?.id ?? child(written?.node, 'id');
  return id?.kind === 'scalar' && id.value !== null ? id.text : fallback;
}

interface StepList {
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
    const written = read(context.format.step, node, 'A step', file);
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
