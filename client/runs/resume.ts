import fs from 'node:fs';
import { CapstanError } from '../../common/errors.ts';
import type { JsonObject } from '../../common/json.ts';
import { visitOfKey } from '../../common/step-key.ts';
import { suggest } from '../../common/suggest.ts';
import { outlineGraph, reachableSteps, transition } from '../../manifest/graph.ts';
import type { ManifestSource, Plan, Step } from '../../manifest/index.ts';
import { type Carry, carryOver } from '../../runs/carry.ts';
import { selectItems, summarizeLoops } from '../../runs/items.ts';
import { moveOnto, OntoConflict } from '../../runs/onto.ts';
import type { LoadedRun, Selection } from '../../runs/origin.ts';
import { checkReadiness } from '../../runs/readiness.ts';
import {
  goesBack,
  incompatibility,
  loadResumeBase,
  type ResumeBase,
  resumePoint,
  type ResumeRequest,
  withLockedCommands,
} from '../../runs/resume.ts';
import { isLocalRun, statusOf, type StoredRun } from '../../runs/status.ts';
import { usesCluster } from '../../worker/server/index.ts';
import { isUrl } from '../../workspace/index.ts';
import type { Engine } from '../engine.ts';
import { Inspector } from '../read/integrity.ts';
import { reconciled } from '../read/reconcile.ts';
import { headAt, snapshotNumber, visitedSteps, whereInherited } from '../read/snapshots.ts';
import type { ResumeOptions, ResumeVerdict } from '../types.ts';
import { cancel } from './control.ts';
import { changesPassedOver, commandMismatch, inputMismatch } from './resume-changes.ts';
import {
  compileWithNotices,
  inputsOf,
  launch,
  type Launch,
  newRunId,
  requestFor,
  selectionOf,
  sourceOf,
} from './start.ts';

/** The snapshot before a step's last visit, finished or not. */
function before({ id, header, record }: StoredRun, steps: string[], step: string): number {
  const isUnfinished = record.current?.step === step && visitOfKey(record.current.key) > steps.length;
  if (isUnfinished) return steps.length;
  if (steps.includes(step)) return steps.lastIndexOf(step);
  const instead = steps.length > 0 ? suggest(step, new Set(steps)) : 'It has visited none: leave --from out.';
  throw new CapstanError(`Run ${id} has not visited a step "${step}". ${instead}${whereInherited(header)}`);
}

async function requestFrom(
  engine: Engine,
  run: StoredRun,
  options: ResumeOptions,
): Promise<ResumeRequest & { snapshot: number }> {
  const { after, from, failed, redo, drop, note, step, onto } = options;
  const request = { run: run.id, failed, redo, drop, note, step, onto, afresh: from === undefined ? undefined : true };
  if (after !== undefined && from !== undefined) throw new CapstanError('Give --after or --from, not both.');
  if (goesBack(options) && (after ?? from) !== undefined)
    throw new CapstanError(
      '--failed, --redo, --drop and --onto go back to their loop, so they cannot stand beside --after or --from. Name the loop with --step.',
    );
  if (step !== undefined && !goesBack(options))
    throw new CapstanError('--step names the loop for --failed, --redo or --drop. To run a step again, use --from.');
  if (after !== undefined) return { ...request, snapshot: await snapshotNumber(engine, run, after) };
  if (from !== undefined) return { ...request, snapshot: before(run, await visitedSteps(engine, run), from) };
  if (statusOf(engine, run) === 'running') {
    const choose = goesBack(options) ? 'Wait for it' : 'Say where to go on with --from STEP or --after SNAPSHOT';
    throw new CapstanError(`Run ${run.id} is still running. ${choose}, or cancel it first.`);
  }
  return { ...request, snapshot: (await resumePoint(engine.store, request)).snapshot };
}

function itemsAhead({ step, next, repeats }: Carry, selection: Selection): Pick<ResumeVerdict, 'items' | 'repeats'> {
  if (!next) return { items: null, repeats };
  const kept = [...next.results.values()].filter(({ ok }) => ok).length;
  return { items: { kept, to_run: selectItems(step!, next.values, next.toRun, selection).length }, repeats };
}

async function sourceFor(engine: Engine, old: LoadedRun, manifest: ResumeOptions['manifest']): Promise<ManifestSource> {
  if (manifest === undefined) return engine.store.blobs.getJson<ManifestSource>(old.origin.manifest);
  return withLockedCommands({ ...(await sourceOf(engine, manifest)), overrides: undefined }, old);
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

/** With `onto` the move is tried here first, unless the repository is a path that only the workers can see. */
async function carryFor(
  engine: Engine,
  base: ResumeBase,
  plan: Plan,
  choices: ResumeRequest,
): Promise<Carry | OntoConflict> {
  const { store, env } = engine;
  const carry = await carryOver(store, base, plan, choices);
  const { location } = base.old.origin.repositories[0]!;
  const isOutOfSight = usesCluster(env) && location !== null && !isUrl(location) && !fs.existsSync(location);
  if (choices.onto === undefined || isOutOfSight) return carry;
  try {
    return (
      await moveOnto({ store, workspaces: await engine.workspaces() }, base.old.id, choices.onto, { base, carry })
    ).carry;
  } catch (error) {
    if (error instanceof OntoConflict) return error;
    throw error;
  }
}

/** Going back to one loop repeats those after it, which can be most of what the run has paid for. */
async function laterLoopNotes({ store }: Engine, { id, record }: StoredRun, step: string): Promise<string[]> {
  const loops = await summarizeLoops(store, id, record);
  return loops
    .slice(loops.findIndex((loop) => loop.step === step) + 1)
    .filter(({ counts }) => counts.succeeded > 0)
    .map(
      (later) => `"${later.step}" comes after "${step}", so its finished items (${later.counts.succeeded}) run again.`,
    );
}

export async function consider(
  engine: Engine,
  stored: StoredRun,
  options: ResumeOptions,
): Promise<{ verdict: ResumeVerdict; next?: Launch }> {
  const run = await reconciled(engine, stored);
  const resume = await requestFrom(engine, run, options);
  const point = { run: run.id, snapshot: resume.snapshot };
  const refuse = (reason: string): { verdict: ResumeVerdict } => ({
    verdict: { ...point, compatible: false, reason, notes: [], items: null, repeats: 0 },
  });
  const inspector = new Inspector(engine, run);
  const fault = run.record.origin && (await inspector.faultAt(await headAt(engine, run, point.snapshot)));
  if (fault) return refuse(await inspector.explain(fault));

  const base = await loadResumeBase(engine, resume);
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
  const ahead = stepsAhead(plan, base);
  const selection = selectionOf(options, ahead);
  const carry = await carryFor(engine, base, plan, resume);
  if (carry instanceof OntoConflict) return refuse(carry.message);
  const items = itemsAhead(carry, selection);
  // The loop is named, since a run that waits is cancelled before the new one reads it.
  if (goesBack(resume) && carry.next) resume.step = carry.step!;
  const request = { ...requestFor(source), ...selection, repo: run.header.repository ?? undefined, resume };
  // On a local server, a run that came through the shared queue goes back to it only if a worker still serves it.
  const shared =
    usesCluster(engine.env) ||
    (!isLocalRun(run.header) && Boolean(await (await engine.temporalIfUp())?.isServed(run.header.taskQueue)));
  try {
    if (!shared) await checkReadiness(plan, ahead, inputs, engine.env);
  } catch (error) {
    if (!(error instanceof CapstanError)) throw error;
    return refuse(error.message);
  }
  const notes =
    options.manifest === undefined ? [] : await changesPassedOver(engine.store, base, { source, plan, ahead });
  if (carry.repeats > 0)
    notes.push(
      `The body of "${carry.step}" has changed, so its ${carry.repeats} finished item${carry.repeats === 1 ? ' runs' : 's run'} again. To keep ${carry.repeats === 1 ? 'it' : 'them'}, and run only the failed and pending ones, add --failed.`,
    );
  const wasCutShort = base.old.origin.selection && ['failed', 'cancelled'].includes(statusOf(engine, run));
  if (wasCutShort && !goesBack(resume) && selection.sample === undefined && !selection.only)
    notes.push(
      `Run ${run.id} was to try only some items, and this one runs them all. To limit it, add --sample or --only.`,
    );
  if (goesBack(resume)) notes.push(...(await laterLoopNotes(engine, run, carry.step!)));
  if (!run.record.ending && goesBack(resume)) notes.push(`Run ${run.id} is cancelled in favour of the new run.`);
  else if (statusOf(engine, run) === 'waiting')
    notes.push(`Run ${run.id} goes on waiting beside the new run. Answer it or cancel it.`);
  return {
    verdict: { ...point, compatible: true, reason: null, notes, ...items },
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
  if (goesBack(options)) await cancel(engine, await engine.load(run.id));
  return launch(engine, next);
}
