// A model call as a run makes it: within the budget, masked, and paid for once.
import { setTimeout as sleep } from 'node:timers/promises';
import { CapstanError } from '../../common/errors.ts';
import { Lru } from '../../common/lru.ts';
import { dollars } from '../../common/money.ts';
import type { Plan, Prices } from '../../manifest/plan.ts';
import { callModel } from '../../models/call.ts';
import { costOf, unpriced } from '../../models/catalog.ts';
import type { Model } from '../../models/config.ts';
import { ModelFault } from '../../models/faults.ts';
import { estimateTokens, type ModelReply, type ModelRequest, type ReplyPart } from '../../models/types.ts';
import type { Masker } from '../../secrets/index.ts';
import type { Charge, RunUsage, Usage } from '../../store/usage.ts';
import { once } from '../session/context.ts';
import { FatalError } from '../session/outcome.ts';
import type { StepSession } from '../session/session.ts';

const spent = (what: string, key: string): FatalError =>
  new FatalError(
    `The run's budget of ${what} is spent. Raise budget.${key} in the manifest, and resume the run with --manifest.`,
  );

/** The least that a call will use, as far as is known before it is made. */
export interface Estimate {
  tokens: number;
  usd: number;
}

/** A limit on something that is known only once a call has ended. */
interface Limit {
  key: keyof Estimate;
  most: number;
  used: number;
  words: (amount: number) => string;
}

function limitsOf({ tokens, usd }: Plan['budget'], usage: Usage): Limit[] {
  const limits: Limit[] = [];
  const used = usage.input_tokens + usage.output_tokens;
  if (tokens !== null) limits.push({ key: 'tokens', most: tokens, used, words: (amount) => `${amount} tokens` });
  if (usd !== undefined) limits.push({ key: 'usd', most: usd, used: usage.cost_usd ?? 0, words: dollars });
  return limits;
}

/** A call whose worker has died stays reserved until it is tried again, so none is waited for longer than this. */
const LONGEST_WAIT_MS = 5 * 60_000;
const POLL_MS = 250;

/** The mean of the prompts to outside agents. Before one has ended, a prompt may use any amount. */
function outsideEstimate({ model_calls: calls, input_tokens, output_tokens, cost_usd }: Usage): Estimate {
  if (calls === 0) return { tokens: Infinity, usd: Infinity };
  return { tokens: (input_tokens + output_tokens) / calls, usd: (cost_usd ?? 0) / calls };
}

/** Whether a call may start now. Not while those under way may use up what is left. Throws if it never may. */
export function hasRoom(
  budget: Plan['budget'],
  { total, outside, reserved }: RunUsage,
  call: Estimate | 'outside',
): boolean {
  const { modelCalls, usd } = budget;
  if (modelCalls !== null && total.model_calls + reserved.size >= modelCalls)
    throw spent(`${modelCalls} model call${modelCalls === 1 ? '' : 's'}`, 'model_calls');
  if (usd !== undefined && total.cost_usd === null) {
    throw new FatalError(
      'The cost of an earlier call is unknown, so "budget.usd" cannot hold. Give its model a price under "prices", and resume the run with --manifest.',
    );
  }
  const limits = limitsOf(budget, total);
  const reached = limits.find(({ used, most }) => used >= most);
  if (reached) throw spent(`${reached.words(reached.most)} (${reached.words(reached.used)} used)`, reached.key);
  const underWay = [...reserved.values()].filter((at) => at > Date.now() - LONGEST_WAIT_MS).length;
  if (underWay === 0) return true;
  const estimate = call === 'outside' ? outsideEstimate(outside) : call;
  return limits.every(
    ({ key, used, most }) => used + underWay * Math.max(estimate[key], used / (total.model_calls || 1)) < most,
  );
}

/** Returns once the budget has room for a call, and gives what to call if that ends with no charge. */
export async function admit(
  { store, run }: StepSession,
  callId: string,
  estimate: Estimate | 'outside',
  signal: AbortSignal,
): Promise<(how: 'release' | 'abandon') => Promise<void>> {
  const { budget } = run.plan;
  if (Object.values(budget).every((limit) => limit === null || limit === undefined)) return () => Promise.resolve();
  while (!(await store.usage.reserve(run.id, callId, (usage) => hasRoom(budget, usage, estimate))))
    await sleep(POLL_MS, null, { signal }).catch(() => signal.throwIfAborted());
  return (how) => store.usage.settle(run.id, callId, how);
}

/** Enters a call in the ledger, and warns if it took the run past its budget. */
export async function charge(session: StepSession, callId: string, used: Omit<Charge, 'key'>): Promise<void> {
  const { store, run, call } = session;
  await store.usage.charge(run.id, callId, { key: call.key, ...used });
  if (run.plan.budget.tokens === null && run.plan.budget.usd === undefined) return;
  if (used.costUsd === null && run.plan.budget.usd !== undefined)
    await session.warn(`The cost of "${session.step.id}" is unknown, so "budget.usd" has not held for it.`);
  for (const { used, most, words } of limitsOf(run.plan.budget, await store.usage.total(run.id))) {
    if (used > most)
      await session.warn(`The run has passed its budget of ${words(most)}, and will make no further model call.`);
  }
}

/** Those of the run's own manifest beat those of one that it calls. */
export const pricesOf = ({ plan, run }: StepSession): Prices => ({ ...plan.prices, ...run.plan.prices });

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
  if (part.type === 'call')
    return { ...part, name: masker.text(part.name), input: masker.json(part.input), sealed: masker.seal(part.input) };
  const text = masker.text(part.text);
  // A provider refuses reasoning that no longer fits its signature, and does without one that is left out.
  const isIntact = text === part.text && !masker.finds(JSON.stringify(part.echo ?? {}));
  const echo = isIntact || part.type === 'text' ? part.echo : undefined;
  return { ...part, text, echo, sealed: part.type === 'text' ? masker.seal(part.text) : undefined };
}

async function pay(session: StepSession, callId: string, { model, request, signal }: MeteredCall): Promise<ModelReply> {
  signal.throwIfAborted();
  const prices = pricesOf(session);
  const tokens = estimateTokens(request);
  const usd = costOf(model, { inputTokens: tokens, outputTokens: 0 }, prices);
  // A model that is named by a step's output could not be checked before the run.
  if (usd === null && session.run.plan.budget.usd !== undefined) throw new FatalError(unpriced(model.id));
  const settle = await admit(session, callId, { tokens, usd: usd ?? 0 }, signal);
  try {
    const { log } = session;
    const reply = await callModel(model, request, {
      signal,
      onText: (text) => log.write(text, 'model'),
      onNote: (note) => log.note(note),
    });
    const parts = reply.parts.map((part) => masked(part, session.masker));
    return { ...reply, parts, costUsd: costOf(model, reply, prices) };
  } catch (error) {
    await settle(error instanceof ModelFault ? 'release' : 'abandon');
    throw error;
  }
}

/** The reply is stored and charged by the time it is returned. Its text goes to the log as it comes. */
export async function meteredCall(session: StepSession, call: MeteredCall): Promise<ModelReply> {
  const { context, run } = session;
  const callId = `${session.call.key} ${call.name}`;
  const inMemory = `${session.call.run.origin} ${callId}`;
  const reply = await once(context, run.id, callId, async () => {
    const reply = (context.again && recent.get(inMemory)) || (await pay(session, callId, call));
    recent.set(inMemory, reply);
    return reply;
  });
  const { inputTokens, cachedTokens, cacheWriteTokens, outputTokens, reasoningTokens, costUsd } = reply;
  const counts = { inputTokens, cachedTokens, cacheWriteTokens, outputTokens, reasoningTokens };
  await charge(session, callId, { model: session.masker.text(call.model.id), ...counts, costUsd });
  if (reply.warning) await session.warn(reply.warning);
  if (reply.error) throw new CapstanError(reply.error);
  return reply;
}
