// From Capstan's messages to those of the provider libraries.
import type { LanguageModelV3CallOptions, LanguageModelV3Message } from '@ai-sdk/provider';
import type { Message, ModelRequest, ReplyPart } from './types.ts';

type AssistantPart = Extract<LanguageModelV3Message, { role: 'assistant' }>['content'][number];

/** A model may make up any name for a call, which its provider would then refuse to be sent. */
const legalName = (name: string): string => name.replace(/[^\w-]/g, '_').slice(0, 64) || 'unnamed';

function assistantParts(parts: ReplyPart[]): AssistantPart[] {
  // Providers refuse a blank text, reasoning that nothing follows, and a message with nothing in it.
  const kept = parts.filter((part) => part.type !== 'text' || part.text.trim() !== '');
  while (kept.at(-1)?.type === 'reasoning') kept.pop();
  if (kept.length === 0) return [{ type: 'text', text: '(no reply)' }];
  return kept.map((part) =>
    part.type === 'call'
      ? {
          type: 'tool-call',
          toolCallId: part.id,
          toolName: legalName(part.name),
          input: part.input ?? {},
          providerOptions: part.echo,
        }
      : { type: part.type, text: part.text, providerOptions: part.echo },
  );
}

/** Half a surrogate pair, as cutting a text can leave, makes a whole request invalid to some providers. */
const wellFormed = (text: string): string => text.replace(/\p{Surrogate}/gu, '\ufffd');

function toWire(message: Message): LanguageModelV3Message {
  if (message.role === 'assistant') return { role: 'assistant', content: assistantParts(message.parts) };
  const text = wellFormed(message.text);
  if (message.role === 'user') return { role: 'user', content: [{ type: 'text', text }] };
  const output = { type: message.isError ? 'error-text' : 'text', value: text } as const;
  return { role: 'tool', content: [{ type: 'tool-result', toolCallId: message.id, toolName: message.name, output }] };
}

/** Not every protocol lets a tool's result hold an image, so those of a turn follow its results, as the user's. */
function withImages(messages: Message[]): LanguageModelV3Message[] {
  const waiting: Extract<LanguageModelV3Message, { role: 'user' }>['content'] = [];
  return messages.flatMap((message, at): LanguageModelV3Message[] => {
    if (message.role === 'tool' && message.image?.data) {
      const { mediaType, data } = message.image;
      waiting.push({ type: 'text', text: wellFormed(message.text.split('\n')[0]!) }, { type: 'file', mediaType, data });
    }
    if (waiting.length === 0 || messages[at + 1]?.role === 'tool') return [toWire(message)];
    return [toWire(message), { role: 'user', content: waiting.splice(0) }];
  });
}

export function optionsFor({ system, messages, tools, returns }: ModelRequest): LanguageModelV3CallOptions {
  const opening: LanguageModelV3Message[] = system ? [{ role: 'system', content: wellFormed(system) }] : [];
  return {
    prompt: [...opening, ...withImages(messages)],
    tools: tools?.map(({ name, description, schema }) => ({
      type: 'function',
      name,
      description,
      inputSchema: schema,
    })),
    responseFormat: returns && { type: 'json', name: 'response', schema: returns },
  };
}
