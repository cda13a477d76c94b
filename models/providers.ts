// What differs from one provider to the next. Each one's library is loaded when it is first called.
import type { LanguageModelV3, LanguageModelV3CallOptions, SharedV3ProviderMetadata } from '@ai-sdk/provider';
import { isObject } from '../common/json.ts';
import type { JsonSchema } from '../manifest/plan.ts';
import type { Model, Provider } from './config.ts';
import { strictSchema, suitsClaudeOutput } from './output-schemas.ts';
import { reasoningNotes, reasoningOptions, withReasoningNotes } from './reasoning.ts';
import { claudeParameters, plainParameters } from './tool-schemas.ts';
import type { Message, ModelRequest, ReplyPart } from './types.ts';
import { optionsFor } from './wire.ts';

interface Dialect {
  connect(model: Model, send: typeof fetch): Promise<LanguageModelV3>;
  options(request: ModelRequest, model: Model): LanguageModelV3CallOptions;
  /** Adds what the library tells only as a reply ends. */
  amend?(parts: ReplyPart[], metadata: SharedV3ProviderMetadata): ReplyPart[];
}

/** Room for a long file, yet small enough that a full conversation and the reply fit the context together. */
const CLAUDE_REPLY_TOKENS = 32_000;

function withTools(request: ModelRequest, fit: (schema: JsonSchema) => JsonSchema): ModelRequest {
  return { ...request, tools: request.tools?.map((tool) => ({ ...tool, schema: fit(tool.schema) })) };
}

/** The library asks through a tool, `json`, for an object that may have any fields. So one is passed off as that if need be. */
function withClaudeOutput(request: ModelRequest): ModelRequest {
  const { returns } = request;
  if (!returns) return request;
  // The newest models cannot be forced to call a tool.
  const system = 'Answer in JSON. If you have a tool named "json", answer by calling it.';
  const fitted = claudeParameters(returns);
  const isNative = suitsClaudeOutput(returns) && !fitted.patternProperties;
  const open = { ...fitted, additionalProperties: returns.additionalProperties || true };
  return { ...request, system, returns: isNative ? returns : open };
}

const anthropic: Dialect = {
  async connect({ url, key, name }, send) {
    const { createAnthropic } = await import('@ai-sdk/anthropic');
    return createAnthropic({ baseURL: url, apiKey: key, fetch: send })(name);
  },
  options(request, { name }) {
    const options = optionsFor(withClaudeOutput(withTools(request, claudeParameters)));
    if (request.cacheKey) {
      // The system prompt, which parallel items share; where the last request ended; and where this one ends.
      const { prompt } = options;
      const lastReply = prompt.findLastIndex(({ role }) => role === 'assistant');
      for (const message of [prompt[0], prompt[lastReply - 1], prompt.at(-1)]) {
        if (message) message.providerOptions = { anthropic: { cacheControl: { type: 'ephemeral' } } };
      }
    }
    return { ...options, maxOutputTokens: /claude-[a-z]+-\d/.test(name) ? CLAUDE_REPLY_TOKENS : undefined };
  },
  // A refusal gives its reason apart from the text.
  amend(parts, { anthropic }) {
    const reason = isObject(anthropic?.stopDetails) ? anthropic.stopDetails.explanation : undefined;
    return typeof reason === 'string' ? [...parts, { type: 'text', text: `\n${reason}` }] : parts;
  },
};

const openai: Dialect = {
  async connect({ url, key, name }, send) {
    const { createOpenAI } = await import('@ai-sdk/openai');
    return createOpenAI({ baseURL: url, apiKey: key, fetch: send }).responses(name);
  },
  options(request) {
    const strict = request.returns && strictSchema(request.returns);
    const returns = strict ?? (request.returns && plainParameters(request.returns));
    const options = optionsFor({ ...withTools(request, plainParameters), returns });
    return {
      ...options,
      // Left unsaid, a tool is made strict, and its optional arguments required.
      tools: options.tools?.map((tool) => ({ ...tool, strict: false })),
      providerOptions: {
        openai: { store: false, strictJsonSchema: Boolean(strict), promptCacheKey: request.cacheKey },
      },
    };
  },
};

/** Mistral's models refuse a user's message straight after a tool's, so it joins that result. */
function withNoticesInResults(messages: Message[]): Message[] {
  return messages.flatMap((message, at): Message[] => {
    const next = messages[at + 1];
    if (message.role === 'tool' && next?.role === 'user')
      return [{ ...message, text: `${message.text}\n\n[${next.text}]` }];
    return message.role === 'user' && messages[at - 1]?.role === 'tool' ? [] : [message];
  });
}

const compatible: Dialect = {
  async connect({ url, key, name }, send) {
    const { createOpenAICompatible } = await import('@ai-sdk/openai-compatible');
    const { origin, pathname, searchParams } = new URL(url);
    return createOpenAICompatible({
      name: 'compatible',
      baseURL: origin + pathname,
      queryParams: Object.fromEntries(searchParams),
      apiKey: key,
      fetch: send,
      includeUsage: true,
      supportsStructuredOutputs: true,
      metadataExtractor: reasoningNotes,
    })(name);
  },
  options(request) {
    const { returns } = request;
    // Such servers hold a reply to the schema, but few show the schema to the model.
    const system = returns ? `Reply with JSON alone, in this schema: ${JSON.stringify(returns)}` : request.system;
    const strictJsonSchema = JSON.stringify(returns && strictSchema(returns)) === JSON.stringify(returns);
    const messages = withNoticesInResults(request.messages);
    const options = optionsFor({ ...withTools(request, plainParameters), system, messages });
    const replies = messages.filter((message) => message.role === 'assistant');
    for (const [at, sent] of options.prompt.filter(({ role }) => role === 'assistant').entries())
      sent.providerOptions = reasoningOptions(replies[at]!.parts);
    return { ...options, providerOptions: { compatible: { strictJsonSchema } } };
  },
  amend: withReasoningNotes,
};

export const DIALECTS: Record<Provider, Dialect> = { anthropic, openai, compatible };
