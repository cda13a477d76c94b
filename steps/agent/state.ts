// What is stored of an agent between its activities.
import type { JsonObject } from '../../common/json.ts';
import { Lru } from '../../common/lru.ts';
import { callsOf, type Message, type ToolCall, type ToolSpec } from '../../models/types.ts';
import type { Blobs, Hash } from '../../store/blobs.ts';
import { readable } from '../../store/documents.ts';
import { Conversation } from '../conversation/conversation.ts';

/** Settled once, so that every request begins alike and a provider's cache can serve it. */
export interface AgentPrompt {
  format: 1;
  /** As the manifest names it; null leaves it to the worker. */
  model: string | null;
  system: string;
  task: string;
  tools: ToolSpec[];
}

export interface AgentState {
  /** The `AgentPrompt`, under the name that stored conversations have for it. */
  briefing: Hash;
  /** Replies so far, summaries apart. */
  turns: number;
  /** Replies in a row that called no tool. */
  reminders: number;
  /** Endings that broke their schema. */
  corrections: number;
  /** Requests in a row that were too long. */
  overflows: number;
  /** What the model holds, once an overflow has shown that. */
  contextTokens: number | null;
  /** The provider's count for the first request: what a summary cannot shorten. */
  openingTokens: number;
  /** The provider's count for the conversation up to the last reply. */
  tokens: number;
  /** Whether the last reply hit the model's length limit. */
  cutShort: boolean;
  /** See `ToolContext`. */
  memory: JsonObject;
  /** An excerpt of what `check` printed when it last failed. */
  failedCheck?: string;
  /** See `ToolContext`. */
  shownMasks?: string[];
  /** The folders whose guidance the conversation holds, from the top of the repository. */
  guidedFolders?: string[];
  /** The files that the agent has written and been told are ignored, from the top of the repository. */
  ignoredFiles?: string[];
  /** The last turn whose results told the agent something that it has to read before it stops. */
  turnWithNotice?: number;
  /** The last turn in which it wrote stars that it may have meant as a secret. */
  turnWithStars?: number;
  /** The blobs of the images that the model would not take. */
  refusedImages?: string[];
}

export type AgentConversation = Conversation<AgentState>;

export function firstState(prompt: Hash): AgentState {
  return {
    briefing: prompt,
    turns: 0,
    reminders: 0,
    corrections: 0,
    overflows: 0,
    contextTokens: null,
    openingTokens: 0,
    tokens: 0,
    cutShort: false,
    memory: {},
  };
}

const prompts = new Lru<AgentPrompt>(64);

export async function loadAgent(
  blobs: Blobs,
  head: Hash,
): Promise<{ conversation: AgentConversation; prompt: AgentPrompt }> {
  const conversation = await Conversation.load<AgentState>(blobs, head);
  const hash = conversation.state.briefing;
  const prompt = await prompts.load(hash, async () => readable(await blobs.getJson<AgentPrompt>(hash), 1, 'agent'));
  return { conversation, prompt };
}

/** The calls of the last reply. */
export const lastCalls = (messages: Message[]): ToolCall[] =>
  callsOf(messages.findLast((message) => message.role === 'assistant')?.parts ?? []);
