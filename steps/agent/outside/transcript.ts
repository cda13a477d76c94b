// Follows what an outside agent reports, and writes it to the step's log as a built-in agent's turns are.
import type { SessionUpdate, ToolCallContent, ToolCallUpdate } from '@agentclientprotocol/sdk';
import { isObject } from '../../../common/json.ts';
import { blockText } from '../../../mcp/protocol.ts';
import type { ToolCall } from '../../../models/types.ts';
import { logCall, logResult } from '../call-log.ts';
import type { AgentSession } from '../session.ts';

const PLAN_MARKS = { pending: ' ', in_progress: '>', completed: 'x' };

function contentText(content: ToolCallContent): string {
  if (content.type === 'content') return blockText(content.content);
  return content.type === 'diff' ? `Changed ${content.path}` : `[${content.type}]`;
}

export class Transcript {
  /** What the agent has said since it last called a tool. */
  message = '';
  /** Whether it has neither spoken nor called a tool since the last prompt. */
  isIdle = true;
  /** An excerpt of what `check` printed when it last failed. */
  failedCheck: string | undefined;
  readonly calls: ToolCall[] = [];
  /** The protocol does not report turns. One begins with each tool call made while no other is under way. */
  #turns = 0;
  #messageId: string | null | undefined;
  #voice: string | undefined;
  readonly #open = new Map<string, ToolCallUpdate>();
  readonly #shown = new Set<string>();

  constructor(
    private readonly session: AgentSession,
    private readonly onOutOfTurns: () => void,
  ) {}

  /** Starts on the answer to a new prompt. */
  begin(): void {
    [this.message, this.isIdle, this.#voice] = ['', true, undefined];
    this.#open.clear();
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
    const output = typeof rawOutput === 'string' ? rawOutput : JSON.stringify(rawOutput);
    const text = masker.text(call.content?.map(contentText).join('\n') || output || status);
    logResult(log, text, { isError: status === 'failed', preview: kind === 'read' || kind === 'search' });
  }
}
