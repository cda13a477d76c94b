// Stored runs in the shapes that the client gives.
import { CapstanError } from '../../common/errors.ts';
import type { Json, JsonObject } from '../../common/json.ts';
import { pathOf } from '../../runs/record.ts';
import { statusOf, type StoredRun } from '../../runs/status.ts';
import {
  contextOf,
  type FeedbackRequest,
  getValue,
  type GivenAnswer,
  type Hash,
  loadErrors,
  loadOutputs,
  type Snapshot,
  type Store,
} from '../../store/index.ts';
import { sumUsage } from '../../store/usage.ts';
import { workflowUrl } from '../../worker/server/index.ts';
import type { Engine } from '../engine.ts';
import type {
  CurrentStep,
  RunListing,
  RunOverview,
  RunProgress,
  RunSummary,
  SnapshotContext,
  WaitingRequest,
} from '../types.ts';
import { damageIn, originOf } from './integrity.ts';
import { forecastOf, loopsView, progressView } from './items.ts';
import { usageByStep, usageOfEarlierRuns, usageOfRun, usageOfVisit } from './usage.ts';

export async function requestView(
  { blobs }: Store,
  { request, step, value, schema, message, since, deadline }: FeedbackRequest,
): Promise<WaitingRequest> {
  return {
    request,
    step,
    value: await getValue(blobs, value),
    schema: await getValue<JsonObject>(blobs, schema),
    message,
    since,
    deadline,
  };
}

export async function listingOf(engine: Engine, run: StoredRun): Promise<RunListing> {
  const { store } = engine;
  const { id, header, record } = run;
  const { ending } = record;
  return {
    id,
    name: header.name,
    description: header.description,
    status: statusOf(engine, run),
    repository: header.repository,
    has_workspace: record.origin !== null,
    path: ending?.path ?? (await pathOf(store, id, record)),
    current: await currentView(store, run),
    inputs: await getValue<JsonObject>(store.blobs, header.inputs),
    waiting: await Promise.all(record.waiting.map((request) => requestView(store, request))),
    failure: ending?.failure ?? null,
    branch: ending?.branch ?? null,
    resumed_from: header.resumedFrom,
    batch: header.batch ?? null,
    usage: await usageOfRun(store, id, record),
    ...(await loopsView(store, run)),
    started_at: header.startedAt,
    ended_at: ending?.endedAt ?? null,
  };
}

export async function contextView(
  store: Store,
  { header }: StoredRun,
  head: Hash | null,
  only?: string,
): Promise<SnapshotContext> {
  const context = contextOf((await store.snapshots.chain(head)).filter(({ step }) => step === (only ?? step)));
  const errors: [string, Json[]][] = [];
  for (const step of header.steps) errors.push([step, await loadErrors(store.blobs, context, step)]);
  return {
    inputs: await getValue<JsonObject>(store.blobs, header.inputs),
    outputs: await loadOutputs(store.blobs, context),
    errors: Object.fromEntries(errors),
    step_statuses: Object.fromEntries(header.steps.map((step) => [step, context.statuses.get(step) ?? null])),
  };
}

/** Without those that a reset has undone. */
async function answersOf(store: Store, { id, record }: StoredRun): Promise<GivenAnswer[]> {
  const answers = await store.runs.answers(id);
  if (!record.reset) return answers;
  const counts = await store.notUndone(id, record);
  return answers.filter(({ request }) => counts(request) && !record.waiting.some((open) => open.request === request));
}

async function standingOf(engine: Engine, run: StoredRun): Promise<Omit<RunSummary, 'outputs' | 'errors'>> {
  const { store, env } = engine;
  const [listing, stepUsage, earlierUsage, resumes, warnings, server] = await Promise.all([
    listingOf(engine, run),
    usageByStep(store, run.id),
    usageOfEarlierRuns(store, run.header),
    store.runs.resumes(run.id),
    store.runs.warnings(run.id),
    env.TEMPORAL_ADDRESS && !env.CAPSTAN_TEMPORAL_UI ? null : engine.serverIfUp(),
  ]);
  const temporalUrl = server && workflowUrl(server, run.id);
  return {
    ...listing,
    step_usage: stepUsage,
    lineage_usage: sumUsage([earlierUsage, listing.usage]),
    forecast: await forecastOf(store, run),
    answers: await answersOf(store, run),
    resumed_by: resumes,
    warnings,
    temporal_url: temporalUrl,
  };
}

export async function summaryOf(engine: Engine, run: StoredRun): Promise<RunSummary> {
  const [standing, { outputs, errors }] = await Promise.all([
    standingOf(engine, run),
    contextView(engine.store, run, run.record.head),
  ]);
  return { ...standing, outputs, errors };
}

export async function pullRequestOf(engine: Engine, run: StoredRun): Promise<RunOverview['pull_request']> {
  const origin = run.record.origin && (await originOf(engine, run).catch(damageIn));
  if (!origin || origin instanceof Error) return null;
  const { Lineage } = await import('../../github/lineage.ts');
  const lineage = new Lineage(engine.store.backend, origin.lineage);
  const opened = (await lineage.get('first')) ?? (await lineage.get('opened'));
  return opened ? { url: opened.html_url, number: opened.number } : null;
}

export async function overviewOf(engine: Engine, run: StoredRun): Promise<RunOverview> {
  const [standing, pull] = await Promise.all([standingOf(engine, run), pullRequestOf(engine, run)]);
  return { ...standing, pull_request: pull };
}

export function visitView(snapshot: Snapshot): RunProgress['visits'][number] {
  const { number, step, key, outcome, reason, shortstat, signatures } = snapshot;
  return {
    number,
    step,
    key,
    outcome,
    reason,
    started_at: snapshot.startedAt,
    time: snapshot.endedAt,
    base_ref: snapshot.baseRef,
    source_commit: snapshot.sourceCommit,
    target_commit: snapshot.targetCommit,
    shortstat,
    signatures,
  };
}

async function currentView(store: Store, { id, record }: StoredRun): Promise<CurrentStep | null> {
  if (record.ending || !record.current) return null;
  const { key } = record.current;
  return { ...record.current, items: await progressView(store, id, key), usage: await usageOfVisit(store, id, key) };
}

export async function progressOf(engine: Engine, run: StoredRun): Promise<RunProgress> {
  const { store } = engine;
  const { id, header, record } = run;
  const [chain, current, warnings, busy] = await Promise.all([
    store.snapshots.chain(record.head),
    currentView(store, run),
    store.runs.warnings(id),
    record.ending ? [] : store.runs.slowWork(id),
  ]);
  return {
    id,
    name: header.name,
    status: statusOf(engine, run),
    visits: chain.filter((snapshot) => snapshot.run === id).map(visitView),
    current,
    waiting: record.waiting.map(({ request }) => request),
    warnings,
    busy,
  };
}

/** The open request with this id or of this step, or the only one. */
export function pickRequest(engine: Engine, run: StoredRun, wanted?: string): FeedbackRequest {
  const { id, record } = run;
  if (record.waiting.length === 0) {
    const status = statusOf(engine, run);
    const next = record.ending ? `"capstan status ${id}" shows how it ended.` : `"capstan attach ${id}" follows it.`;
    throw new CapstanError(`Run ${id} is not waiting for an answer: its status is ${status}. ${next}`);
  }
  const matches = record.waiting.filter(
    ({ request, step }) => wanted === undefined || wanted === request || wanted === step,
  );
  if (matches.length === 1) return matches[0]!;
  const open = record.waiting.map(({ request }) => request).join(', ');
  const cause =
    matches.length === 0
      ? `Run ${id} has no open request "${wanted}".`
      : `Run ${id} waits for ${matches.length} answers.`;
  throw new CapstanError(`${cause} Pick one with --request: ${open}.`);
}
