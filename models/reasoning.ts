// A model's earlier reasoning, on its way back to the server. Chat completions has no standard for it, so it goes back
// as it came. Some servers demand it, and others refuse the very field that they sent it in.
import type { MetadataExtractor } from '@ai-sdk/openai-compatible';
import type { LanguageModelV3Message, SharedV3ProviderMetadata } from '@ai-sdk/provider';
import { isObject, type JsonObject } from '../common/json.ts';
import type { Model } from './config.ts';
import { ModelFault } from './faults.ts';
import type { Message, ModelReply, ModelRequest, ReplyPart } from './types.ts';

/** DeepSeek and llama.cpp use the first; Ollama, Groq and OpenRouter the second. */
const TEXT_FIELDS = ['reasoning_content', 'reasoning'];

/** What a reply says of its reasoning, beside the text. */
type Notes = {
  field?: string;
  /** OpenRouter's `reasoning_details`, which hold the signatures of the model behind it. */
  details: JsonObject[];
};

function addDetail(details: JsonObject[], piece: JsonObject): void {
  const last = details.at(-1);
  const goesOn = piece.type === 'reasoning.text' && last?.type === piece.type && last.index === piece.index;
  if (!goesOn) return void details.push({ ...piece });
  // A signature covers a whole text, which is streamed in pieces.
  const text = [last.text, piece.text].filter((part) => typeof part === 'string').join('');
  Object.assign(last, Object.fromEntries(Object.entries(piece).filter(([, value]) => value)), { text });
}

/** Takes in a whole reply, or one chunk of a stream. */
function note(notes: Notes, body: unknown): Notes {
  const choice = isObject(body) && Array.isArray(body.choices) ? body.choices[0] : undefined;
  const message = isObject(choice) ? (choice.delta ?? choice.message) : undefined;
  if (!isObject(message)) return notes;
  // DeepSeek wants its field back even from a turn that left it empty.
  notes.field =
    TEXT_FIELDS.find((name) => message[name]) ?? notes.field ?? TEXT_FIELDS.find((name) => message[name] === '');
  for (const piece of [message.reasoning_details].flat()) if (isObject(piece)) addDetail(notes.details, piece);
  return notes;
}

export const reasoningNotes: MetadataExtractor = {
  extractMetadata: ({ parsedBody }) => Promise.resolve({ reasoning: note({ details: [] }, parsedBody) }),
  createStreamExtractor() {
    const notes: Notes = { details: [] };
    return { processChunk: (chunk) => void note(notes, chunk), buildMetadata: () => ({ reasoning: notes }) };
  },
};

/** A reply with all its reasoning in one part at the front, and what `reasoningNotes` found beside it. */
export function withReasoningNotes(parts: ReplyPart[], metadata: SharedV3ProviderMetadata): ReplyPart[] {
  const { field, details } = metadata.reasoning as Notes;
  const rest = parts
    .filter(({ type }) => type !== 'reasoning')
    // The library gives Gemini's signature of a call under one name, and takes it back under another.
    .map((part) => (part.echo?.compatible ? { ...part, echo: { google: part.echo.compatible } } : part));
  if (!field && details.length === 0) return rest;
  const text = parts.map((part) => (part.type === 'reasoning' ? part.text : '')).join('');
  const echo = details.length > 0 ? { compatible: { reasoning_details: details } } : undefined;
  return [{ type: 'reasoning', text, field, echo }, ...rest];
}

/** The options that make the library send a reply's reasoning in the server's own fields, and not in its default one. */
export function reasoningOptions(parts: ReplyPart[]): LanguageModelV3Message['providerOptions'] {
  const [first] = parts;
  if (first?.type !== 'reasoning') return undefined;
  const text = first.field ? { [first.field]: first.text } : {};
  return { openaiCompatible: { reasoning_content: undefined, ...text, ...first.echo?.compatible } };
}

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
    if (!/reasoning(?!.?effort)/i.test(error.message.replace(model.id, ''))) throw error;
    const reply = await send(isTaken ? bare : request);
    takesReasoning.set(key, !isTaken);
    return reply;
  }
}
