import {
  allHandlersFinished,
  ApplicationFailure,
  CancellationScope,
  CancelledFailure,
  condition,
  continueAsNew,
  defineQuery,
  defineUpdate,
  isCancellation,
  log,
  patched,
  rootCause,
  setCurrentDetails,
  setHandler,
  upsertMemo,
  upsertSearchAttributes,
  uuid4,
  workflowInfo,
} from '@temporalio/workflow';
import { abridge } from '../common/abridged.ts';
import { FEEDBACK_SIGNAL, STATUS_QUERY } from '../common/protocol.ts';
import { markedKey } from '../common/step-key.ts';
import { transition } from '../manifest/graph.ts';
import type { RunRequest } from '../runs/request.ts';
import type { Answer } from '../steps/feedback/answers.ts';
import type { StepCall } from '../steps/session/types.ts';
import type { ClosedStatus, FeedbackRequest, RunEnding, RunRecord } from '../store/index.ts';
import type { Failure } from '../store/runs.ts';
import { acceptPlaces, placeInBatch, tellBatch } from './batch.ts';
import { Dispatcher, type Placement, UNPLACED } from './dispatcher.ts';
import { asAnswer, type Inbox, noteAnswered, receive, requestFor, takeAnswers } from './inbox.ts';
import { throwIfCancelled } from './lane.ts';
import {
  type Digest,
  EMPTY_DIGEST,
  noteAnswer,
  noteResult,
  noteVisit,
  startDigest,
  summarize,
  type WorkflowSummary,
} from './summary.ts';
import { feedbackSignal, Waits, whileReporting } from './waits.ts';
import { startWalk, type Walk, type WalkObserver, walkOn } from './walk.ts';

/** Plain data, so that it carries across continue-as-new. */
export interface RunState {
  /** Null until the run has been opened. */
  walk: Walk | null;
  digest: Digest;
  inbox: Inbox;
  placement: Placement;
  /** That of the last record sent for publishing. */
  version: number;
  /** Whether the namespace has the search attributes. */
  isSearchable?: boolean;
  /** The execution that the latest reset began, and whether this workflow has gone past that point. */
  reset?: string;
  isPastReset?: boolean;
  /** The batch that is to be told when the run waits or ends, since it answered the run. */
  placeIn?: string;
}

const feedbackUpdate = defineUpdate<{ request: string }, [unknown]>(FEEDBACK_SIGNAL);
const reject = (reason: string): Error => ApplicationFailure.nonRetryable(reason, 'AnswerRejected');
const now = (): string => new Date().toISOString();

/** The name that failures before the first step go by. */
const SETUP = 'setup';

/** One run within one workflow execution: it opens, walks, keeps its record current, and closes. */
class Run {
  readonly #id = workflowInfo().workflowId;
  readonly #state: RunState;
  readonly #dispatcher: Dispatcher;
  readonly #waits = new Waits(() => this.#deliverAnswers());
  #current: RunRecord['current'] = null;
  /** The open requests in the last record. */
  #published: FeedbackRequest[] = [];
  #closed: (Pick<RunEnding, 'failure' | 'branch'> & { status: ClosedStatus }) | undefined;

  constructor(carried?: RunState) {
    this.#state = carried ?? {
      walk: null,
      digest: { ...EMPTY_DIGEST },
      inbox: { early: [], answeredSteps: [] },
      placement: UNPLACED,
      version: 0,
    };
    this.#dispatcher = new Dispatcher(this.#state.placement);
    const { runId, originalExecutionRunId } = workflowInfo();
    if (runId !== originalExecutionRunId) this.#state.reset = runId;
    setHandler(feedbackUpdate, (update) => this.#takeUpdate(update), {
      validator: (update) => void this.#requestFor(update),
    });
    acceptPlaces(this.#state.placeIn, () => this.#waits.blocked);
    let signals = 0;
    setHandler(feedbackSignal, (signal) => {
      const place = { execution: workflowInfo().runId, index: signals++ };
      const whyIgnored = receive(this.#state.inbox, signal, place, this.#waits.requests, now());
      if (whyIgnored) log.warn(`Ignored a feedback signal: ${whyIgnored}`);
      this.#deliverAnswers();
    });
  }

  get state(): RunState {
    return { ...this.#state, placement: this.#dispatcher.placement, placeIn: placeInBatch() };
  }

  /** The step to name if the run fails now. */
  get step(): string {
    return this.#current?.step ?? SETUP;
  }

  summary(): WorkflowSummary {
    const progress = { status: this.#status, waiting: this.#waits.requests, failure: null, branch: null };
    return summarize(this.#id, this.#state.digest, { ...progress, ...this.#closed });
  }

  /** False if the store already has another run under this id. */
  async open(request: RunRequest): Promise<boolean> {
    const input = {
      runId: this.#id,
      taskQueue: workflowInfo().taskQueue,
      request,
      firstExecution: workflowInfo().firstExecutionRunId,
      isReset: Boolean(this.#state.reset),
    };
    const opened = await this.#dispatcher.call('openRun', input, {
      summary: 'Check the manifest and prepare the workspace',
    });
    if (!opened) return false;
    const { graph, site, after, setupFailure } = opened;
    const walk = startWalk(graph, site);
    if (after)
      walk.position = transition(
        graph.steps.find(({ id }) => id === after.step)!,
        after,
        after.chosen,
      );
    if (setupFailure !== null) walk.position = { next: null, failure: { step: SETUP, message: setupFailure } };
    this.#state.walk = walk;
    this.#state.digest = startDigest(opened);
    upsertMemo({ name: opened.name });
    this.#state.isSearchable = opened.searchAttributes !== undefined;
    this.#index({ ...opened.searchAttributes, CapstanStatus: 'running' });
    return true;
  }

  /** Gives undefined when it is time to continue as new. */
  walk(): Promise<{ failure: Failure | null } | undefined> {
    const { walk, digest } = this.#state;
    const observer: WalkObserver = {
      onVisit: (current) => {
        this.#current = current;
        if (walk!.position.next !== null) noteVisit(digest, current.step);
        setCurrentDetails(`Running \`${current.step}\`.`);
        return this.#nextRecord();
      },
      onRetry: (key) => {
        if (!patched('record-each-attempt')) return undefined;
        this.#current = { ...this.#current!, key };
        return this.#nextRecord();
      },
      onResult: (step, result) => noteResult(digest, step, result),
    };
    const lane = {
      dispatcher: this.#dispatcher,
      waits: this.#waits,
      afterReset: (call: StepCall) => this.#afterReset(call),
    };
    return whileReporting({ fingerprint: () => this.#waits.fingerprint, report: () => this.#announceWaits() }, () =>
      walkOn(walk!, lane, observer),
    );
  }

  async close(status: ClosedStatus, failure: Failure | null, request: RunRequest): Promise<void> {
    const input = {
      runId: this.#id,
      record: { ...this.#nextRecord(), status },
      files: this.#state.walk?.site.files ?? null,
      failure,
      unopened:
        status === 'cancelled' && !this.#state.walk ? { taskQueue: workflowInfo().taskQueue, request } : undefined,
    };
    const closed = await CancellationScope.nonCancellable(() =>
      this.#dispatcher.call('closeRun', input, { summary: 'Commit the result to a branch' }),
    );
    this.#closed = { status: closed.status, failure: closed.failure, branch: closed.branch };
    this.#state.digest = { ...this.#state.digest, usage: closed.usage, items: closed.items };
    if (closed.searchAttributes && patched('index-unopened-runs')) this.#state.isSearchable = true;
    this.#index({ ...closed.searchAttributes, CapstanStatus: closed.status });
    setCurrentDetails(closed.branch ? `The result is on \`${closed.branch}\`.` : '');
  }

  get #status(): 'waiting' | 'running' {
    return this.#waits.blocked ? 'waiting' : 'running';
  }

  #index(attributes: Record<string, string>): void {
    const pairs = Object.entries(attributes).map(([name, value]) => ({
      key: { name, type: 'KEYWORD' as const },
      value,
    }));
    if (this.#state.isSearchable) upsertSearchAttributes(pairs);
  }

  /**
   * A reset execution knows that it is one from its very first event, but must replay those as they were. A patch is
   * false while replaying, so the first that is true marks the point of the reset.
   */
  #afterReset(call: StepCall): StepCall {
    const state = this.#state;
    if (state.reset) state.isPastReset ||= patched(`reset-by-event-${workflowInfo().historyLength}`);
    if (!state.isPastReset) return call;
    const key = markedKey(call.key, uuid4().slice(0, 4));
    this.#current = { ...this.#current!, key };
    return { ...call, key, record: this.#nextRecord() };
  }

  #deliver(request: FeedbackRequest, answer: Answer): void {
    noteAnswer(this.#state.digest, request, answer, now());
    this.#waits.deliver(request.request, answer);
  }

  #deliverAnswers(): void {
    const open = this.#waits.requests;
    for (const [id, answer] of takeAnswers(this.#state.inbox, open))
      this.#deliver(
        open.find(({ request }) => request === id)!,
        answer,
      );
  }

  #requestFor(update: unknown): FeedbackRequest {
    const request = requestFor(update, this.#waits.requests);
    if (typeof request === 'string') throw reject(request);
    return request;
  }

  /** The value is checked by an activity, since a schema may be in the store. The run waits on if it does not fit. */
  async #takeUpdate(update: unknown): Promise<{ request: string }> {
    const request = this.#requestFor(update);
    const input = { origin: this.#state.walk!.site.run.origin, request, answer: { ...asAnswer(update)!, at: now() } };
    const answer = await new Dispatcher(this.#dispatcher.placement).call('checkAnswer', input, {
      summary: `Check an answer to ${request.request}`,
    });
    if (typeof answer === 'string') throw reject(answer);
    if (!this.#waits.requests.some((open) => open.request === request.request))
      throw reject(`Request ${request.request} has been answered already.`);
    noteAnswered(this.#state.inbox, request);
    this.#deliver(request, answer);
    return { request: request.request };
  }

  #nextRecord(): RunRecord {
    const site = this.#state.walk?.site;
    this.#published = this.#waits.requests;
    return {
      format: 1,
      version: ++this.#state.version,
      status: this.#status,
      origin: site?.run.origin ?? null,
      head: site?.frame.head ?? null,
      current: this.#current,
      waiting: this.#published,
      ending: null,
      execution: workflowInfo().runId,
      firstExecution: workflowInfo().firstExecutionRunId,
      reset: this.#state.reset,
    };
  }

  /** Details need a worker to be read, which a waiting local run has not; the memo needs none. */
  #announceWaits(): Promise<void> {
    if (this.#waits.blocked) void tellBatch({ mayKeepPlace: true });
    // After a reset, the last record in the store is not the one that this workflow sent last.
    const before = this.#state.reset ? [] : this.#published;
    const record = this.#nextRecord();
    const requests = record.waiting
      .slice(0, 10)
      .map(({ request }) => request)
      .join(', ');
    const summary = requests ? `Waiting for an answer to ${requests}` : 'Nothing waits for an answer';
    this.#index({ CapstanStatus: record.status });
    upsertMemo({ waiting_for: requests || null });
    if (requests)
      setCurrentDetails(`${summary}. Send the \`feedback\` signal, or run \`capstan approve ${this.#id}\`.`);
    const input = { runId: this.#id, record: { ...record, waiting: abridge(record.waiting, before) } };
    return new Dispatcher(this.#dispatcher.placement).call('publishRecord', input, { summary });
  }
}

const statusQuery = defineQuery<WorkflowSummary>(STATUS_QUERY);

type End = { status: ClosedStatus; failure: Failure | null } | 'continue as new' | 'id is taken';

async function runToEnd(run: Run, request: RunRequest): Promise<End> {
  try {
    if (!run.state.walk && !(await run.open(request))) return 'id is taken';
    const end = await run.walk();
    if (run.state.walk?.paused) return { status: 'paused', failure: null };
    if (end) return { status: end.failure ? 'failed' : 'succeeded', failure: end.failure };
    if (!allHandlersFinished()) await condition(allHandlersFinished);
    throwIfCancelled();
    return 'continue as new';
  } catch (error) {
    if (isCancellation(error)) return { status: 'cancelled', failure: null };
    return { status: 'failed', failure: { step: run.step, message: rootCause(error) ?? String(error) } };
  }
}

/** Runs any manifest. The workflow's id is the run's. */
export async function runTask(request: RunRequest, carried?: RunState): Promise<WorkflowSummary> {
  const run = new Run(workflowInfo().continuedFromExecutionRunId ? carried : undefined);
  setHandler(statusQuery, () => run.summary());

  const end = await runToEnd(run, request);
  if (end === 'continue as new') return continueAsNew<typeof runTask>({}, run.state);
  if (end === 'id is taken') {
    throw ApplicationFailure.nonRetryable(
      `The store already has a run "${workflowInfo().workflowId}". Start this one under a new workflow id.`,
      'RunFailed',
    );
  }
  await run.close(end.status, end.failure, request);
  while (placeInBatch()) await tellBatch({ mayKeepPlace: false });

  const summary = run.summary();
  if (summary.status === 'cancelled') throw new CancelledFailure('The run was cancelled.');
  if (summary.failure)
    throw ApplicationFailure.nonRetryable(
      `Step "${summary.failure.step}" failed: ${summary.failure.message}`,
      'RunFailed',
      summary,
    );
  return summary;
}
