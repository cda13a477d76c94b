// A run's first activity: from a request to an origin, a workspace and an outline of the graph.
import { CapstanError, messageOf } from '../common/errors.ts';
import type { JsonObject } from '../common/json.ts';
import { ROOT_KEY, SETUP_KEY } from '../common/step-key.ts';
import { type GraphOutline, outlineGraph, reachableSteps } from '../manifest/graph.ts';
import { allSteps, resolveInputs } from '../manifest/index.ts';
import type { Plan } from '../manifest/plan.ts';
import { carryOver, keptKeys, storeCarry } from '../runs/carry.ts';
import { moveOnto } from '../runs/onto.ts';
import { type LoadedRun, rememberRun, type RunOrigin } from '../runs/origin.ts';
import { checkReadiness } from '../runs/readiness.ts';
import { registerRun } from '../runs/record.ts';
import { repositoryRequests } from '../runs/repositories.ts';
import { MASKED_INPUT, readRequest, type RunRequest } from '../runs/request.ts';
import {
  incompatibility,
  inheritedOrigin,
  type ItemChoices,
  loadResumeBase,
  type ResumeBase,
  resumePoint,
} from '../runs/resume.ts';
import { Masker } from '../secrets/index.ts';
import { originalList } from '../steps/for_each/resume.ts';
import { compileOrThrow } from '../steps/index.ts';
import { chooseEdge } from '../steps/session/conclude.ts';
import { type ActivityContext, once, type Services } from '../steps/session/context.ts';
import { closing, failureFrom } from '../steps/session/lifecycle.ts';
import { StepSession } from '../steps/session/session.ts';
import type { Site } from '../steps/session/types.ts';
import {
  contextOf,
  type Hash,
  loadErrors,
  putValue,
  type ResumePoint,
  type RunHeader,
  type RunRecord,
  type Store,
  type Value,
} from '../store/index.ts';
import type { Environment } from '../system/paths.ts';
import { locateSource } from '../workspace/index.ts';
import { completeRequest } from './replay.ts';

export interface OpenedRun {
  name: string;
  inputs: Value;
  resumedFrom: ResumePoint | null;
  batch?: string;
  graph: GraphOutline;
  site: Site;
  /** The visit that a resumed run goes on after. */
  after: { step: string; ok: boolean; reason: string | null; chosen: string | null } | null;
  /** What a resumed run already has, by the step's place in the graph. */
  inherited: ({ output: Value; errors: Value } | null)[];
  setupFailure: string | null;
  /** Absent if the namespace lacks them. */
  searchAttributes?: Record<string, string>;
}

export interface OpenRunInput {
  runId: string;
  taskQueue: string;
  request: RunRequest;
  /** Temporal's id of the first execution under this id, which a reset keeps, and whether there has been one. */
  firstExecution?: string;
  isReset?: boolean;
}

/** Past this many steps, inherited values travel as references, however small. */
const WHOLE_INHERITED_STEPS = 50;
const PIN_AFTER_CANCEL_MS = 3000;

/** Pins each repository to a commit. A resumed run keeps the old pins, and takes only `setup` from its manifest. */
async function pinRepositories(
  { services, signal }: ActivityContext,
  header: RunHeader,
  plan: Plan,
  inputs: JsonObject,
  repo: string | null,
  base?: ResumeBase,
  uncommitted = false,
): Promise<RunOrigin['repositories']> {
  const requests = repositoryRequests(plan, inputs, header.id, repo, services.env).map((request) => ({
    ...request,
    uncommitted: uncommitted && request.primary,
  }));
  const kept = (base?.old.origin.repositories ?? []).flatMap((old) => {
    const request = requests.find(({ name, primary }) => (old.primary ? primary : !primary && name === old.name));
    return request ? [{ ...old, name: request.name, setup: request.setup ?? old.setup }] : [];
  });
  if (kept[0]) kept[0] = await services.workspaces.withCurrentSettings(kept[0]);
  const fresh = requests.filter(({ name }) => !kept.some((repository) => repository.name === name));
  if (fresh.length === 0) return kept;
  const { repositories, warnings } = await services.workspaces.pin(header.id, fresh, signal);
  // Whoever gave `repo` has been told of its uncommitted changes already.
  for (const { location } of fresh.filter(
    ({ location, uncommitted }) => location !== null && location !== repo && !uncommitted,
  ))
    warnings.push(...(await locateSource(location!, process.cwd(), services.env)).warnings);
  for (const warning of warnings) await services.store.runs.warn(header.id, warning);
  return [...kept, ...repositories];
}

/** Takes over what a resumed run has from the old one. */
async function inherit(
  { services, signal }: ActivityContext,
  runId: string,
  old: ResumeBase,
  plan: Plan,
  choices: ItemChoices,
): Promise<{ base: ResumeBase; start: Pick<RunOrigin, 'files' | 'head' | 'lineage' | 'donor' | 'list' | 'carried'> }> {
  const { store } = services;
  const { onto } = choices;
  const kept = { base: old, carry: await carryOver(store, old, plan, choices) };
  const { base, carry } = onto === undefined ? kept : await moveOnto(services, runId, onto, kept, signal);
  await store.artifacts.inherit(runId, base.old.id, base.snapshot, keptKeys(carry));
  const [list, carried] = [await originalList(store, base, plan, carry), await storeCarry(store, base.old.id, carry)];
  const start = { ...inheritedOrigin(base), list, carried };
  // What `setup` installed for the old base may not suit the new one.
  if (onto !== undefined && base.old.origin.repositories[0]!.setup !== null) start.donor = null;
  return { base, start };
}

async function createOrigin(
  context: ActivityContext,
  { runId, taskQueue, request }: OpenRunInput,
): Promise<{ origin: Hash }> {
  const { store, env } = context.services;
  const {
    source,
    inputs: values,
    repo = null,
    resume,
    sample,
    only,
    batch,
    uncommitted,
    replaces,
  } = await completeRequest(context.services, await readRequest(store.blobs, request));
  const plan = compileOrThrow(source, { isStored: resume !== undefined });
  const resolved = resolveInputs(plan, { values }, runId);
  const inputs = Masker.for(plan.secrets, env).json(resolved);
  const header = await registerRun(store, {
    id: runId,
    taskQueue,
    repository: repo,
    batch,
    resumedFrom: resume
      ? { run: resume.run, snapshot: resume.snapshot ?? (await resumePoint(store, resume)).snapshot }
      : null,
    plan,
    inputs,
  });

  const base = resume && (await loadResumeBase(context.services, resume));
  const refusal = base && incompatibility(base, plan);
  if (refusal) throw new CapstanError(refusal);
  if (!base) await checkReadiness(plan, reachableSteps(plan, plan.startsWith), inputs, env);
  const inherited = base && (await inherit(context, runId, base, plan, resume));
  if (JSON.stringify(inputs) !== JSON.stringify(resolved)) await store.runs.warn(runId, MASKED_INPUT);
  for (const name of plan.secrets.filter((secret) => !env[secret])) {
    await store.runs.warn(runId, `The secret ${name} is not set where the run's worker runs.`);
  }

  const [repositories, manifest] = await Promise.all([
    pinRepositories(context, header, plan, inputs, repo, inherited?.base, uncommitted),
    store.blobs.putJson(source),
  ]);
  const start = inherited?.start ?? {
    files: repositories[0]!.files,
    head: null,
    lineage: runId,
    donor: null,
    list: null,
  };
  const origin: RunOrigin = {
    format: 1,
    id: runId,
    startedAt: header.startedAt,
    manifest,
    inputs: await putValue(store.blobs, inputs),
    repositories,
    ...start,
    batch: header.batch,
    selection: sample === undefined && !only ? undefined : { sample, only },
  };
  const hash = await store.blobs.putJson(origin);
  await replaces?.cancel();
  rememberRun(hash, { id: runId, origin, plan, inputs });
  return { origin: hash };
}

async function inheritedValues(store: Store, { plan, origin }: LoadedRun): Promise<OpenedRun['inherited']> {
  if (!origin.head) return [];
  const context = contextOf(await store.snapshots.chain(origin.head));
  const { outputs } = context;
  const bounded = async (value: Value): Promise<Value> => {
    if (!('inline' in value) || outputs.size <= WHOLE_INHERITED_STEPS) return value;
    const text = JSON.stringify(value.inline);
    return text.length < 100 ? value : { blob: await store.blobs.put(text), bytes: Buffer.byteLength(text) };
  };
  const inherited: OpenedRun['inherited'] = [];
  for (const { id } of plan.steps) {
    const output = outputs.get(id);
    const all = await putValue(store.blobs, await loadErrors(store.blobs, context, id));
    inherited.push(output ? { output: await bounded(output), errors: await bounded(all) } : null);
  }
  return inherited;
}

/** Makes the workspace, and for a resumed run tries the template edges out of the step that it goes on after. */
async function prepare(
  context: ActivityContext,
  run: LoadedRun,
  site: Site,
): Promise<Pick<OpenedRun, 'after' | 'setupFailure'>> {
  const { head } = run.origin;
  const last = head ? await context.services.store.snapshots.get(head) : undefined;
  const step = run.plan.steps.find(({ id }) => id === (last?.step ?? run.plan.startsWith))!;
  const call = { ...site, key: SETUP_KEY, address: [step.id], attempt: 1, visit: null };
  return closing(new StepSession(context, run, run.plan, step, call), async (session) => {
    try {
      site.files = await (await session.workspace()).capture({ untouched: true });
      const ahead = reachableSteps(run.plan, step.id);
      if (allSteps({ steps: ahead }).some((each) => each.spec.proposes?.(each).length)) {
        await (await import('../steps/pull_request/access.ts')).checkRemote(session, ahead);
        site.files = await session.captureFiles();
      }
    } catch (error) {
      failureFrom(session, error);
      return { after: null, setupFailure: session.masker.text(messageOf(error)) };
    }
    const after = last && {
      step: last.step,
      ok: last.outcome === 'success',
      reason: last.reason,
      chosen: await chooseEdge(session, head!),
    };
    return { after: after ?? null, setupFailure: null };
  });
}

/**
 * What lets a run that was cancelled before it had opened be resumed. A cancel must be quick and must not fail,
 * so this gives nothing if it would take long, as a clone may, or cannot be done.
 */
export async function originAfterCancel(
  context: ActivityContext,
  input: OpenRunInput,
): Promise<Pick<RunRecord, 'origin' | 'head'> | undefined> {
  const signal = AbortSignal.any([context.signal, AbortSignal.timeout(PIN_AFTER_CANCEL_MS)]);
  const brief = { ...context, signal, again: true };
  try {
    const { origin } = await once(brief, input.runId, 'origin', () => createOrigin(brief, input));
    return { origin, head: (await context.services.loadRun(origin)).origin.head };
  } catch {
    return undefined;
  }
}

function historyLimitOf({ CAPSTAN_HISTORY_LIMIT: text }: Environment): number | undefined {
  if (!text) return undefined;
  const limit = Number(text);
  if (Number.isInteger(limit) && limit >= 50 && limit <= 10_000) return limit;
  throw new CapstanError(`CAPSTAN_HISTORY_LIMIT is "${text}". Set it to a number of events from 50 to 10000.`);
}

/** A keyword holds 255 characters on a server that keeps them in SQL. */
export async function searchAttributesOf(
  services: Services,
  header: RunHeader,
  origin?: RunOrigin,
): Promise<Record<string, string> | undefined> {
  if (!(await services.hasSearchAttributes())) return undefined;
  const values = {
    CapstanName: header.name,
    CapstanRepository: header.repository ?? origin?.repositories[0]!.location,
    CapstanBatch: header.batch,
  };
  return Object.fromEntries(
    Object.entries(values).flatMap(([name, value]) => (value ? [[name, [...value].slice(0, 255).join('')]] : [])),
  );
}

/** Gives null if the store already has another run under this id. */
export async function openRun(context: ActivityContext, input: OpenRunInput): Promise<OpenedRun | null> {
  const { store } = context.services;
  const { runId } = input;
  const { version, firstExecution } = await store.runs.record(runId);
  if (version > 0 && !(firstExecution ? firstExecution === input.firstExecution : input.isReset)) return null;

  const historyLimit = historyLimitOf(context.services.env);
  const { origin } = await once(context, runId, 'origin', () => createOrigin(context, input));
  const run = await context.services.loadRun(origin);
  const { files, head, inputs } = run.origin;
  const site: Site = {
    run: { id: runId, origin, historyLimit },
    frame: { head, task: null },
    loop: null,
    slot: { name: 'main', donor: null },
    files,
    key: ROOT_KEY,
  };
  const header = (await store.runs.header(runId))!;
  return {
    searchAttributes: await searchAttributesOf(context.services, header, run.origin),
    ...(await prepare(context, run, site)),
    name: run.plan.name.slice(0, 200),
    inputs,
    resumedFrom: header.resumedFrom,
    batch: run.origin.batch,
    graph: outlineGraph(run.plan),
    site,
    inherited: await inheritedValues(store, run),
  };
}
