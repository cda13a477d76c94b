// A conversation in Capstan's own terms. These shapes are stored, so they do not follow any library's.
import { isObject, type JsonObject } from '../common/json.ts';
import type { Effort, JsonSchema } from '../manifest/plan.ts';
import type { Sealed } from '../secrets/index.ts';
import type { TokenCounts } from '../store/usage.ts';

/** What a provider wants back with a part of its reply, such as the signature of its reasoning. It is stored as `echo`. */
export type ProviderMetadata = Record<string, JsonObject>;

export interface ToolCall {
  type: 'call';
  id: string;
  name: string;
  /** Null if what the model sent is not a JSON object, or was cut short. */
  input: JsonObject | null;
  /** The arguments as the model wrote them, if masking has changed `input`. */
  sealed?: Sealed;
  echo?: ProviderMetadata;
}

export interface Prose {
  type: 'text' | 'reasoning';
  text: string;
  echo?: ProviderMetadata;
  /** An answer as the model wrote it, if masking has changed `text`. */
  sealed?: Sealed;
  /** The field in which a chat-completions server sent this reasoning. */
  field?: string;
}

export type ReplyPart = Prose | ToolCall;

export interface Image {
  mediaType: string;
  /** The hash of its bytes in the store. */
  blob: string;
  /** Those bytes as base64. Only a request has them, and an image without them is not sent. */
  data?: string;
}

export type Message =
  | { role: 'user'; text: string }
  | { role: 'assistant'; parts: ReplyPart[] }
  | { role: 'tool'; id: string; name: string; text: string; isError: boolean; image?: Image };

export interface ToolSpec {
  name: string;
  description: string;
  /** Describes an object. */
  schema: JsonSchema;
}

export interface ModelRequest {
  system?: string;
  messages: Message[];
  tools?: ToolSpec[];
  /** Asks for a JSON object of this shape. */
  returns?: JsonSchema;
  /** Shared by requests that begin alike. Without it, no caching is asked for. */
  cacheKey?: string;
  /** Without it, the model reasons as it does by default. */
  effort?: Effort;
  /** Whether `effort` is only Capstan's default, which a model may do without. */
  isEffortOptional?: boolean;
}

export interface ModelReply extends TokenCounts {
  parts: ReplyPart[];
  ending: 'complete' | 'cut short' | 'refused';
  /** Why a reply that has to be paid for cannot be used. */
  error?: string;
  warning?: string;
  /** In US dollars, once a run has priced it. Null if the price is unknown. */
  costUsd?: number | null;
}

export const textOf = (parts: ReplyPart[]): string =>
  parts.map((part) => (part.type === 'text' ? part.text : '')).join('');

export const callsOf = (parts: ReplyPart[]): ToolCall[] => parts.filter((part) => part.type === 'call');

const CHARACTERS_PER_TOKEN = 4;

/** About what providers count for a screenshot. */
const IMAGE_AS_TEXT = ' '.repeat(1500 * CHARACTERS_PER_TOKEN);

function asSent(key: string, value: unknown): unknown {
  if (!isObject(value)) return value;
  if (key === 'image' && 'blob' in value) return IMAGE_AS_TEXT;
  return key === 'sealed' && 'salt' in value ? undefined : value;
}

/** A rough count, for when the provider has not given one. */
export const estimateTokens = (value: unknown): number =>
  Math.ceil(JSON.stringify(value, asSent).length / CHARACTERS_PER_TOKEN);
