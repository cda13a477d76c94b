import { randomBytes } from 'node:crypto';
import type { LanguageModelV3StreamPart } from '@ai-sdk/provider';
import { isObject, type JsonObject } from '../common/json.ts';
import type { Model } from './config.ts';
import { faultFrom } from './faults.ts';
import { DIALECTS } from './providers.ts';
import { withReasoningIfTaken } from './reasoning.ts';
import { replyEvents } from './reply-events.ts';
import {
  callsOf,
  estimateTokens,
  type ModelReply,
  type ModelRequest,
  type Prose,
  type ProviderMetadata,
  type ReplyPart,
} from './types.ts';

export interface CallOptions {
  signal: AbortSignal;
  /** The reply's text as it comes. */
  onText(text: string): void;
}

type Finish = Extract<LanguageModelV3StreamPart, { type: 'finish' }>;

const ENDINGS: Record<string, ModelReply['ending']> = { length: 'cut short', 'content-filter': 'refused' };
/** Reasons for ending by which a server says that it stopped of its own accord, with the reply unfinished. */
const INTERRUPTIONS = ['error', 'abort', 'insufficient_system_resource', 'pause_turn'];

function parseArguments(text: string): JsonObject | null {
  try {
    const value: unknown = JSON.parse(text.trim() || '{}');
    return isObject(value) ? value : null;
  } catch {
    return null;
  }
}

async function collect(
  stream: AsyncIterable<LanguageModelV3StreamPart>,
  options: CallOptions,
): Promise<{ parts: ReplyPart[]; finish: Finish }> {
  const parts: ReplyPart[] = [];
  const open = new Map<string, Prose>();
  let finish: Finish | undefined;
  for await (const event of stream) {
    switch (event.type) {
      case 'text-start':
      case 'reasoning-start':
      case 'text-delta':
      case 'reasoning-delta':
      case 'text-end':
      case 'reasoning-end': {
        const type = event.type.startsWith('text') ? 'text' : 'reasoning';
        const name = `${type} ${event.id}`;
        const part: Prose = open.get(name) ?? { type, text: '' };
        if (!open.has(name)) parts.push(part);
        open.set(name, part);
        if ('delta' in event) part.text += event.delta;
        if (event.providerMetadata) part.echo = event.providerMetadata as ProviderMetadata;
        if (event.type === 'text-delta') options.onText(event.delta);
        if (event.type.endsWith('end')) open.delete(name);
        break;
      }
      case 'tool-call': {
        // Some servers give every call the same id, or none. Nine letters and digits suit them all.
        const isUsable = event.toolCallId && !callsOf(parts).some(({ id }) => id === event.toolCallId);
        const id = isUsable ? event.toolCallId : `c${randomBytes(4).toString('hex')}`;
        const echo = event.providerMetadata as ProviderMetadata | undefined;
        parts.push({ type: 'call', id, name: event.toolName, input: parseArguments(event.input), echo });
        break;
      }
      case 'finish':
        finish = event;
        break;
      case 'error':
        throw event.error;
    }
  }
  const hasEnded = finish && (finish.finishReason.raw ?? finish.usage.outputTokens.total ?? null) !== null;
  if (!finish || !hasEnded) throw new Error('The reply broke off before its end.');
  const { raw = '' } = finish.finishReason;
  if (INTERRUPTIONS.includes(raw)) throw new Error(`The reply broke off with "${raw}".`);
  return { parts, finish };
}

function replyOf(request: ModelRequest, parts: ReplyPart[], { finishReason, usage }: Finish): ModelReply {
  const ending = ENDINGS[finishReason.unified] ?? 'complete';
  const last = parts.at(-1);
  // Its arguments may read as whole, if none had come yet or the server has closed their brackets.
  if (ending === 'cut short' && last?.type === 'call') last.input = null;
  return {
    parts,
    ending,
    // A server that counts nothing, or gives zeros, must not make a budget meaningless.
    inputTokens: usage.inputTokens.total || estimateTokens(request),
    cachedTokens: usage.inputTokens.cacheRead,
    cacheWriteTokens: usage.inputTokens.cacheWrite,
    reasoningTokens: usage.outputTokens.reasoning,
    outputTokens: (usage.inputTokens.total ? usage.outputTokens.total : undefined) ?? estimateTokens(parts),
  };
}

/** The reply is streamed, since a connection that stays silent through a long one gets cut. */
async function exchange(model: Model, request: ModelRequest, options: CallOptions): Promise<ModelReply> {
  const dialect = DIALECTS[model.provider];
  const wire = { ...dialect.options(request, model), abortSignal: options.signal };
  if (model.replyTokens) wire.maxOutputTokens = model.replyTokens;
  try {
    const events = await replyEvents((send) => dialect.connect(model, send), wire);
    const { parts, finish } = await collect(events, options);
    return replyOf(request, dialect.amend?.(parts, finish.providerMetadata ?? {}) ?? parts, finish);
  } catch (error) {
    options.signal.throwIfAborted();
    throw faultFrom(error, model);
  }
}

/** Gets one reply from a model, and waits out no fault. Throws a `ModelFault`, or the signal's reason. */
export function callModel(model: Model, request: ModelRequest, options: CallOptions): Promise<ModelReply> {
  return withReasoningIfTaken(model, request, (sent) => exchange(model, sent, options));
}
