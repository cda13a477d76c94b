import { randomUUID } from 'node:crypto';
import type { LanguageModelV3StreamPart } from '@ai-sdk/provider';
import { isObject, type JsonObject } from '../../common/json.ts';
import type { Model } from './config.ts';
import { faultFrom } from './faults.ts';
import { DIALECTS } from './providers.ts';
import { replyEvents } from './reply-events.ts';
import { callsOf, estimateTokens, type Echo, type ModelReply, type ModelRequest, type ReplyPart } from './types.ts';

export interface CallOptions {
  signal: AbortSignal;
  /** The reply's text as it comes. */
  onText(text: string): void;
}

type Finish = Extract<LanguageModelV3StreamPart, { type: 'finish' }>;
type Prose = Extract<ReplyPart, { text: string }>;

const ENDINGS: Record<string, ModelReply['ending']> = { length: 'cut short', 'content-filter': 'refused' };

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
        if (event.providerMetadata) part.echo = event.providerMetadata as Echo;
        if (event.type === 'text-delta') options.onText(event.delta);
        if (event.type.endsWith('end')) open.delete(name);
        break;
      }
      case 'tool-call': {
        // Some servers give every call the same id, or none.
        const isUsable = event.toolCallId && !callsOf(parts).some(({ id }) => id === event.toolCallId);
        const id = isUsable ? event.toolCallId : `call_${randomUUID().slice(0, 8)}`;
        const echo = event.providerMetadata as Echo | undefined;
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
  return { parts, finish };
}

/**
 * One request to a model, with no retry. The reply is streamed, since a connection that stays silent
 * through a long one gets cut. Throws a `ModelFault`, or the signal's reason.
 */
export async function callModel(model: Model, request: ModelRequest, options: CallOptions): Promise<ModelReply> {
  const dialect = DIALECTS[model.provider];
  const wire = { ...dialect.options(request, model), abortSignal: options.signal };
  if (model.replyTokens) wire.maxOutputTokens = model.replyTokens;
  try {
    const events = await replyEvents((send) => dialect.connect(model, send), wire);
    const { parts, finish } = await collect(events, options);
    return {
      parts,
      ending: ENDINGS[finish.finishReason.unified] ?? 'complete',
      // A server that counts nothing must not make a budget meaningless.
      inputTokens: finish.usage.inputTokens.total ?? estimateTokens(request),
      outputTokens: finish.usage.outputTokens.total ?? estimateTokens(parts),
    };
  } catch (error) {
    options.signal.throwIfAborted();
    throw faultFrom(error, model);
  }
}
