import { isDeepStrictEqual } from 'node:util';
import { CapstanError } from '../../common/errors.ts';
import type { Json } from '../../common/json.ts';
import { FEEDBACK_SIGNAL } from '../../common/protocol.ts';
import { checkValue } from '../../manifest/index.ts';
import { isLocalRun, type StoredRun } from '../../runs/status.ts';
import { Masker } from '../../secrets/index.ts';
import { type Answer, signalsIn } from '../../steps/feedback/answers.ts';
import { type FeedbackRequest, putValue } from '../../store/index.ts';
import type { Temporal } from '../../worker/temporal.ts';
import { Git } from '../../workspace/index.ts';
import type { Engine } from '../engine.ts';
import { historyIsGone, recordClosedWorkflow } from '../read/reconcile.ts';
import { pickRequest, requestView } from '../read/views.ts';
import { checkCanHost } from './control.ts';
import { NO_WORKER } from './start.ts';

export type Verdict = ({ approved: true; value?: Json } | { approved: false; reason?: string }) & { by?: string };

/**
 * The run's latest answers, newest first: all of them, and those that no worker has seen. None if they cannot be read:
 * they serve only to warn, which is no reason to fail an answer.
 */
async function latestAnswers(
  temporal: Temporal,
  workflowId: string,
): Promise<Record<'all' | 'unseen', Partial<Answer>[]>> {
  const request = { namespace: temporal.server.namespace, execution: { workflowId }, maximumPageSize: 50 };
  const page = await temporal.client.workflowService.getWorkflowExecutionHistoryReverse(request).catch(() => null);
  const events = page?.history?.events ?? [];
  const lastTask = events.findIndex((event) => event.workflowTaskCompletedEventAttributes);
  const answersIn = (some: typeof events): Partial<Answer>[] =>
    signalsIn(temporal.client, some).filter(({ approved }) => typeof approved === 'boolean');
  return { all: answersIn(events), unseen: answersIn(lastTask < 0 ? events : events.slice(0, lastTask)) };
}

const goOn = (id: string): string => `"capstan attach ${id}" lets the run go on.`;

const answeredAlready = (id: string, request: string): CapstanError =>
  new CapstanError(`Request ${request} has been answered already. ${goOn(id)}`);

/** The record lags behind Temporal while a run has no worker. An answer that could only be dropped is refused instead. */
async function checkStillOpen(
  engine: Engine,
  temporal: Temporal,
  run: StoredRun,
  { request, step, deadline }: FeedbackRequest,
): Promise<void> {
  const { id, record } = run;
  const described = await temporal.describe(id);
  if (!described) throw historyIsGone(run, temporal);
  if (described.status.name !== 'RUNNING') {
    await recordClosedWorkflow(engine, temporal, described);
    throw new CapstanError(`Run ${id} has ended. "capstan status ${id}" shows how.`);
  }
  if (deadline && Date.parse(deadline) <= Date.now())
    throw new CapstanError(`Request ${request} timed out at ${deadline}. ${goOn(id)}`);
  if (!described.raw.pendingWorkflowTask) return;
  const settles = (answer: Partial<Answer>): boolean =>
    answer.request ? answer.request === request : record.waiting.length === 1 && (answer.step || step) === step;
  if ((await latestAnswers(temporal, id)).unseen.some(settles)) throw answeredAlready(id, request);
}

/** Two answers given at once both find the request open. The first to reach Temporal counts, and the other's sender is told. */
async function checkCounts(temporal: Temporal, id: string, sent: Answer): Promise<void> {
  const first = (await latestAnswers(temporal, id)).all.findLast(({ request }) => request === sent.request);
  if (first && !isDeepStrictEqual(first, JSON.parse(JSON.stringify(sent)))) throw answeredAlready(id, sent.request!);
}

/** Histories hold references and no secrets, so a large value goes to the store and either is masked first. */
async function signalFor({ store, env, loadRun }: Engine, { record }: StoredRun, verdict: Verdict): Promise<Answer> {
  const masker = Masker.for((await loadRun(record.origin!)).plan.secrets, env);
  if (!verdict.approved) return { approved: false, reason: verdict.reason && masker.text(verdict.reason) };
  if (verdict.value === undefined) return { approved: true };
  const value = await putValue(store.blobs, masker.json(verdict.value));
  return 'inline' in value ? { approved: true, value: value.inline } : { approved: true, stored: value.blob };
}

export async function userName({ env, cwd }: Engine): Promise<string | undefined> {
  const setting = (name: string): Promise<string | null> =>
    Git.forUser(env)
      .find(['config', '--get', name], { cwd })
      .catch(() => null);
  return env.GIT_AUTHOR_NAME || (await setting('user.name')) || (await setting('user.email')) || env.USER;
}

/** The signal that gives an answer. Throws if the run could not take it. */
export async function checkedAnswer(
  engine: Engine,
  run: StoredRun,
  wanted: string | undefined,
  verdict: Verdict,
  beforeLook?: (temporal: Temporal) => Promise<unknown>,
): Promise<Answer> {
  const open = pickRequest(engine, run, wanted);
  if (verdict.approved && verdict.value !== undefined) {
    const faults = checkValue((await requestView(engine.store, open)).schema, verdict.value);
    if (faults.length > 0)
      throw new CapstanError(
        `The value does not fit the schema of "${open.step}": ${faults.join('; ')}. The run still waits.`,
      );
  }
  const [temporal] = await Promise.all([engine.temporal(), checkCanHost(engine, run)]);
  await beforeLook?.(temporal);
  await checkStillOpen(engine, temporal, run, open);
  const by = verdict.by ?? (await userName(engine));
  return { ...(await signalFor(engine, run, verdict)), request: open.request, by };
}

export async function answer(
  engine: Engine,
  run: StoredRun,
  wanted: string | undefined,
  verdict: Verdict,
): Promise<void> {
  const reserve = async (temporal: Temporal): Promise<unknown> =>
    isLocalRun(run.header) && engine.reserve(temporal, run.id);
  const signal = await checkedAnswer(engine, run, wanted, verdict, reserve);
  const temporal = await engine.temporal();
  await temporal.ask(({ workflow }) => workflow.getHandle(run.id).signal(FEEDBACK_SIGNAL, signal));
  await checkCounts(temporal, run.id, signal);
  if (!isLocalRun(run.header) && !(await temporal.isServed(run.header.taskQueue)))
    engine.notice(`The answer is kept. ${NO_WORKER}`);
}
