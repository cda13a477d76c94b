// A request in the terms of each protocol. A cloud speaks the protocol of the model's maker, where it can.
import type { LanguageModelV3CallOptions, LanguageModelV3Message, SharedV3ProviderMetadata } from '@ai-sdk/provider';
import { isObject } from '../common/json.ts';
import type { JsonSchema } from '../manifest/plan.ts';
import { contextTokensOf } from './catalog.ts';
import { isClaude, type Model } from './config.ts';
import { claudeThinking, claudeVersion, effortWord, geminiThinking } from './effort.ts';
import type { Feature } from './fallbacks.ts';
import { strictSchema, suitsClaudeOutput } from './output-schemas.ts';
import { reasoningOptions, withReasoningNotes } from './reasoning.ts';
import { claudeParameters, plainParameters, withAnchoredPatterns } from './tool-schemas.ts';
import { estimateTokens, type Message, type ModelRequest, type ReplyPart } from './types.ts';
import { optionsFor } from './wire.ts';

interface Dialect {
  /** @param refused What this server has turned down before. */
  options(
    request: ModelRequest,
    model: Model,
    refused: ReadonlySet<Feature>,
  ): LanguageModelV3CallOptions | Promise<LanguageModelV3CallOptions>;
  /** Adds what the library tells only as a reply ends. */
  amend?(parts: ReplyPart[], metadata: SharedV3ProviderMetadata): ReplyPart[];
}

function withTools(request: ModelRequest, fit: (schema: JsonSchema) => JsonSchema): ModelRequest {
  return { ...request, tools: request.tools?.map((tool) => ({ ...tool, schema: fit(tool.schema) })) };
}

/** For a server that may hold a reply to a schema without showing it to the model, or may not take the schema at all. */
function withSchemaInPrompt(request: ModelRequest): ModelRequest {
  const { returns } = request;
  return returns
    ? { ...request, system: `Reply with JSON alone, in this schema: ${JSON.stringify(returns)}` }
    : request;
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

/** Where Claude is asked to cache: the system prompt, which parallel items share; where the last request ended; and where this one ends. */
function cachePoints(prompt: LanguageModelV3Message[]): LanguageModelV3Message[] {
  const lastReply = prompt.findLastIndex(({ role }) => role === 'assistant');
  return [prompt[0], prompt[lastReply - 1], prompt.at(-1)].filter((message) => message !== undefined);
}

/** The model's own limit, or less when the conversation leaves less room. Claude refuses a request that could outgrow its context. */
async function claudeReplyTokens(request: ModelRequest, model: Model): Promise<number> {
  const { getModelCapabilities } = await import('@ai-sdk/anthropic/internal');
  const { maxOutputTokens } = getModelCapabilities(model.name.replace(/[@.](?=\d)/g, '-'));
  const context = contextTokensOf(model);
  // Code takes more tokens than the estimate says.
  const room = Math.max(context - 1.5 * estimateTokens(request), context / 10);
  return Math.min(maxOutputTokens, Math.floor(room));
}

const messages: Dialect = {
  async options(request, model) {
    const { name, provider } = model;
    const replyTokens = model.limits.reply ?? (await claudeReplyTokens(request, model));
    const asked = request.effort ? claudeThinking(name, request.effort, replyTokens) : {};
    const budget = asked.thinking?.type === 'enabled' ? asked.thinking.budgetTokens : 0;
    const fitted = withTools(request, claudeParameters);
    // The clouds' libraries may force a call of the `json` tool, which a model with a thinking budget refuses.
    const isSchemaRefused = budget > 0 && provider !== 'anthropic';
    const options = optionsFor(
      isSchemaRefused ? { ...withSchemaInPrompt(fitted), returns: undefined } : withClaudeOutput(fitted),
    );
    for (const message of request.cacheKey ? cachePoints(options.prompt) : [])
      message.providerOptions = { anthropic: { cacheControl: { type: 'ephemeral' } } };
    // Without this, such a model thinks before its first tool call and never again.
    const isInterleaved = budget > 0 && request.tools && claudeVersion(name) < 4.6 && !name.includes('haiku');
    const anthropicBeta = isInterleaved ? ['interleaved-thinking-2025-05-14'] : undefined;
    // The library adds the thinking budget to the limit.
    return {
      ...options,
      maxOutputTokens: replyTokens - budget,
      providerOptions: { anthropic: { ...asked, anthropicBeta } },
    };
  },
  // A refusal gives its reason apart from the text.
  amend(parts, { anthropic }) {
    const reason = isObject(anthropic?.stopDetails) ? anthropic.stopDetails.explanation : undefined;
    return typeof reason === 'string' ? [...parts, { type: 'text', text: `\n${reason}` }] : parts;
  },
};

const responses: Dialect = {
  options(request, { name, limits }) {
    const { effort } = request;
    const strict = request.returns && strictSchema(request.returns);
    const returns = strict ?? (request.returns && plainParameters(request.returns));
    const options = optionsFor({ ...withTools(request, plainParameters), returns });
    // The library would drop the effort for a name that it does not know, such as a deployment's.
    const reasoning = effort && { reasoningEffort: effortWord(name, effort), forceReasoning: true };
    return {
      ...options,
      maxOutputTokens: limits.reply,
      // Left unsaid, a tool is made strict, and its optional arguments required.
      tools: options.tools?.map((tool) => ({ ...tool, strict: false })),
      providerOptions: {
        openai: { store: false, strictJsonSchema: Boolean(strict), promptCacheKey: request.cacheKey, ...reasoning },
      },
    };
  },
};

const gemini: Dialect = {
  options(request, { name, limits }, refused) {
    const { effort, returns } = request;
    const options = optionsFor({
      ...withSchemaInPrompt(withTools(request, plainParameters)),
      returns: returns && plainParameters(returns),
    });
    return {
      ...options,
      maxOutputTokens: limits.reply,
      responseFormat: returns && refused.has('json_schema') ? { type: 'json' } : options.responseFormat,
      providerOptions: { google: { thinkingConfig: effort && geminiThinking(name, effort) } },
    };
  },
};

const converse: Dialect = {
  options(request, { name, limits }) {
    const { effort } = request;
    const maxReasoningEffort = effort && effortWord(name, effort);
    // Nova reasons only when that is switched on. OpenAI's models take the level alone.
    const isOff = !effort || (effort === 'none' && !name.includes('openai.'));
    const type = name.includes('openai.') ? undefined : 'enabled';
    return {
      // Not every model can be held to a schema or made to call a tool.
      ...optionsFor({ ...withSchemaInPrompt(withTools(request, plainParameters)), returns: undefined }),
      maxOutputTokens: limits.reply,
      providerOptions: { bedrock: isOff ? {} : { reasoningConfig: { type, maxReasoningEffort } } },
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

/** Gateways read the mark from a part of a message's content, where the library would send plain text. */
function markForCache(message: LanguageModelV3Message): void {
  const marked = (text: string): LanguageModelV3Message['providerOptions'] => ({
    openaiCompatible: { content: [{ type: 'text', text, cache_control: { type: 'ephemeral' } }] },
  });
  if (message.role === 'system') return void (message.providerOptions = marked(message.content));
  const part = message.content.at(-1);
  if (part?.type === 'text') part.providerOptions = marked(part.text);
  if (part?.type === 'tool-result' && 'value' in part.output && part.output.value)
    part.providerOptions = marked(part.output.value as string);
}

const chatCompletions: Dialect = {
  options(request, { name, limits }, refused) {
    const { effort } = request;
    const returns = request.returns && withAnchoredPatterns(request.returns);
    const messages = withNoticesInResults(request.messages);
    const fitted = withTools(withSchemaInPrompt(request), (schema) => withAnchoredPatterns(plainParameters(schema)));
    const options = optionsFor({ ...fitted, returns, messages });
    const replies = messages.filter((message) => message.role === 'assistant');
    for (const [at, sent] of options.prompt.filter(({ role }) => role === 'assistant').entries())
      sent.providerOptions = reasoningOptions(replies[at]!.parts);
    // Other models cache without being asked.
    if (request.cacheKey && isClaude(name) && !refused.has('cache_control'))
      cachePoints(options.prompt).forEach(markForCache);
    if (returns && refused.has('json_schema'))
      options.responseFormat = refused.has('json_object') ? undefined : { type: 'json' };
    const compatible = {
      strictJsonSchema: JSON.stringify(returns && strictSchema(returns)) === JSON.stringify(returns),
      reasoningEffort: effort && effortWord(name, effort),
      max_completion_tokens: refused.has('max_tokens') ? limits.reply : undefined,
    };
    return {
      ...options,
      maxOutputTokens: refused.has('max_tokens') ? undefined : limits.reply,
      providerOptions: { compatible },
    };
  },
  amend: withReasoningNotes,
};

export function dialectOf({ provider, name }: Model): Dialect {
  switch (provider) {
    case 'anthropic':
      return messages;
    case 'openai':
    case 'azure':
      return responses;
    case 'google':
      return gemini;
    case 'vertex':
      return isClaude(name) ? messages : gemini;
    case 'bedrock':
      return isClaude(name) ? messages : converse;
    case 'compatible':
      return chatCompletions;
  }
}
