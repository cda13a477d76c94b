// Asks for a streamed reply, and also takes the whole one that some servers and gateways send all the same.
import type { LanguageModelV3, LanguageModelV3CallOptions, LanguageModelV3StreamPart } from '@ai-sdk/provider';
import { isObject } from '../common/json.ts';
import { outboundFetch } from '../system/outbound.ts';

type Connect = (send: typeof fetch) => Promise<LanguageModelV3>;

/** Carries a reply past the library's reader of streams. */
class WholeReply extends Error {
  constructor(readonly body: string) {
    super('The reply was not streamed.');
  }
}

/** A local model may take this long to read a prompt, and a hosted one to think. */
const LONGEST_SILENCE_MS = 20 * 60_000;
const send = outboundFetch(LONGEST_SILENCE_MS);

const expectingStream: typeof fetch = async (url, init) => {
  const response = await send(url, init);
  if (!response.ok || !/json/i.test(response.headers.get('content-type') ?? '')) return response;
  const body = await response.text();
  if (body.trimStart().startsWith('{')) throw new WholeReply(body);
  return new Response(body, response);
};

async function* eventsOfWhole(
  connect: Connect,
  options: LanguageModelV3CallOptions,
  body: string,
): AsyncGenerator<LanguageModelV3StreamPart> {
  const sent: unknown = JSON.parse(body);
  if (isObject(sent) && sent.error) {
    yield { type: 'error', error: sent };
    return;
  }
  // The library reads the reply in hand: nothing is sent again.
  const reader = await connect(() => Promise.resolve(new Response(body)));
  const { content, finishReason, usage, providerMetadata } = await reader.doGenerate(options);
  for (const [index, part] of content.entries()) {
    if (part.type === 'tool-call') yield part;
    if (part.type !== 'text' && part.type !== 'reasoning') continue;
    yield { type: `${part.type}-delta`, id: String(index), delta: part.text, providerMetadata: part.providerMetadata };
  }
  yield { type: 'finish', usage, providerMetadata, finishReason: { ...finishReason, raw: finishReason.raw ?? 'stop' } };
}

export async function replyEvents(
  connect: Connect,
  options: LanguageModelV3CallOptions,
): Promise<AsyncIterable<LanguageModelV3StreamPart>> {
  try {
    return (await (await connect(expectingStream)).doStream(options)).stream;
  } catch (error) {
    if (error instanceof WholeReply) return eventsOfWhole(connect, options, error.body);
    throw error;
  }
}
