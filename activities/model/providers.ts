// What differs from one provider to the next. Each one's library is loaded when it is first called.
import type { LanguageModelV3, LanguageModelV3CallOptions } from '@ai-sdk/provider';
import type { Model, Provider } from './config.ts';
import { plainParameters, strictSchema } from './provider-schemas.ts';
import type { ModelRequest } from './types.ts';
import { optionsFor } from './wire.ts';

interface Dialect {
  connect(model: Model, send: typeof fetch): Promise<LanguageModelV3>;
  options(request: ModelRequest, model: Model): LanguageModelV3CallOptions;
}

/** Room for a long file, yet small enough that a full conversation and the reply fit the context together. */
const CLAUDE_REPLY_TOKENS = 32_000;

function withPlainTools(request: ModelRequest): ModelRequest {
  return { ...request, tools: request.tools?.map((tool) => ({ ...tool, schema: plainParameters(tool.schema) })) };
}

const anthropic: Dialect = {
  async connect({ url, key, name }, send) {
    const { createAnthropic } = await import('@ai-sdk/anthropic');
    return createAnthropic({ baseURL: url, apiKey: key, fetch: send })(name);
  },
  // The library fits `returns` to the rules of structured output, and asks through a tool where it cannot.
  options(request, { name }) {
    const options = optionsFor(withPlainTools(request));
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
};

const openai: Dialect = {
  async connect({ url, key, name }, send) {
    const { createOpenAI } = await import('@ai-sdk/openai');
    return createOpenAI({ baseURL: url, apiKey: key, fetch: send }).responses(name);
  },
  options(request) {
    const strict = request.returns && strictSchema(request.returns);
    const returns = strict ?? (request.returns && plainParameters(request.returns));
    const options = optionsFor({ ...withPlainTools(request), returns });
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
    })(name);
  },
  options(request) {
    const { returns } = request;
    // Such servers hold a reply to the schema, but few show the schema to the model.
    const system = returns ? `Reply with JSON alone, in this schema: ${JSON.stringify(returns)}` : request.system;
    const strictJsonSchema = JSON.stringify(returns && strictSchema(returns)) === JSON.stringify(returns);
    return { ...optionsFor({ ...request, system }), providerOptions: { compatible: { strictJsonSchema } } };
  },
};

export const DIALECTS: Record<Provider, Dialect> = { anthropic, openai, compatible };
