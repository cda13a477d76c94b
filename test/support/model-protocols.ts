// How each provider's streaming API reads and answers.
/* eslint-disable @typescript-eslint/no-explicit-any -- request bodies are whatever the product sent */
import type { IncomingHttpHeaders } from 'node:http';
import {
  anthropicRejection,
  blocksOf,
  compatibleRejection,
  openaiRejection,
  signatureOf,
  where,
} from './model-rules.ts';

export type ProtocolName = 'compatible' | 'anthropic' | 'openai' | 'gemini' | 'converse';

export interface SeenRequest {
  /** The path and the query. */
  url: string;
  body: any;
  headers: IncomingHttpHeaders;
  /** From 0. */
  number: number;
  /** How many replies the conversation holds already. */
  turn: number;
  /** The system prompt and every message, as JSON. */
  text: string;
  tools: string[];
  /** Every tool result so far. */
  results: string[];
}

export interface ModelAnswer {
  say?: string;
  /** Reasoning, which comes with a signature where the protocol has one. */
  think?: string;
  /** Names and arguments. A string is sent as it is, JSON or not. */
  calls?: [string, unknown][];
  /** Tokens in and out; 10 and 5 by default. */
  usage?: [number, number];
  /** More fields for a compatible server's `usage`. */
  moreUsage?: object;
  cutShort?: boolean;
  /** The reason for ending, in the protocol's own word. Responses has one only for an incomplete reply. */
  reason?: string;
  /** More for a compatible server to stream, ahead of the rest. */
  deltas?: object[];
  /** Ends the stream early, with `error` if there is one. */
  breakOff?: boolean;
  /** Sent as JSON in place of a stream. */
  whole?: object;
  status?: number;
  headers?: Record<string, string>;
  error?: Record<string, unknown> | string;
}

interface Protocol {
  /** At the maker's own service, and at the clouds'. */
  path: RegExp;
  env(url: string): Record<string, string>;
  read(body: any): Pick<SeenRequest, 'turn' | 'text' | 'tools' | 'results'>;
  rejection(body: any): string | undefined;
  write(answer: ModelAnswer, id: string): object[];
}

const argumentsOf = (input: unknown): string => (typeof input === 'string' ? input : JSON.stringify(input));
const halves = (text: string): string[] => [text.slice(0, text.length >> 1), text.slice(text.length >> 1)];

const compatible: Protocol = {
  path: /^\/v1\/chat\/completions$/,
  env: (url) => ({ CAPSTAN_MODEL: 'compatible/scripted', CAPSTAN_MODEL_URL: url }),
  read: ({ messages, tools = [] }) => ({
    turn: where(messages, 'role', 'assistant').length,
    text: JSON.stringify(messages),
    tools: tools.map((tool: any) => tool.function.name),
    results: where(messages, 'role', 'tool').map(({ content }) => content),
  }),
  rejection: compatibleRejection,
  write({ say, think, calls = [], usage = [10, 5], cutShort, ...given }, id) {
    const deltas = [
      { role: 'assistant', reasoning_content: think },
      ...(given.deltas ?? []),
      ...(say ? halves(say).map((content) => ({ content })) : []),
      ...calls.flatMap(([name, input], index) => [
        { tool_calls: [{ index, id: `call_${id}_${index}`, type: 'function', function: { name, arguments: '' } }] },
        ...halves(argumentsOf(input)).map((part) => ({ tool_calls: [{ index, function: { arguments: part } }] })),
      ]),
    ];
    const reason = given.reason ?? (cutShort ? 'length' : calls.length > 0 ? 'tool_calls' : 'stop');
    return [
      ...deltas.map((delta) => ({ id, choices: [{ index: 0, delta }] })),
      { id, choices: [{ index: 0, delta: {}, finish_reason: reason }] },
      { id, choices: [], usage: { prompt_tokens: usage[0], completion_tokens: usage[1], ...given.moreUsage } },
    ];
  },
};

const anthropic: Protocol = {
  path: /^\/v1\/messages$|:streamRawPredict$|\/invoke-with-response-stream$/,
  env: (url) => ({
    CAPSTAN_MODEL: 'anthropic/claude-sonnet-4-5',
    ANTHROPIC_BASE_URL: url,
    ANTHROPIC_API_KEY: 'key-for-anthropic',
  }),
  read: (body) => ({
    turn: where(body.messages, 'role', 'assistant').length,
    text: JSON.stringify([body.system, body.messages]),
    tools: (body.tools ?? []).map(({ name }: any) => name),
    results: where(blocksOf(body), 'type', 'tool_result').map(({ content }) => content),
  }),
  rejection: anthropicRejection,
  write({ say, think, calls = [], usage = [10, 5], cutShort, ...given }, id) {
    const blocks: [object, object[]][] = calls.map(([name, input], index) => [
      { type: 'tool_use', id: `toolu_${id}_${index}`, name, input: {} },
      halves(argumentsOf(input)).map((part) => ({ type: 'input_json_delta', partial_json: part })),
    ]);
    if (say) blocks.unshift([{ type: 'text', text: '' }, halves(say).map((text) => ({ type: 'text_delta', text }))]);
    if (think) {
      const deltas = [
        { type: 'thinking_delta', thinking: think },
        { type: 'signature_delta', signature: signatureOf(think) },
      ];
      blocks.unshift([{ type: 'thinking', thinking: '' }, deltas]);
    }
    const reason = given.reason ?? (cutShort ? 'max_tokens' : calls.length > 0 ? 'tool_use' : 'end_turn');
    // Tokens read from the cache are counted apart.
    const counts = { input_tokens: 1, cache_read_input_tokens: usage[0] - 1, output_tokens: 1 };
    return [
      { type: 'message_start', message: { id, type: 'message', role: 'assistant', content: [], usage: counts } },
      ...blocks.flatMap(([block, deltas], index) => [
        { type: 'content_block_start', index, content_block: block },
        ...deltas.map((delta) => ({ type: 'content_block_delta', index, delta })),
        { type: 'content_block_stop', index },
      ]),
      { type: 'message_delta', delta: { stop_reason: reason }, usage: { output_tokens: usage[1] } },
      { type: 'message_stop' },
    ];
  },
};

const isReply = (item: any): boolean =>
  item?.role === 'assistant' || ['function_call', 'reasoning'].includes(item?.type);

const openai: Protocol = {
  path: /^(\/openai)?\/v1\/responses$/,
  env: (url) => ({ CAPSTAN_MODEL: 'openai/gpt-5', OPENAI_BASE_URL: url, OPENAI_API_KEY: 'key-for-openai' }),
  read: ({ input, tools = [] }) => ({
    turn: input.filter((item: any, at: number) => isReply(item) && !isReply(input[at - 1])).length,
    text: JSON.stringify(input),
    tools: tools.map(({ name }: any) => name),
    results: where(input, 'type', 'function_call_output').map(({ output }) => output),
  }),
  rejection: openaiRejection,
  write(
    { say, think, calls = [], usage = [10, 5], cutShort, reason = cutShort ? 'max_output_tokens' : undefined },
    id,
  ) {
    const items: [object, object[]][] = calls.map(([name, input], index) => [
      {
        type: 'function_call',
        id: `fc_${id}_${index}`,
        call_id: `call_${id}_${index}`,
        name,
        arguments: argumentsOf(input),
        status: 'completed',
      },
      [],
    ]);
    if (say) {
      const deltas = halves(say).map((delta) => ({ type: 'response.output_text.delta', item_id: `msg_${id}`, delta }));
      items.unshift([{ type: 'message', id: `msg_${id}`, role: 'assistant', content: [] }, deltas]);
    }
    if (think) items.unshift([{ type: 'reasoning', id: `rs_${id}`, encrypted_content: `signed-${id}` }, []]);
    const response = {
      usage: { input_tokens: usage[0], output_tokens: usage[1], total_tokens: usage[0] + usage[1] },
      id,
      incomplete_details: reason ? { reason } : null,
    };
    return [
      { type: 'response.created', response: { id, created_at: 1, model: 'gpt-5' } },
      ...items.flatMap(([item, deltas], index) => [
        { type: 'response.output_item.added', output_index: index, item },
        ...deltas.map((delta) => ({ ...delta, output_index: index })),
        { type: 'response.output_item.done', output_index: index, item },
      ]),
      { type: reason ? 'response.incomplete' : 'response.completed', response },
    ];
  },
};

const gemini: Protocol = {
  path: /:streamGenerateContent$/,
  env: (url) => ({
    CAPSTAN_MODEL: 'google/gemini-3.5-flash',
    GOOGLE_GEMINI_BASE_URL: new URL(url).origin,
    GEMINI_API_KEY: 'key-for-google',
  }),
  read: ({ systemInstruction, contents, tools = [] }) => ({
    turn: where(contents, 'role', 'model').length,
    text: JSON.stringify([systemInstruction, contents]),
    tools: tools.flatMap(({ functionDeclarations = [] }: any) => functionDeclarations.map(({ name }: any) => name)),
    results: contents
      .flatMap(({ parts }: any) => parts)
      .flatMap(({ functionResponse: result }: any) =>
        result ? (result.response.content ?? JSON.stringify(result.response)) : [],
      ),
  }),
  rejection({ contents, generationConfig }) {
    const { thinkingLevel, thinkingBudget } = generationConfig?.thinkingConfig ?? {};
    if (thinkingLevel && thinkingBudget !== undefined)
      return 'Only one of thinking budget and thinking level may be set.';
    const firstCalls = contents.flatMap(({ parts }: any) => parts.find((part: any) => part.functionCall) ?? []);
    return firstCalls.every((part: any) => part.thoughtSignature)
      ? undefined
      : 'A function call lacks its thought_signature.';
  },
  write({ say, think, calls = [], usage = [10, 5], cutShort, reason }, id) {
    const parts = [
      ...(say ? halves(say).map((text) => ({ text })) : []),
      ...calls.map(([name, args], at) => ({
        functionCall: { name, args },
        thoughtSignature: at ? undefined : `signed-${id}`,
      })),
    ];
    const thoughtsTokenCount = think ? 2 : 0;
    const usageMetadata = {
      promptTokenCount: usage[0],
      candidatesTokenCount: usage[1] - thoughtsTokenCount,
      thoughtsTokenCount,
    };
    const finishReason = reason ?? (cutShort ? 'MAX_TOKENS' : 'STOP');
    return [
      ...parts.map((part) => ({ candidates: [{ content: { role: 'model', parts: [part] } }], usageMetadata })),
      { candidates: [{ content: { role: 'model', parts: [{ text: '' }] }, finishReason }], usageMetadata },
    ];
  },
};

/** Bedrock's own protocol. Each event is an object with one field, which is its type. */
const converse: Protocol = {
  path: /\/converse-stream$/,
  env: (url) => ({
    CAPSTAN_MODEL: 'bedrock/us.amazon.nova-pro-v1:0',
    AWS_ENDPOINT_URL_BEDROCK_RUNTIME: new URL(url).origin,
    AWS_BEARER_TOKEN_BEDROCK: 'key-for-bedrock',
  }),
  read: ({ system, messages, toolConfig }) => ({
    turn: where(messages, 'role', 'assistant').length,
    text: JSON.stringify([system, messages]),
    tools: (toolConfig?.tools ?? []).map(({ toolSpec }: any) => toolSpec.name),
    results: blocksOf({ messages }).flatMap(({ toolResult }: any) => toolResult?.content[0].text ?? []),
  }),
  rejection: ({ messages }) =>
    messages.some(({ role }: any, at: number) => role !== (at % 2 ? 'assistant' : 'user'))
      ? 'Roles must alternate.'
      : undefined,
  write({ say, calls = [], usage = [10, 5], cutShort, reason }, id) {
    const stopReason = reason ?? (cutShort ? 'max_tokens' : calls.length > 0 ? 'tool_use' : 'end_turn');
    return [
      { messageStart: { role: 'assistant' } },
      ...(say
        ? [
            { contentBlockDelta: { contentBlockIndex: 0, delta: { text: say } } },
            { contentBlockStop: { contentBlockIndex: 0 } },
          ]
        : []),
      ...calls.flatMap(([name, input], at) => [
        {
          contentBlockStart: { contentBlockIndex: at + 1, start: { toolUse: { toolUseId: `use_${id}_${at}`, name } } },
        },
        { contentBlockDelta: { contentBlockIndex: at + 1, delta: { toolUse: { input: argumentsOf(input) } } } },
        { contentBlockStop: { contentBlockIndex: at + 1 } },
      ]),
      { messageStop: { stopReason } },
      { metadata: { usage: { inputTokens: usage[0], outputTokens: usage[1], totalTokens: usage[0] + usage[1] } } },
    ];
  },
};

export const PROTOCOLS: Record<ProtocolName, Protocol> = { compatible, anthropic, openai, gemini, converse };
