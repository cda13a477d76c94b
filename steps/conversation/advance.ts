// What every activity of an agent or a prompt does around its own work: keep time, wait out a provider, end the step.
import { formatDuration } from '../../common/duration.ts';
import type { Step } from '../../manifest/plan.ts';
import { type Owner, withConnections } from '../../mcp/pool.ts';
import { ModelFault } from '../../models/faults.ts';
import type { Hash } from '../../store/blobs.ts';
import type { ActivityContext } from '../session/context.ts';
import { keepMove, keptRecord, keptResult } from '../session/keep.ts';
import { failureFrom, itemLabel, storeResult, withSession } from '../session/lifecycle.ts';
import { failed, interrupted, type Outcome, timeoutReason } from '../session/outcome.ts';
import type { StepSession } from '../session/session.ts';
import type { Move, MoveInput, Progress } from './move.ts';

export type Next = Pick<Move, 'activity' | 'label' | 'conversation'> & { files?: Hash };

/** `signal` fires when the step's time is up or the activity is stopped. */
export type MoveWork<S extends Step> = (
  session: StepSession<S>,
  move: Move,
  signal: AbortSignal,
) => Promise<Next | Outcome>;

/** With the delays below, about a quarter of an hour. */
const MAX_WAITS = 20;
/** A server that a step has never reached is more likely set up wrongly than down. */
const MAX_WAITS_FOR_FIRST_CONTACT = 3;
const LONGEST_BACKOFF_MS = 60_000;

/** A time-out that the manifest goes on from is the step's end: more turns would undo the work that was built on it. */
function timedOut({ step, plan }: StepSession, ...details: string[]): Outcome {
  const isProvidedFor = step.continueOnError || Boolean(plan.routes[plan.steps.indexOf(step)]?.failure);
  return (isProvidedFor ? failed : interrupted)([timeoutReason(step), ...details].join(' '));
}

/** The same move again after a wait, or else the reason not to. */
function afterFault(session: StepSession, move: Move, fault: ModelFault): Move | Outcome {
  const limit = fault.kind === 'unreachable' && !move.answered ? MAX_WAITS_FOR_FIRST_CONTACT : MAX_WAITS;
  if (move.faults >= limit) return interrupted(`${fault.message} Gave up after ${move.faults + 1} tries.`);
  // The random part keeps parallel items from all coming back at once.
  const backoff = Math.min(1000 * 2 ** move.faults, LONGEST_BACKOFF_MS) * (1 + Math.random() / 4);
  const { retryAfterMs } = fault.hints;
  const delayMs = Math.ceil(retryAfterMs === undefined ? backoff : Math.max(retryAfterMs, backoff / 10));
  if (move.spentMs + delayMs >= (session.step.timeoutMs ?? Infinity)) {
    return timedOut(session, `${fault.message} The next try was ${formatDuration(delayMs)} away.`);
  }
  session.log.note(`${fault.message} Trying again in ${formatDuration(delayMs)}.`);
  return { ...move, spentMs: move.spentMs + delayMs, faults: move.faults + 1, delayMs };
}

/** A step's MCP servers stay open for as long as it has another move to make. */
export const serverOwner = ({ services, run, call, context }: StepSession): Owner => ({
  worker: services,
  runId: run.id,
  key: call.key,
  epoch: context.epoch,
});

/** Where the step had got to before: in the run that this one resumes, or on a worker that died as it ended. */
async function keptProgress(session: StepSession, move: Move): Promise<Progress | undefined> {
  if (move.conversation && !session.context.again) return undefined;
  const result = await keptResult(session);
  if (result) return { result };
  const next = move.conversation ? undefined : (await keptRecord(session))?.next;
  if (!next || next.model !== session.plan.model) return undefined;
  session.log.note('The step was interrupted before the run was resumed, and goes on from its last finished turn.');
  return { next: { ...(next.move as Move), spentMs: 0, faults: 0, delayMs: 0 } };
}

/** Makes one move of a step, on the files that the move names. */
export function advance<S extends Step>(
  context: ActivityContext,
  { call, move }: MoveInput,
  work: MoveWork<S>,
): Promise<Progress> {
  const makeMove = async (session: StepSession<S>): Promise<Progress> => {
    const { timeoutMs } = session.step;
    const startedAt = Date.now();
    const spentMs = (): number => move.spentMs + Date.now() - startedAt;
    const signal = session.timeLimit(timeoutMs === null ? null : Math.max(0, timeoutMs - move.spentMs));

    const recover = (error: unknown): Move | Outcome => {
      context.signal.throwIfAborted();
      if (signal.aborted && error === signal.reason) return timedOut(session);
      if (error instanceof ModelFault && error.hints.isOfAccount) return interrupted(error.message);
      if (!(error instanceof ModelFault) || !['busy', 'unreachable'].includes(error.kind))
        return failureFrom(session, error);
      return afterFault(session, { ...move, spentMs: spentMs() }, error);
    };
    const proceed = ({ files = move.files, ...next }: Next): Move => {
      const answered = move.answered || move.activity !== 'openAgent';
      return {
        ...next,
        label: session.masker.text(next.label),
        files,
        answered,
        spentMs: spentMs(),
        faults: 0,
        delayMs: 0,
      };
    };

    const next = await withConnections(
      serverOwner(session),
      () => work(session, move, signal).then((done) => ('ok' in done ? done : proceed(done)), recover),
      (next) => !('ok' in next) && !context.signal.aborted,
    );
    return 'ok' in next ? { result: await storeResult(session, next) } : { next };
  };
  const makeAndKeep = async (session: StepSession<S>): Promise<Progress> => {
    const progress = (await keptProgress(session, move)) ?? (await makeMove(session));
    if ('next' in progress && progress.next.conversation) await keepMove(session, progress.next);
    return move.activity === 'openAgent' ? { ...progress, item: await itemLabel(session) } : progress;
  };
  return withSession<S, Progress>(context, call, makeAndKeep, move.files);
}
