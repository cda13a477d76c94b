import { randomBytes } from 'node:crypto';
import type { LanguageModelV3StreamPart } from '@ai-sdk/provider';
import { isObject, type JsonObject } from '../common/json.ts';
import type { Model } from './config.ts';
import { dialectOf } from './dialects.ts';
import { isKnownNotToReason, isKnownToReason } from './effort.ts';
import { type Feature, withFallbacks } from './fallbacks.ts';
import { faultFrom, ModelFault } from './faults.ts';
import { connect } from './providers.ts';
import { withReasoningIfTaken } from './reasoning.ts';
import { replyEvents } from './reply-events.ts';
import { type Finish, replyOf } from './reply.ts';
import {
  callsOf,
  type ModelReply,
  type ModelRequest,
  type Prose,
  type ProviderMetadata,
  type ReplyPart,
} from './types.ts';

export interface CallOptions {
  signal: AbortSignal;
  /** The reply's text as it comes. */
  onText: (text: string) => void;
  /** Why a request is being sent again another way. */
  onNote: (note: string) => void;
}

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
): Promise<{ parts: ReplyPart[]; finish?: Finish }> {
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
  return { parts, finish };
}

/** The reply is streamed, since a connection that stays silent through a long one gets cut. */
async function exchange(
  model: Model,
  request: ModelRequest,
  refused: ReadonlySet<Feature>,
  options: CallOptions,
): Promise<ModelReply> {
  const dialect = dialectOf(model);
  const wire = {
    ...(await dialect.options(request, model, refused)),
    headers: model.headers,
    abortSignal: options.signal,
  };
  try {
    const { parts, finish } = await collect(await replyEvents((send) => connect(model, send), wire), options);
    const amended = finish && dialect.amend?.(parts, finish.providerMetadata ?? {});
    return replyOf(model, request, amended ?? parts, finish);
  } catch (error) {
    options.signal.throwIfAborted();
    throw error instanceof ModelFault ? error : faultFrom(error, model);
  }
}

/** An optional effort is asked only of a model that is known to reason, and any other of all that may. */
function withEffortIfAble({ name }: Model, request: ModelRequest): ModelRequest {
  const isAble = request.isEffortOptional ? isKnownToReason(name) : !isKnownNotToReason(name);
  return isAble ? request : { ...request, effort: undefined, isEffortOptional: false };
}

/** Gets one reply from a model, and waits out no fault. Throws a `ModelFault`, or the signal's reason. */
export function callModel(model: Model, request: ModelRequest, options: CallOptions): Promise<ModelReply> {
  return withReasoningIfTaken(model, withEffortIfAble(model, request), (asked) =>
    withFallbacks(model, asked, options.onNote, (sent, refused) => exchange(model, sent, refused, options)),
  );
}
