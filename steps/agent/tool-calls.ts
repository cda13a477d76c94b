// The tool calls of one turn, from the arguments that a model sent to the text that it gets back.
import { CapstanError, codeOf, messageOf } from '../../common/errors.ts';
import { isObject, type JsonObject } from '../../common/json.ts';
import { suggest } from '../../common/suggest.ts';
import { Payload } from '../../models/payload.ts';
import type { ToolCall } from '../../models/types.ts';
import { StoreError } from '../../store/backend.ts';
import type { Hash } from '../../store/blobs.ts';
import { WorkspaceLostError } from '../../workspace/index.ts';
import { logCall, logResult } from './call-log.ts';
import { unreadable } from './endings.ts';
import { type AgentSession, bounded, toolContext } from './session.ts';
import { ENDING_TOOLS } from './spec.ts';
import { type AgentConversation, type AgentPrompt, lastCalls } from './state.ts';
import { StepFailure, type Tool, type ToolContext, type ToolResult } from './tools/tool.ts';
import { Toolset } from './toolset.ts';

function isForTheModel(error: unknown): boolean {
  if ([StepFailure, StoreError, WorkspaceLostError].some((kind) => error instanceof kind)) return false;
  return error instanceof CapstanError || /^E[A-Z0-9]+$/.test(codeOf(error) ?? '');
}

/** A misspelt option must not pass in silence, yet is no reason to spend a turn on the same call. */
function noteOnUnknown({ schema }: Tool, input: JsonObject): string {
  const { properties } = schema;
  if (!isObject(properties) || schema.additionalProperties || schema.patternProperties) return '';
  const unknown = Object.keys(input).filter((name) => !Object.hasOwn(properties, name));
  return unknown.length > 0 ? `\n[This tool does not take: ${unknown.join(', ')}.]` : '';
}

async function run(tool: Tool, input: JsonObject, context: ToolContext): Promise<ToolResult & { isRefusal?: boolean }> {
  const reading = new Payload(tool.schema, 'input').read(input);
  if ('problem' in reading)
    return { text: `The arguments do not suit ${tool.name}: ${reading.problem}.`, isError: true, isRefusal: true };
  try {
    const result = await tool.run(reading.value as JsonObject, context);
    return typeof result === 'string' ? { text: result || '(empty)' } : result;
  } catch (error) {
    context.signal.throwIfAborted();
    if (!isForTheModel(error)) throw error;
    return { text: messageOf(error), isError: true, isRefusal: true };
  }
}

export const isEnding = ({ name }: ToolCall): boolean => ENDING_TOOLS.includes(name);

/** The calls of the last reply that are work, and not an ending. */
export const workOf = ({ messages }: AgentConversation): ToolCall[] =>
  lastCalls(messages).filter((call) => !isEnding(call));

/**
 * Makes, in order, the calls of the last reply that have no result yet.
 * @param onChange Called after each call that can change something, for a later attempt to go on from there.
 */
export async function makeCalls(
  session: AgentSession,
  { prompt, conversation }: { prompt: AgentPrompt; conversation: AgentConversation },
  signal: AbortSignal,
  onChange: (index: number, conversation: Hash, files: Hash) => Promise<void>,
): Promise<{ conversation: AgentConversation; files: Hash }> {
  const {
    log,
    run: { id: runId },
  } = session;
  const toolset = new Toolset(session, signal);
  const { messages, state } = conversation;
  const answered = messages.length - 1 - messages.findLastIndex(({ role }) => role === 'assistant');
  let files: Hash | undefined;

  for (const [index, call] of [...workOf(conversation).entries()].slice(answered)) {
    const { id, name, input } = call;
    await session.context.confirm();
    signal.throwIfAborted();
    logCall(log, call);
    const tool = await toolset.find(name);
    if (!tool || !input) {
      const known = prompt.tools.map((each) => each.name);
      const text = tool
        ? `The call was not made: ${unreadable(state)}.`
        : `There is no tool "${name}". ${suggest(name, known)}`;
      logResult(log, text, { isError: true });
      conversation = await conversation.add([{ role: 'tool', id, name, text, isError: true }]);
      continue;
    }
    const memory = structuredClone(conversation.state.memory);
    const callId = `${runId}/${session.call.key}/${state.turns}.${index + 1}`;
    const {
      text: whole,
      isError = false,
      isRefusal,
    } = await run(tool, input, toolContext(session, { callId, signal, memory }));
    const text = await bounded(session, whole + noteOnUnknown(tool, input));
    if (isRefusal || !tool.logsOutput) logResult(log, text, { isError, preview: tool.readOnly });
    conversation = await conversation.add([{ role: 'tool', id, name, text, isError }], { memory });
    files = tool.readOnly ? undefined : await session.captureFiles();
    if (files) await onChange(index, conversation.hash, files);
  }
  return { conversation, files: files ?? (await session.captureFiles()) };
}
