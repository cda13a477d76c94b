// Some servers demand a model's earlier reasoning back, and others refuse the very field that they sent it in.
import type { Model } from './config.ts';
import { ModelFault } from './faults.ts';
import type { Message, ModelReply, ModelRequest } from './types.ts';

/** Whether each model took its reasoning back, when it last had to be asked both ways. */
const takesReasoning = new Map<string, boolean>();

const hasReasoning = (message: Message): boolean =>
  message.role === 'assistant' && message.parts.some(({ type }) => type === 'reasoning');

const withoutReasoning = (message: Message): Message =>
  message.role === 'assistant'
    ? { ...message, parts: message.parts.filter(({ type }) => type !== 'reasoning') }
    : message;

/** Sends a request with its reasoning or without, and the other way if the server objects to that. */
export async function withReasoningIfTaken(
  model: Model,
  request: ModelRequest,
  send: (request: ModelRequest) => Promise<ModelReply>,
): Promise<ModelReply> {
  if (!request.messages.some(hasReasoning)) return send(request);
  const bare = { ...request, messages: request.messages.map(withoutReasoning) };
  const key = `${model.url} ${model.name}`;
  const isTaken = takesReasoning.get(key) ?? true;
  try {
    return await send(isTaken ? request : bare);
  } catch (error) {
    if (!(error instanceof ModelFault) || error.kind !== 'rejected') throw error;
    // The model's own name may have the word in it.
    if (!/reasoning/i.test(error.message.replace(model.id, ''))) throw error;
    const reply = await send(isTaken ? bare : request);
    takesReasoning.set(key, !isTaken);
    return reply;
  }
}
