// Batches: one manifest over many repositories, started, resumed and answered as one.
import { mapLimited } from '../../common/concurrency.ts';
import { CapstanError } from '../../common/errors.ts';
import {
  ANSWERS_SIGNAL,
  BATCH_PREFIX,
  BATCH_WORKFLOW_TYPE,
  clip,
  localQueue,
  SHARED_QUEUE,
} from '../../common/protocol.ts';
import { withoutCredentials } from '../../common/url.ts';
import { reachableSteps } from '../../manifest/graph.ts';
import { ManifestError, type Plan } from '../../manifest/index.ts';
import { isKind } from '../../manifest/kind.ts';
import { type Batch, type BatchRequest, type HeldAnswer, latestOpened, writeBatch } from '../../runs/batch.ts';
import { selectItems } from '../../runs/items.ts';
import type { Selection } from '../../runs/origin.ts';
import { readRequest, type RunRequest } from '../../runs/request.ts';
import { goesBack } from '../../runs/resume.ts';
import { statusOf, type StoredRun } from '../../runs/status.ts';
import { compileOrThrow } from '../../steps/index.ts';
import { pullRequest } from '../../steps/pull_request/spec.ts';
import type { FeedbackRequest } from '../../store/index.ts';
import { Engine } from '../engine.ts';
import { batchSummary, heldRuns, loadBatch, type MemberRun, runsOf } from '../read/batch.ts';
import type { BatchSummary, MemberVerdict, ResumeOptions, StartOptions } from '../types.ts';
import { checkedAnswer, userName, type Verdict } from './answer.ts';
import { cancel, hostInBackground } from './control.ts';
import { cancelBatch, followBatch, type FollowBatchOptions, stopQueue } from './follow-batch.ts';
import { consider } from './resume.ts';
import {
  compileWithNotices,
  inputsOf,
  type Launch,
  newRunId,
  NO_WORKER,
  prepareLaunch,
  requestFor,
  selectionOf,
  sourceOf,
  wholeRequest,
} from './start.ts';

export interface BatchOptions extends FollowBatchOptions {
  /** Leave the batch to the background, and return at once. */
  detach?: boolean;
}

export interface RunManyOptions extends Omit<StartOptions, 'repo'>, BatchOptions {
  repos: string[];
  /** How many runs go at once. Default: 4. */
  concurrency?: number;
  /** With several repositories, how many of them to run. Resuming the batch runs the rest. */
  sample?: number;
}

/** Reports every repository that is at fault, and each warning once. */
async function prepareAll(engine: Engine, options: RunManyOptions): Promise<Launch[]> {
  const manifest = await sourceOf(engine, options.manifest);
  const faults = new Set<string>();
  const notices = new Set<string>();
  const quiet = new Engine(engine.env, engine.store, { ...engine.options, onNotice: (line) => notices.add(line) });
  const prepared = await mapLimited(options.repos, 8, (repo) =>
    prepareLaunch(quiet, { ...options, manifest, repo }).catch((error: unknown) => {
      if (!(error instanceof CapstanError) || error instanceof ManifestError) throw error;
      return error;
    }),
  );
  const launches: Launch[] = [];
  const seen = new Set<string>();
  for (const each of prepared) {
    if (each instanceof CapstanError) faults.add(each.message);
    else launches.push(each);
  }
  for (const { repo } of launches.map(({ request }) => request)) {
    if (repo !== undefined) seen.add(repo);
    else if (options.repos.length > 1)
      faults.add(
        'The manifest names its own primary repository, so every run would work on that. Remove its "provider".',
      );
  }
  if (faults.size > 0) throw new CapstanError([...faults].join('\n'));
  notices.forEach((line) => engine.notice(line));
  if (seen.size > 0 && seen.size < launches.length)
    engine.notice('A repository is given twice, and gets a run each time.');
  return launches;
}

const restingSteps = ({ steps }: Plan): string[] =>
  steps.filter((step) => isKind(step, pullRequest) && step.pull_request.wait !== undefined).map(({ id }) => id);

const workflowOf = ({ id, shared, name }: Batch): { workflowId: string; taskQueue: string; staticSummary: string } => ({
  workflowId: id,
  taskQueue: shared ? SHARED_QUEUE : localQueue(id),
  staticSummary: clip(name),
});

/** Gives runs to the batch's workflow, which must not be open. */
async function enqueue(
  engine: Engine,
  batch: Batch,
  runs: BatchRequest['runs'],
  { wait = false }: BatchOptions,
): Promise<void> {
  const { shared, concurrency } = batch;
  const temporal = await engine.temporal();
  const stored = await writeBatch(engine.store, { ...batch, queued: runs.map((run) => run.id) });
  const request: BatchRequest = { runs, shared, concurrency, keepsPlaces: wait };
  try {
    await temporal.ask(({ workflow }) =>
      workflow.start(BATCH_WORKFLOW_TYPE, { ...workflowOf(batch), args: [request] }),
    );
  } catch (error) {
    await writeBatch(engine.store, { ...stored, queued: [] });
    throw error;
  }
  if (shared && !(await temporal.isServed(SHARED_QUEUE))) engine.notice(NO_WORKER);
}

/** Follows a batch, or leaves it to the background. */
export async function attachBatch(engine: Engine, name: string, options: BatchOptions): Promise<BatchSummary> {
  const { id, shared } = await loadBatch(engine, name);
  if (!options.detach) await followBatch(engine, id, options);
  else if (!shared) await hostInBackground(engine, id);
  if (options.detach && options.signal?.aborted) await cancelBatch(engine, id);
  return batchSummary(engine, id);
}

/** One manifest over many repositories. All of them are checked before the first run starts. */
export async function startBatch(engine: Engine, options: RunManyOptions): Promise<BatchSummary> {
  const { repos, concurrency = 4 } = options;
  const sample = repos.length > 1 ? options.sample : undefined;
  if (repos.length === 0) throw new CapstanError('No repository is given. Name one or more.');
  if (!(concurrency >= 1)) throw new CapstanError('The concurrency must be 1 or more.');
  if (sample !== undefined && !(Number.isInteger(sample) && sample > 0))
    throw new CapstanError(`A sample of ${sample} repositories is not possible. Give a whole number, 1 or more.`);
  const launches = await prepareAll(engine, sample === undefined ? options : { ...options, sample: undefined });
  const { plan, shared, request } = launches[0]!;
  const stored = await engine.store.blobs.putJson({ ...request, repo: undefined });
  const chosen = new Set(selectItems('', repos, [...repos.keys()], { sample }));
  const batch: Batch = {
    format: 1,
    version: 0,
    id: `${BATCH_PREFIX}${newRunId()}`,
    name: plan.name,
    startedAt: new Date().toISOString(),
    shared,
    concurrency: Math.min(Math.floor(concurrency), repos.length),
    request: stored,
    members: launches.map(({ id, request: { repo } }, at) => ({
      given: withoutCredentials(repos[at]!),
      location: repo === undefined ? null : withoutCredentials(repo),
      runs: chosen.has(at) ? [id] : [],
    })),
    restingSteps: restingSteps(plan),
    queued: [],
  };
  const runs = launches.flatMap(({ id, request: { repo } }, at) =>
    chosen.has(at) ? { id, request: { stored, repo } } : [],
  );
  await enqueue(engine, batch, runs, options);
  engine.notice(`Started ${batch.id}, on ${runs.length} of ${repos.length} repositories.`);
  return attachBatch(engine, batch.id, options);
}

/** The batch with a changed manifest, for the repositories that start from the beginning. */
async function withManifest(engine: Engine, batch: Batch, options: ResumeOptions): Promise<Batch> {
  if (options.manifest === undefined) return batch;
  const { blobs } = engine.store;
  const { inputs: before = {}, overrides, only } = await blobs.getJson<RunRequest>(batch.request);
  const source = { ...(await sourceOf(engine, options.manifest)), overrides };
  const plan = compileWithNotices(engine, source);
  const kept = Object.entries(before).filter(([name]) => plan.inputs.some((input) => input.name === name));
  const given = { inputs: { ...Object.fromEntries(kept), ...options.inputs }, textInputs: options.textInputs };
  const request = await blobs.putJson({
    ...requestFor(source),
    only,
    inputs: inputsOf(engine, plan, batch.id, given).given,
  });
  return { ...batch, request, restingSteps: restingSteps(plan) };
}

/** The items that a resume's `sample` and `only` leave to a repository that starts from the beginning. */
async function firstSelection({ store }: Engine, batch: Batch, options: Selection): Promise<Selection> {
  if (options.sample === undefined && !options.only) return {};
  const { source } = await readRequest(store.blobs, { stored: batch.request });
  const plan = compileOrThrow(source!, { isStored: true });
  return selectionOf(options, reachableSteps(plan, plan.startsWith));
}

async function refuseIfRunning(engine: Engine, batch: Batch): Promise<void> {
  const members = await runsOf(engine, batch);
  // Their answers would go with the batch's workflow.
  const held = await heldRuns(engine, batch, members);
  const isRunning = ({ run, state }: MemberRun): boolean =>
    state === 'stored' && (statusOf(engine, run!) === 'running' || held.has(run!.id));
  const busy = members.find(isRunning);
  if (busy)
    throw new CapstanError(
      `${batch.id} is still running, on ${busy.member.given}. Follow it with "capstan attach ${batch.id}", or resume one of its runs by that run's id.`,
    );
}

interface MemberPlan {
  verdict: MemberVerdict;
  /** The run that is resumed, and the one that resumes it. Neither, where the repository starts from the beginning. */
  run?: StoredRun;
  next?: Launch;
}

const FROM_THE_START = { run: null, snapshot: 0, compatible: true, reason: null, notes: [], items: null, repeats: 0 };

/** What a resume would do in each repository, with nothing for one that it passes over. Each notice comes once. */
async function planResumes(
  engine: Engine,
  batch: Batch,
  options: ResumeOptions,
): Promise<{ plans: (MemberPlan | undefined)[]; notices: Set<string> }> {
  const notices = new Set<string>();
  const quiet = new Engine(engine.env, engine.store, { ...engine.options, onNotice: (line) => notices.add(line) });
  const planFor = async ({ member, run: latest, state }: MemberRun): Promise<MemberPlan | undefined> => {
    // A resume that ended before it had a workspace must not cost the work and the pull request of the run before it.
    const earlier = latest && !latest.record.origin ? await latestOpened(engine.store, member) : undefined;
    const run = earlier ?? latest;
    if (earlier) notices.add(`Run ${latest!.id} ended before it had a workspace, so ${earlier.id} stands in for it.`);
    const status = run?.record.status;
    if (state === 'pruned' || status === 'succeeded' || (status === 'waiting' && !goesBack(options))) return undefined;
    const repository = member.given;
    if (!run?.record.origin) return { verdict: { repository, ...FROM_THE_START } };
    try {
      const { verdict, next } = await consider(quiet, run, options);
      return { verdict: { repository, ...verdict }, run, next };
    } catch (error) {
      if (!(error instanceof CapstanError) || error instanceof ManifestError) throw error;
      return { verdict: { repository, ...FROM_THE_START, run: run.id, compatible: false, reason: error.message } };
    }
  };
  return { plans: await mapLimited(await runsOf(engine, batch), 8, planFor).finally(() => quiet.close()), notices };
}

/** Starts and stops nothing. */
export async function checkResumeBatch(engine: Engine, name: string, options: ResumeOptions): Promise<MemberVerdict[]> {
  const batch = await loadBatch(engine, name);
  await refuseIfRunning(engine, batch);
  await firstSelection(engine, await withManifest(engine, batch, options), options);
  return (await planResumes(engine, batch, options)).plans.flatMap((plan) => plan?.verdict ?? []);
}

/** Resumes each run that stopped short, and starts the repositories that have none. If one cannot be, none is. */
export async function resumeBatch(
  engine: Engine,
  name: string,
  options: ResumeOptions & BatchOptions,
): Promise<BatchSummary> {
  const found = await loadBatch(engine, name);
  await refuseIfRunning(engine, found);
  const changed = await withManifest(engine, found, options);
  const selection = await firstSelection(engine, changed, options);
  const batch = await stopQueue(engine, changed);
  const { plans, notices } = await planResumes(engine, batch, options);
  const verdicts = plans.flatMap((plan) => plan?.verdict ?? []);
  const faults = verdicts.flatMap(({ repository, reason }) =>
    reason === null ? [] : `${repository} cannot be resumed. ${reason}`,
  );
  if (faults.length > 0) throw new CapstanError(faults.join('\n'));
  new Set([...notices, ...verdicts.flatMap(({ notes }) => notes)]).forEach((line) => engine.notice(line));
  const planned = await mapLimited([...plans.entries()], 8, async ([at, plan]) => {
    if (plan?.next)
      return { id: plan.next.id, request: { stored: await engine.store.blobs.putJson(wholeRequest(plan.next)) } };
    const repo = batch.members[at]!.location ?? undefined;
    return plan && { id: newRunId(), request: { stored: batch.request, repo, ...selection } };
  });
  const replaced = plans.flatMap((plan) => (plan?.run && !plan.run.record.ending && goesBack(options) ? plan.run : []));
  await mapLimited(replaced, 8, (run) => cancel(engine, run));
  const runs = planned.filter((run) => run !== undefined);
  const members = batch.members.map((member, at) => ({
    ...member,
    runs: [...member.runs, planned[at]?.id ?? []].flat(),
  }));
  if (runs.length === 0) engine.notice(`No run of ${batch.id} has stopped short, so there is nothing to resume.`);
  else await enqueue(engine, { ...batch, members, resumes: runs.map(({ request }) => request.stored) }, runs, options);
  return attachBatch(engine, batch.id, options);
}

export interface AnswerBatchOptions extends BatchOptions {
  /** Only the runs that wait at this step or request. */
  request?: string;
  /** Only these runs, each with the request that it is known to wait at. */
  runs?: Record<string, string>;
}

/** An answer is a few kilobytes at most, and a signal may have two megabytes. */
const ANSWERS_PER_SIGNAL = 200;

/** Gives answers to the batch's workflow, which is started again if it has ended. */
async function handOver(engine: Engine, batch: Batch, answers: HeldAnswer[], { wait }: BatchOptions): Promise<void> {
  const { shared, concurrency } = batch;
  const temporal = await engine.temporal();
  const request: BatchRequest = { runs: [], shared, concurrency, keepsPlaces: wait ?? false };
  const start = { ...workflowOf(batch), args: [request], signal: ANSWERS_SIGNAL };
  for (let at = 0; at < answers.length; at += ANSWERS_PER_SIGNAL) {
    const signalArgs = [answers.slice(at, at + ANSWERS_PER_SIGNAL)];
    await temporal.ask(({ workflow }) => workflow.signalWithStart(BATCH_WORKFLOW_TYPE, { ...start, signalArgs }));
  }
  const latest = await loadBatch(engine, batch.id);
  const earlier = (latest.answered ?? []).filter(({ run }) => !answers.some((each) => each.run === run));
  const answered = [...earlier, ...answers.map(({ run, answer }) => ({ run, request: answer.request! }))];
  await writeBatch(engine.store, { ...latest, answered });
  if (shared && !(await temporal.isServed(SHARED_QUEUE))) engine.notice(`The answers are kept. ${NO_WORKER}`);
}

/** Gives the same answer to each run that waits, as there is room for it. If one cannot take it, none is answered. */
export async function answerBatch(
  engine: Engine,
  name: string,
  verdict: Verdict,
  options: AnswerBatchOptions,
): Promise<BatchSummary> {
  const batch = await loadBatch(engine, name);
  const { request: wanted, runs: chosen } = options;
  const asks = ({ request, step }: FeedbackRequest): boolean =>
    wanted === undefined || [request, step].includes(wanted);
  const members = await runsOf(engine, batch);
  const held = await heldRuns(engine, batch, members);
  const waiting = members.filter(
    ({ run }) => run?.record.waiting.some(asks) && !held.has(run.id) && (!chosen || Object.hasOwn(chosen, run.id)),
  );
  const where = `"capstan status ${batch.id}" shows where they are.`;
  const gone = Object.keys(chosen ?? {}).filter((id) => !waiting.some(({ run }) => run!.id === id));
  if (gone.length > 0) throw new CapstanError(`These runs do not wait for an answer: ${gone.join(', ')}. ${where}`);
  if (waiting.length === 0)
    throw new CapstanError(`No run of ${batch.id} waits for ${wanted ?? 'an answer'}. ${where}`);
  const by = verdict.by ?? (await userName(engine));
  const answers = await mapLimited(waiting, 8, async ({ run }) => ({
    run: run!.id,
    answer: await checkedAnswer(engine, run!, chosen?.[run!.id] ?? wanted, { ...verdict, by }),
  }));
  await handOver(engine, batch, answers, options);
  return attachBatch(engine, batch.id, options);
}
