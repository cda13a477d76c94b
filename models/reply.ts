// What a provider's last event says of a reply: how it ended, and what it used.
import type { LanguageModelV3StreamPart } from '@ai-sdk/provider';
import { isObject } from '../common/json.ts';
import type { TokenCounts } from '../store/usage.ts';
import type { Model } from './config.ts';
import { estimateTokens, type ModelReply, type ModelRequest, type ReplyPart, textOf } from './types.ts';

export type Finish = Extract<LanguageModelV3StreamPart, { type: 'finish' }>;

/** The reasons for ending that servers are known to give. Gateways pass on those of the model behind them. */
const REASONS = {
  complete: /^(stop|stop_sequence|end_turn|eos|eos_token|complete|tool_calls?|tool_use|function_call)$/,
  'cut short': /^(length|model_length|max_(output_)?tokens|model_context_window_exceeded|continuation)$/,
  refused: /content_filter|refusal|safety|recitation|blocklist|prohibited|spii|guardrail|sensitive/,
  /** The server stopped of its own accord, with the reply unfinished. */
  interrupted: /^(error|abort|insufficient_system_resource|network_error|pause_turn)$/,
  /** The server could not read the model's tool call, and has left it out. */
  malformed: /malformed_(function_call|tool_use)/,
};

function reasonOf({ finishReason: { raw, unified } }: Finish): keyof typeof REASONS | undefined {
  if (unified === 'content-filter') return 'refused';
  if (!raw) return unified === 'error' ? 'interrupted' : 'complete';
  return (Object.keys(REASONS) as (keyof typeof REASONS)[]).find((name) => REASONS[name].test(raw.toLowerCase()));
}

const numberIn = (object: unknown, name: string): number | undefined =>
  isObject(object) && typeof object[name] === 'number' ? object[name] : undefined;

function countsOf(request: ModelRequest, parts: ReplyPart[], { usage }: Finish): TokenCounts {
  const { inputTokens: input, outputTokens: output, raw } = usage;
  // A server that counts nothing, or gives zeros, must not make a budget meaningless.
  if (!input.total) return { inputTokens: estimateTokens(request), outputTokens: estimateTokens(parts) };
  const outputTokens = output.total ?? estimateTokens(parts);
  // Over chat completions, Gemini and Grok count their thinking in the total alone.
  const uncounted = Math.max(0, (numberIn(raw, 'total_tokens') ?? 0) - input.total - outputTokens);
  return {
    inputTokens: input.total,
    cachedTokens: input.cacheRead,
    // OpenRouter's field, and LiteLLM's.
    cacheWriteTokens:
      input.cacheWrite ??
      numberIn(raw?.prompt_tokens_details, 'cache_write_tokens') ??
      numberIn(raw, 'cache_creation_input_tokens'),
    outputTokens: outputTokens + uncounted,
    reasoningTokens: uncounted || output.reasoning,
  };
}

/** No server has a context smaller than this, so a lower count is merely wrong. */
const SMALLEST_CONTEXT = 500;

/** Whether a server counted too few tokens to have read the whole request. Every word takes at least one. */
function wasTruncated({ system = '', messages }: ModelRequest, counted: number): boolean {
  if (counted < SMALLEST_CONTEXT) return false;
  const text = [system, ...messages.map((each) => ('text' in each ? each.text : textOf(each.parts)))].join(' ');
  // A count that stops at a power of two has met the size of a context.
  const isAtLimit = Math.abs(counted - 2 ** Math.round(Math.log2(counted))) <= 1;
  if (isAtLimit && estimateTokens(text) > 1.5 * counted) return true;
  return text.length > counted && (text.match(/[\p{L}\p{N}]+/gu)?.length ?? 0) > 1.1 * counted;
}

/** Throws a plain error if the reply broke off. */
export function replyOf(
  model: Model,
  request: ModelRequest,
  parts: ReplyPart[],
  finish: Finish | undefined,
): ModelReply {
  const raw = finish?.finishReason.raw;
  // Counts come at the end, and so can stand for a reason, except from Gemini, which sends them with every piece.
  const hasFinalCounts =
    !['google', 'vertex'].includes(model.provider) && finish?.usage.outputTokens.total !== undefined;
  if (!finish || (!raw && !hasFinalCounts)) throw new Error('The reply broke off before its end.');
  const reason = reasonOf(finish);
  if (reason === 'interrupted') throw new Error(`The reply broke off with "${raw ?? 'error'}".`);
  const last = parts.at(-1);
  // Its arguments may read as whole, if none had come yet or the server has closed their brackets.
  if (reason === 'cut short' && last?.type === 'call') last.input = null;
  const counts = countsOf(request, parts, finish);
  const reply: ModelReply = {
    parts,
    ending: reason === 'cut short' || reason === 'refused' ? reason : 'complete',
    ...counts,
  };
  if (reason === 'malformed' && request.tools) {
    // An agent is reminded to call a tool, and so tries again.
    reply.parts = parts.filter(({ type }) => type !== 'call');
  } else if (reason === 'malformed' || reason === undefined) {
    reply.error = `The model ${model.id} ended its reply with "${raw!.slice(0, 100)}", which is not known to mean that it had finished; the log has what came. Check the server, or use another model.`;
  }
  if (wasTruncated(request, counts.inputTokens)) {
    reply.warning = `The server of ${model.id} counted far fewer tokens than it was sent, so it has probably dropped part of the prompt. Give it a larger context (for Ollama, OLLAMA_CONTEXT_LENGTH), and set CAPSTAN_MODEL_CONTEXT to match.`;
  }
  return reply;
}
