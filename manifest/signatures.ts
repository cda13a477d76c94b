// What must stay the same for a finished step to count as finished in a changed manifest.
//
// Hashes outlive releases, so a definition is in the manifest's own words, and a key that is added later must be
// undefined in a step that does not use it.
//
// The manifest's `env` and `sandbox` count, as part of each step that inherits them. Its `model`, `effort`, `prices`,
// `budget`, `secrets` and `mcp_servers` do not: they say what a run works with, and changing them is how a stuck run is mended.
import { createHash } from 'node:crypto';
import { isObject } from '../common/json.ts';
import type { Plan, Routes, Sandbox, Step } from './plan.ts';
import { bodyOf, stepAt } from './steps.ts';

type Definition = Record<string, unknown>;

function sandboxDefinition({ type, network, methods, limits, readOnly }: Sandbox): Definition {
  const { commands, loopIterations: loop_iterations, memoryBytes: memory, timeMs: time } = limits;
  return {
    type,
    network: network.toSorted(),
    methods: methods.toSorted(),
    limits: { commands, loop_iterations, memory, time },
    read_only: readOnly,
  };
}

function edgesDefinition({ conditions, success, failure }: Routes): Definition {
  return { conditions: conditions.map(({ on, to }) => ({ on, to })), success, failure };
}

function manifestDefinition({ steps, routes, startsWith, inputs, commands }: Plan): Definition {
  return {
    steps: steps.map(stepDefinition),
    edges: routes.map(edgesDefinition),
    starts_with: startsWith,
    inputs: Object.fromEntries(
      inputs.map((each) => [each.name, { type: each.type, default: each.default, value: each.value }]),
    ),
    commands: commands.map(({ name, command }) => ({ name, command })),
  };
}

/** All that stands under the kind's name. */
function kindDefinition(step: Step): unknown {
  const value: unknown = Reflect.get(step.spec.normalize?.(step) ?? step, step.kind);
  const children = step.spec.children?.(step);
  if (!children) return value;
  const inner = Array.isArray(children) ? children.map(stepDefinition) : manifestDefinition(children);
  return Object.fromEntries(Object.entries(value!).map(([key, each]) => [key, each === children ? inner : each]));
}

function stepDefinition(step: Step): Definition {
  return {
    id: step.id,
    name: step.name,
    continue_on_error: step.continueOnError,
    working_directory: step.workingDirectory,
    env: step.env,
    sandbox: sandboxDefinition(step.sandbox),
    timeout: step.timeoutMs,
    retry: { attempts: step.retry.attempts, delay: step.retry.delayMs },
    max_visits: step.maxVisits,
    commit: step.commit,
    [step.kind]: kindDefinition(step),
  };
}

const canonical = (value: unknown): string | undefined =>
  JSON.stringify(value, (_key, each: unknown) =>
    isObject(each) ? Object.fromEntries(Object.entries(each).sort(([a], [b]) => (a < b ? -1 : 1))) : each,
  );

const hash = (definition: Definition): string => createHash('sha256').update(canonical(definition)!).digest('hex');

const routesOf = (plan: Plan, step: Step): Routes => plan.routes[plan.steps.indexOf(step)]!;

export const stepSignature = (step: Step): string => hash(stepDefinition(step));

/** Of what a loop does for each item, which leaves out how many it does at once and the like. */
export const bodySignature = (loop: Step): string => hash({ steps: bodyOf(loop)?.map(stepDefinition) });

/** Hashes of a top-level step's definition and of the edges that leave it. */
export function signatures(plan: Plan, stepId: string): { step: string; edges: string } {
  const { step } = stepAt(plan, [stepId]);
  return { step: stepSignature(step), edges: hash(edgesDefinition(routesOf(plan, step))) };
}

/** The paths at which two definitions differ. An item of a list goes by its id where it has one. */
function differences(before: unknown, after: unknown, path: string[]): string[] {
  if (canonical(before) === canonical(after)) return [];
  if (isObject(before) && isObject(after)) {
    const [old, fresh] = [new Map(Object.entries(before)), new Map(Object.entries(after))];
    return [...new Set([...old.keys(), ...fresh.keys()])].flatMap((key) =>
      differences(old.get(key), fresh.get(key), [...path, key]),
    );
  }
  if (path.at(-1) === 'steps' && Array.isArray(before) && Array.isArray(after) && before.length === after.length) {
    return before.flatMap((each: Definition, index) => differences(each, after[index], [...path, String(each?.id)]));
  }
  return [path.join('.')];
}

function edgeDifference(before: Routes, after: Routes): string | undefined {
  for (const outcome of ['success', 'failure'] as const) {
    const [old, fresh] = [before[outcome], after[outcome]];
    if (old === fresh) continue;
    if (old === null) return `it has a new ${outcome} edge, to "${fresh}"`;
    return `its ${outcome} edge went to "${old}" and ${fresh === null ? 'is gone' : `now goes to "${fresh}"`}`;
  }
  const index = before.conditions.findIndex((edge, at) => canonical(edge) !== canonical(after.conditions[at]));
  const changed = before.conditions[index];
  if (changed)
    return `its conditional edge to "${changed.to}" (on: ${changed.on.trim()}) was changed, moved or removed`;
  const added = after.conditions[before.conditions.length];
  return added && `it has a new conditional edge, to "${added.to}"`;
}

const KEYS_SHOWN = 5;

/** Why a step of the old plan cannot count as done in the new one, or null if it can. */
export function describeDifference(
  oldPlan: Plan,
  newPlan: Plan,
  stepId: string,
  { edges }: { edges: boolean },
): string | null {
  const { step: before } = stepAt(oldPlan, [stepId]);
  const after = newPlan.steps.find(({ id }) => id === stepId);
  if (!after) return `Step "${stepId}" is no longer in the manifest.`;
  if (after.kind !== before.kind) return `Step "${stepId}" changed from "${before.kind}" to "${after.kind}".`;
  const keys = differences(stepDefinition(before), stepDefinition(after), []).map((key) => `"${key}"`);
  if (keys.length > 0) {
    const more = keys.length > KEYS_SHOWN ? ` and ${keys.length - KEYS_SHOWN} more` : '';
    return `Step "${stepId}" changed in ${keys.slice(0, KEYS_SHOWN).join(', ')}${more}.`;
  }
  const edge = edges ? edgeDifference(routesOf(oldPlan, before), routesOf(newPlan, after)) : undefined;
  return edge ? `The edges from step "${stepId}" changed: ${edge}.` : null;
}
