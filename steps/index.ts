// The registry of step kinds, and the manifest compiler that knows them. `validate` loads this, so specs stay pure
// and a kind's work is loaded when a step of that kind runs.
import * as compiler from '../manifest/compile/index.ts';
import * as format from '../manifest/format/manifest.ts';
import type { Json } from '../common/json.ts';
import type { StepKind } from '../manifest/compile/context.ts';
import type { StepOf } from '../manifest/kind.ts';
import type { JsonSchema, ManifestSource, Plan } from '../manifest/plan.ts';
import { ManifestError, type Problem } from '../manifest/problems.ts';
import { agent } from './agent/spec.ts';
import { feedback } from './feedback/spec.ts';
import { forEach } from './for_each/spec.ts';
import { prompt, structuredPrompt } from './prompt/spec.ts';
import { pullRequest } from './pull_request/spec.ts';
import { run } from './run/spec.ts';
import { saveArtifact } from './save_artifact/spec.ts';
import type { Outcome } from './session/outcome.ts';
import type { StepSession } from './session/session.ts';
import { task } from './task/spec.ts';
import { visualCheck } from './visual_check/spec.ts';

type LoadWork<Session = StepSession> = () => Promise<{ work(session: Session): Promise<Outcome> }>;

/** A kind that the workflow runs as one activity. */
const inActivity = <Spec extends StepKind>(spec: Spec, load: LoadWork<StepSession<StepOf<Spec>>>) => ({
  spec,
  load: load as LoadWork,
});

/** A kind that waits or branches. The type checker then asks for its runner in workflows/kinds/. */
const inWorkflow = <Spec extends StepKind>(spec: Spec) => ({ spec, load: null });

const KINDS = [
  inActivity(run, () => import('./run/work.ts')),
  inWorkflow(prompt),
  inWorkflow(structuredPrompt),
  inWorkflow(agent),
  inWorkflow(forEach),
  inWorkflow(feedback),
  inActivity(saveArtifact, () => import('./save_artifact/work.ts')),
  inWorkflow(task),
  inWorkflow(pullRequest),
  inActivity(visualCheck, () => import('./visual_check/work.ts')),
];

export type KindName = (typeof KINDS)[number]['spec']['name'];
export type WorkflowKindName = Extract<(typeof KINDS)[number], { load: null }>['spec']['name'];

const SPECS: StepKind[] = KINDS.map(({ spec }) => spec);

export const KIND_NAMES = SPECS.map(({ name }) => name);

/** Does a step of a kind that is one activity. */
export async function doWork(session: StepSession): Promise<Outcome> {
  const { load } = KINDS.find(({ spec }) => spec.name === session.step.kind)!;
  return (await load!()).work(session);
}

/** Checks a manifest and reports every problem. The plan is null if any of them is an error. */
export const compile = (source: ManifestSource): { plan: Plan | null; problems: Problem[] } =>
  compiler.compile(SPECS, source);

/** @param options.isStored For the manifest of an existing run, which is not held to rules that came after it. */
export function compileOrThrow(source: ManifestSource, options?: { isStored: boolean }): Plan {
  const { plan, problems } = compiler.compile(SPECS, source, options);
  if (!plan) throw new ManifestError(problems);
  return plan;
}

/** A file of commands to lock to a run of this manifest, as `overrides`. */
export const parseOverrides = (text: string, fileName: string, source: ManifestSource): Json =>
  compiler.parseOverrides(SPECS, text, fileName, source);

/** The manifest format as a JSON Schema, for editors. */
export const manifestSchema = (): JsonSchema => format.manifestSchema(SPECS);
