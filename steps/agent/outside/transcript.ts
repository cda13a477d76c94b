// Follows what an outside agent reports, and writes it to the step's log as a built-in agent's turns are.
import type { SessionUpdate, ToolCallContent, ToolCallUpdate } from '@agentclientprotocol/sdk';
import { isObject } from '../../../common/json.ts';
import { blockText } from '../../../mcp/protocol.ts';
import type { ToolCall } from '../../../models/types.ts';
import { logCall, logResult } from '../call-log.ts';
import type { AgentSession } from '../session.ts';
import { type Report, valueAt } from './usage.ts';

const PLAN_MARKS = { pending: ' ', in_progress: '>', completed: 'x' };

function contentText(content: ToolCallContent): string {
  if (content.type === 'content') return blockText(content.content);
  return content.type === 'diff' ? `Changed ${content.path}` : '';
}

/** A warning or an error in the extension that `capabilitiesOf` asks for, from an update or an answer. */
export function noticeIn(message: unknown): { isError: boolean; text: string } | undefined {
  const notice = valueAt(message, '_meta', 'jetbrains', 'air', 'sessionFailure');
  if (!isObject(notice)) return undefined;
  const text = [notice.title, notice.details].filter((part) => typeof part === 'string').join(' ');
  return { isError: notice.severity !== 'warning', text };
}

export class Transcript {
  /** What the agent has said since it last called a tool. */
  message = '';
  /** Whether it has neither spoken nor called a tool since the last prompt. */
  isIdle = true;
  /** An excerpt of what `check` printed when it last failed. */
  failedCheck: string | undefined;
  readonly calls: ToolCall[] = [];
  /** The size of the agent's context in each round of tool calls since the last prompt. */
  #contexts = [0];
  /** What it says that the session has cost, now and before the last prompt. */
  #usd: { now?: number; before: number } = { before: 0 };
  /** The protocol does not report turns. One begins with each tool call made while no other is under way. */
  #turns = 0;
  #messageId: string | null | undefined;
  #voice: string | undefined;
  readonly #open = new Map<string, ToolCallUpdate>();
  readonly #printed = new Map<string, string>();
  readonly #shown = new Set<string>();

  constructor(
    private readonly session: AgentSession,
    private readonly onOutOfTurns: () => void,
  ) {}

  /** Starts on the answer to a new prompt. */
  begin(): void {
    [this.message, this.isIdle, this.#voice] = ['', true, undefined];
    this.#open.clear();
    this.#contexts = [0];
    this.#usd = { before: this.#usd.now ?? this.#usd.before };
  }

  /** What its updates have said of the last prompt's use. */
  get used(): Pick<Report, 'contextTokens' | 'usd' | 'isIdle'> {
    const { now, before } = this.#usd;
    const contextTokens = this.#contexts.reduce((sum, tokens) => sum + tokens);
    return { contextTokens, usd: now === undefined ? undefined : Math.max(0, now - before), isIdle: this.isIdle };
  }

  /** An ending that fails the check takes a turn, as a call of `stop` does. */
  failCheck(excerpt: string): void {
    this.failedCheck = excerpt;
    if (++this.#turns >= this.session.step.agent.max_turns) this.onOutOfTurns();
  }

  add(update: SessionUpdate): void {
    const { log } = this.session;
    switch (update.sessionUpdate) {
      case 'agent_message_chunk':
        if (update.messageId && this.#messageId && update.messageId !== this.#messageId) this.message = '';
        this.#messageId = update.messageId;
        this.message += blockText(update.content);
        this.isIdle &&= this.message.trim() === '';
        return this.#say('model', blockText(update.content));
      case 'agent_thought_chunk':
        return this.#say('thought', blockText(update.content));
      case 'tool_call':
        [this.message, this.isIdle] = ['', false];
        if (this.#open.size === 0 && ++this.#turns > this.session.step.agent.max_turns) this.onOutOfTurns();
        return this.#track(update);
      case 'tool_call_update':
        return this.#track(update);
      case 'usage_update':
        this.#contexts[this.#contexts.length - 1] = update.used;
        if (update.cost?.currency === 'USD') this.#usd.now = update.cost.amount;
        return;
      case 'session_info_update': {
        const notice = noticeIn(update);
        return notice && log.note(notice.text);
      }
      case 'plan':
        return log.line(update.entries.map(({ status, content }) => `[${PLAN_MARKS[status]}] ${content}`).join('\n'));
    }
  }

  /** An update has only what changed: this adds what was known of the call before. */
  whole(update: ToolCallUpdate): ToolCallUpdate {
    const changes = Object.entries(update).filter(([, value]) => value !== null && value !== undefined);
    return { ...this.#open.get(update.toolCallId), ...(Object.fromEntries(changes) as ToolCallUpdate) };
  }

  #say(voice: string, text: string): void {
    if (voice !== this.#voice && (voice === 'thought' || this.#voice === 'thought'))
      this.session.log.line(voice === 'thought' ? '(thinking)' : '');
    this.#voice = voice;
    this.session.log.write(text, voice);
  }

  #track(update: ToolCallUpdate): void {
    const { log, masker } = this.session;
    const call = this.whole(update);
    const { toolCallId: id, status, kind, rawInput, rawOutput } = call;
    this.#open.set(id, call);
    // Codex streams a command's output beside the protocol.
    const printed = valueAt(update, '_meta', 'terminal_output_delta', 'data');
    if (typeof printed === 'string') this.#printed.set(id, (this.#printed.get(id) ?? '') + printed);
    // A pending call's arguments may still be on their way.
    if (!this.#shown.has(id) && status && status !== 'pending') {
      const name = masker.text(call.name ?? call.title ?? kind ?? 'tool');
      const shown: ToolCall = { type: 'call', id, name, input: isObject(rawInput) ? masker.json(rawInput) : {} };
      this.#shown.add(id);
      this.calls.push(shown);
      logCall(log, shown);
    }
    if (status !== 'completed' && status !== 'failed') return;
    this.#open.delete(id);
    this.#contexts.push(0);
    const output = typeof rawOutput === 'string' ? rawOutput : JSON.stringify(rawOutput);
    const text = masker.text(this.#printed.get(id) || call.content?.map(contentText).join('\n') || output || status);
    this.#printed.delete(id);
    logResult(log, text, { isError: status === 'failed', preview: kind === 'read' || kind === 'search' });
  }
}
