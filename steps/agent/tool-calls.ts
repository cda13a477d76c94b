// The tool calls of one turn, from the arguments that a model sent to the text that it gets back.
import { CapstanError, codeOf, messageOf } from '../../common/errors.ts';
import { isObject, type JsonObject, stringsIn } from '../../common/json.ts';
import { suggest } from '../../common/suggest.ts';
import { Payload } from '../../models/payload.ts';
import type { Image, ToolCall } from '../../models/types.ts';
import { MASK, type Masker } from '../../secrets/index.ts';
import { StoreError } from '../../store/backend.ts';
import type { Hash } from '../../store/blobs.ts';
import { WorkspaceLostError } from '../../workspace/index.ts';
import {
  copiedMask,
  copiedMaskError,
  looseStars,
  MaskedText,
  NEW_STARS_NOTE,
  noteOnNewStars,
} from '../conversation/masks.ts';
import { logCall, logResult } from './call-log.ts';
import { unreadable } from './endings.ts';
import { ignoredNote, mayAddRule, watchIgnored, watchRules } from './ignored.ts';
import { type AgentSession, bounded, toolContext } from './session.ts';
import { ENDING_TOOLS } from './spec.ts';
import { type AgentConversation, type AgentPrompt, type AgentState, lastCalls } from './state.ts';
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

/** Throws if a tool would take a mask for what it hides. One that only reads does no harm by that. */
function checkMasks(tool: Tool, input: JsonObject, { shownMasks }: ToolContext): void {
  if (tool.readOnly) return;
  for (const text of stringsIn(tool.checksMasks ? (input.path ?? null) : input)) {
    const copied = copiedMask(text, shownMasks);
    if (copied) throw copiedMaskError(copied);
  }
}

/** `isRefusal` is set where the tool did not run to its end, and so has logged nothing. */
async function run(tool: Tool, input: JsonObject, context: ToolContext): Promise<ToolResult & { isRefusal?: boolean }> {
  try {
    const reading = new Payload(tool.schema, 'input').read(input);
    if ('problem' in reading) throw new CapstanError(`The arguments do not suit ${tool.name}: ${reading.problem}.`);
    checkMasks(tool, input, context);
    const result = await tool.run(reading.value as JsonObject, context);
    return typeof result === 'string' ? { text: result || '(empty)' } : result;
  } catch (error) {
    context.signal.throwIfAborted();
    if (!isForTheModel(error)) throw error;
    return { text: messageOf(error), isError: true, isRefusal: true };
  }
}

/** The arguments as the model wrote them, or else why they cannot be had. */
function inputOf({ masker }: AgentSession, { input, sealed }: ToolCall, state: AgentState): JsonObject | string {
  if (!input) return unreadable(state);
  if (!sealed) return input;
  const exact = masker.unseal(sealed);
  return isObject(exact) ? exact : `it held the value of ${sealed.secrets.join(' and ')}, which has changed since`;
}

/** Of masks and of ignored files only the latest are kept, as the state is stored with each result. */
const MOST_REMEMBERED = 100;

/** A masker that notes its masks, and a way to add those that are in a text for the model to the ones known before. */
export function notingMasks(session: AgentSession): {
  masker: Masker;
  shownIn: (text: string, known?: string[]) => string[];
} {
  const contexts = new Set<string>();
  return {
    masker: session.masker.observed((text, spans) =>
      new MaskedText(text, spans).contexts().forEach((context) => contexts.add(context)),
    ),
    shownIn(text, known = []) {
      const shown = [...contexts].filter((context) => text.includes(context));
      return [...known.filter((context) => !shown.includes(context)), ...shown].slice(-MOST_REMEMBERED);
    },
  };
}

/** Makes one call, and gives its result for the model with what the conversation's state is to keep of it. */
async function makeCall(
  session: AgentSession,
  {
    tool,
    input,
    state,
    callId,
    signal,
  }: { tool: Tool; input: JsonObject; state: AgentState; callId: string; signal: AbortSignal },
): Promise<{ text: string; isError: boolean; image?: Image; changes: Partial<AgentState> }> {
  const { shownMasks = [], ignoredFiles = [] } = state;
  const changes: Partial<AgentState> & Pick<AgentState, 'memory'> = { memory: structuredClone(state.memory) };
  const { masker, shownIn } = notingMasks(session);
  const findIgnored = tool.readOnly ? undefined : await watchIgnored(session, [input]);
  const applyRules = tool.readOnly || !mayAddRule(input) ? undefined : await watchRules(session);

  const context = toolContext(session, { callId, signal, memory: changes.memory, masker, shownMasks });
  const { text: whole, isError = false, isRefusal, image } = await run(tool, input, context);
  const stars =
    tool.readOnly || tool.checksMasks || isRefusal ? '' : noteOnNewStars('', JSON.stringify(input), shownMasks);
  const text = await bounded(session, whole + noteOnUnknown(tool, input) + stars, masker);
  if (isRefusal || !tool.logsOutput) logResult(session.log, text, { isError, preview: tool.readOnly });
  if (!tool.readOnly && (stars || whole.includes(NEW_STARS_NOTE)) && stringsIn(input).some(looseStars))
    changes.turnWithStars = state.turns;
  if (text.includes(MASK)) changes.shownMasks = shownIn(text, shownMasks);

  const notes = [await applyRules?.([input])];
  const ignored = ((await findIgnored?.()) ?? []).filter((file) => !ignoredFiles.includes(file));
  if (ignored.length > 0) {
    notes.push(ignoredNote(ignored));
    const storable = ignored.filter((file) => !session.masker.finds(file));
    changes.ignoredFiles = [...ignoredFiles, ...storable].slice(-MOST_REMEMBERED);
    changes.turnWithNotice = state.turns;
  }
  const note = session.masker.text(notes.filter(Boolean).join('\n'));
  if (note) session.log.line(note);
  const stored = image && { mediaType: image.mediaType, blob: await session.store.blobs.put(image.bytes) };
  return { text: note ? `${note}\n${text}` : text, isError, image: stored, changes };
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
    const { id, name } = call;
    await session.context.confirm();
    signal.throwIfAborted();
    logCall(log, call);
    const tool = await toolset.find(name);
    const input = inputOf(session, call, state);
    if (!tool || typeof input === 'string') {
      const known = prompt.tools.map((each) => each.name);
      const text =
        tool && typeof input === 'string'
          ? `The call was not made: ${input}.`
          : `There is no tool "${name}". ${suggest(name, known)}`;
      logResult(log, text, { isError: true });
      conversation = await conversation.add([{ role: 'tool', id, name, text, isError: true }]);
      continue;
    }
    const callId = `${runId}/${session.call.key}/${state.turns}.${index + 1}`;
    const { changes, ...result } = await makeCall(session, { tool, input, state: conversation.state, callId, signal });
    conversation = await conversation.add([{ role: 'tool', id, name, ...result }], changes);
    files = tool.readOnly ? undefined : await session.captureFiles();
    if (files) await onChange(index, conversation.hash, files);
  }
  return { conversation, files: files ?? (await session.captureFiles()) };
}
