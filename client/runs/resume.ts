import { CapstanError } from '../../common/errors.ts';
import type { JsonObject } from '../../common/json.ts';
import { visitOfKey } from '../../common/step-key.ts';
import { suggest } from '../../common/suggest.ts';
import { outlineGraph, reachableSteps, transition } from '../../manifest/graph.ts';
import type { ManifestSource, Plan, Step } from '../../manifest/index.ts';
import type { LoadedRun } from '../../runs/origin.ts';
import { checkReadiness } from '../../runs/readiness.ts';
import { incompatibility, loadResumeBase, type ResumeBase } from '../../runs/resume.ts';
import { isLocalRun, statusOf, type StoredRun } from '../../runs/status.ts';
import { usesCluster } from '../../worker/server/index.ts';
import type { Engine } from '../engine.ts';
import { damageIn, Inspector } from '../read/integrity.ts';
import { headAt, snapshotNumber, visitedSteps, whereInherited } from '../read/snapshots.ts';
import type { ResumeOptions, ResumeVerdict } from '../types.ts';
import { changesPassedOver, commandMismatch, inputMismatch } from './resume-changes.ts';
import { compileWithNotices, inputsOf, launch, type Launch, newRunId, requestFor, sourceOf } from './start.ts';

/** The snapshot before a step's last visit, finished or not. */
function before({ id, header, record }: StoredRun, steps: string[], step: string): number {
  const isUnfinished = record.current?.step === step && visitOfKey(record.current.key) > steps.length;
  if (isUnfinished) return steps.length;
  if (steps.includes(step)) return steps.lastIndexOf(step);
  const instead = steps.length > 0 ? suggest(step, new Set(steps)) : 'It has visited none: leave --from out.';
  throw new CapstanError(`Run ${id} has not visited a step "${step}". ${instead}${whereInherited(header)}`);
}

async function chooseSnapshot(engine: Engine, run: StoredRun, { after, from }: ResumeOptions): Promise<number> {
  if (after !== undefined && from !== undefined) throw new CapstanError('Give --after or --from, not both.');
  if (after !== undefined) return snapshotNumber(engine, run, after);
  const steps = await visitedSteps(engine, run);
  if (from !== undefined) return before(run, steps, from);

  const status = statusOf(engine, run);
  const choose = 'Say where to go on with --from STEP or --after SNAPSHOT';
  if (status === 'succeeded')
    throw new CapstanError(`Run ${run.id} succeeded, so no step is left to resume. ${choose}.`);
  if (status === 'running') throw new CapstanError(`Run ${run.id} is still running. ${choose}, or cancel it first.`);
  const { head, current, ending } = run.record;
  const endedAtLast =
    steps.length > 0 && steps.at(-1) === ending?.failure?.step && visitOfKey(current?.key ?? '') === steps.length;
  if (!endedAtLast) return steps.length;
  // If that snapshot is lost, its step has to run again anyway.
  const last = await engine.store.snapshots.get(head!).catch(damageIn);
  return 'outcome' in last && last.outcome === 'success' ? steps.length : steps.length - 1;
}

/** A changed manifest keeps the old run's locked commands, which win over any of the same name. */
async function sourceFor(
  engine: Engine,
  { origin, plan }: LoadedRun,
  manifest: ResumeOptions['manifest'],
): Promise<ManifestSource> {
  if (manifest === undefined) return engine.store.blobs.getJson<ManifestSource>(origin.manifest);
  const commands = plan.commands.map(({ name, command }) => ({ name, command }));
  return { ...(await sourceOf(engine, manifest)), overrides: commands.length > 0 ? { commands } : undefined };
}

/** The old run's inputs stand; only those that the manifest has gained can be given. */
function carriedInputs({ inputs }: LoadedRun, plan: Plan, options: ResumeOptions): JsonObject {
  const repeated = Object.keys({ ...options.inputs, ...options.textInputs }).find((name) =>
    Object.hasOwn(inputs, name),
  );
  if (repeated !== undefined)
    throw new CapstanError(
      `A resumed run keeps its inputs, so "${repeated}" cannot be given again. Start a new run to change it.`,
    );
  const declared = Object.entries(inputs).filter(([name]) => plan.inputs.some((input) => input.name === name));
  return { ...Object.fromEntries(declared), ...options.inputs };
}

function stepsAhead(plan: Plan, { chain }: ResumeBase): Step[] {
  const last = chain.at(-1);
  const place = plan.steps.findIndex(({ id }) => id === last?.step);
  if (place < 0) return reachableSteps(plan, plan.startsWith);
  const { next } = transition(
    outlineGraph(plan).steps[place]!,
    { ok: last!.outcome === 'success', reason: null },
    null,
  );
  const starts = [...plan.routes[place]!.conditions.map(({ to }) => to), next];
  return starts.flatMap((start) => (start ? reachableSteps(plan, start) : []));
}

async function consider(
  engine: Engine,
  run: StoredRun,
  options: ResumeOptions,
): Promise<{ verdict: ResumeVerdict; next?: Launch }> {
  const point = { run: run.id, snapshot: await chooseSnapshot(engine, run, options) };
  const refuse = (reason: string): { verdict: ResumeVerdict } => ({
    verdict: { ...point, compatible: false, reason, notes: [] },
  });
  const inspector = new Inspector(engine, run);
  const fault = run.record.origin && (await inspector.faultAt(await headAt(engine, run, point.snapshot)));
  if (fault) return refuse(await inspector.explain(fault));

  const base = await loadResumeBase(engine, point);
  const source = await sourceFor(engine, base.old, options.manifest);
  const mismatch = options.manifest === undefined ? null : commandMismatch(source);
  if (mismatch) return refuse(mismatch);
  const plan = options.manifest === undefined ? base.old.plan : compileWithNotices(engine, source);
  const difference = incompatibility(base, plan) ?? inputMismatch(base, plan);
  if (difference) return refuse(difference);

  const id = newRunId();
  const inputs = inputsOf(engine, plan, id, {
    inputs: carriedInputs(base.old, plan, options),
    textInputs: options.textInputs,
  }).all;
  const request = { ...requestFor(source), repo: run.header.repository ?? undefined, resume: point };
  // On a local server, a run that came through the shared queue goes back to it only if a worker still serves it.
  const shared =
    usesCluster(engine.env) ||
    (!isLocalRun(run.header) && Boolean(await (await engine.temporalIfUp())?.isServed(run.header.taskQueue)));
  const ahead = stepsAhead(plan, base);
  try {
    if (!shared) await checkReadiness(plan, ahead, inputs, engine.env);
  } catch (error) {
    if (!(error instanceof CapstanError)) throw error;
    return refuse(error.message);
  }
  const notes =
    options.manifest === undefined ? [] : await changesPassedOver(engine.store, base, { source, plan, ahead });
  if (statusOf(engine, run) === 'waiting')
    notes.push(`Run ${run.id} goes on waiting beside the new run. Answer it or cancel it.`);
  return {
    verdict: { ...point, compatible: true, reason: null, notes },
    next: { id, plan, inputs, request, shared },
  };
}

export async function checkResume(engine: Engine, run: StoredRun, options: ResumeOptions): Promise<ResumeVerdict> {
  return (await consider(engine, run, options)).verdict;
}

export async function resume(engine: Engine, run: StoredRun, options: ResumeOptions): Promise<string> {
  const { verdict, next } = await consider(engine, run, options);
  if (!next)
    throw new CapstanError(`Run ${run.id} cannot be resumed after snapshot ${verdict.snapshot}. ${verdict.reason}`);
  verdict.notes.forEach((note) => engine.notice(note));
  return launch(engine, next);
}
