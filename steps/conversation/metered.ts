// A model call as a run makes it: within the budget, masked, and paid for once.
import { CapstanError } from '../../common/errors.ts';
import { Lru } from '../../common/lru.ts';
import { callModel } from '../../models/call.ts';
import type { Model } from '../../models/config.ts';
import { ModelFault } from '../../models/faults.ts';
import type { ModelReply, ModelRequest, ReplyPart } from '../../models/types.ts';
import type { Masker } from '../../secrets/index.ts';
import { totalOf } from '../../store/usage.ts';
import { once } from '../session/context.ts';
import type { StepSession } from '../session/session.ts';

export class BudgetSpent extends CapstanError {
  override name = 'BudgetSpent';

  constructor(what: string, key: string) {
    super(
      `The run's budget of ${what} is spent. Raise budget.${key} in the manifest, and resume the run with --manifest.`,
    );
  }
}

export interface MeteredCall {
  /** Unique within the step, and the same on every attempt at this call. */
  name: string;
  model: Model;
  /** Already masked. */
  request: ModelRequest;
  signal: AbortSignal;
}

/** The latest replies, for when the store was down just as one came. */
const recent = new Lru<ModelReply>(64);

function masked(part: ReplyPart, masker: Masker): ReplyPart {
  if (part.type === 'call') return { ...part, name: masker.text(part.name), input: masker.json(part.input) };
  const text = masker.text(part.text);
  // A provider refuses reasoning that no longer fits its signature, and does without one that is left out.
  const isIntact = text === part.text && !masker.finds(JSON.stringify(part.echo ?? {}));
  return { ...part, text, echo: isIntact || part.type === 'text' ? part.echo : undefined };
}

async function tokensUsed({ store, run }: StepSession): Promise<number> {
  const usage = totalOf(await store.usage.charges(run.id));
  return usage.input_tokens + usage.output_tokens;
}

/** Gives a way to hand back what was taken from the budget. */
export async function admit(session: StepSession, callId: string): Promise<() => Promise<void>> {
  const { store, run, context } = session;
  const { tokens, modelCalls } = run.plan.budget;
  if (tokens !== null) {
    const used = await tokensUsed(session);
    if (used >= tokens) throw new BudgetSpent(`${tokens} tokens (${used} used)`, 'tokens');
  }
  if (modelCalls === null) return () => Promise.resolve();
  const place = await store.usage.reserve(run.id, callId, modelCalls, context.again);
  if (place === undefined)
    throw new BudgetSpent(`${modelCalls} model call${modelCalls === 1 ? '' : 's'}`, 'model_calls');
  return () => store.usage.release(run.id, place);
}

async function pay(session: StepSession, callId: string, { model, request, signal }: MeteredCall): Promise<ModelReply> {
  signal.throwIfAborted();
  const release = await admit(session, callId);
  try {
    const reply = await callModel(model, request, { signal, onText: (text) => session.log.write(text, 'model') });
    return { ...reply, parts: reply.parts.map((part) => masked(part, session.masker)) };
  } catch (error) {
    if (error instanceof ModelFault) await release();
    throw error;
  }
}

/** The reply is stored and charged by the time it is returned. Its text goes to the log as it comes. */
export async function meteredCall(session: StepSession, call: MeteredCall): Promise<ModelReply> {
  const { context, store, run } = session;
  const { key } = session.call;
  const callId = `${key} ${call.name}`;
  const inMemory = `${session.call.run.origin} ${callId}`;
  const reply = await once(context, run.id, callId, async () => {
    const reply = (context.again && recent.get(inMemory)) || (await pay(session, callId, call));
    recent.set(inMemory, reply);
    return reply;
  });
  await store.usage.charge(run.id, callId, { key, inputTokens: reply.inputTokens, outputTokens: reply.outputTokens });
  const { tokens } = run.plan.budget;
  if (tokens !== null && (await tokensUsed(session)) > tokens) {
    await session.warn(`The run has passed its budget of ${tokens} tokens, and will make no further model call.`);
  }
  return reply;
}
