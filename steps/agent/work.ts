// The activities of an agent. Each does one thing, tells loop.ts what came of it, and stores what that decides.
import type { JsonObject } from '../../common/json.ts';
import { clip } from '../../common/protocol.ts';
import { contextTokensOf } from '../../models/catalog.ts';
import { type Model, resolveModel } from '../../models/config.ts';
import { isOverflow, ModelFault } from '../../models/faults.ts';
import {
  estimateTokens,
  type Message,
  type ModelReply,
  type ModelRequest,
  type ReplyPart,
  textOf,
} from '../../models/types.ts';
import { MASK } from '../../secrets/index.ts';
import { type Hash, hashOf } from '../../store/blobs.ts';
import { readLatestVersion, resultsFolder, writeVersion } from '../../store/documents.ts';
import { advance, type Next } from '../conversation/advance.ts';
import { Conversation } from '../conversation/conversation.ts';
import { meteredCall } from '../conversation/metered.ts';
import type { MoveInput, Progress } from '../conversation/move.ts';
import { logHeading, logSection, logUsage, masksIn, warnOfCopiedMask } from '../conversation/transcript.ts';
import { warnOfEarlierPull } from '../pull_request/access.ts';
import type { ActivityContext } from '../session/context.ts';
import type { Outcome } from '../session/outcome.ts';
import { headline, logCall, logResult } from './call-log.ts';
import { runCheck } from './check.ts';
import { endingSpecs, nothingProposed } from './endings.ts';
import { furtherGuidance } from './guidance.ts';
import { warnOfIgnored } from './ignored.ts';
import { hasShell, systemPrompt, taskMessage } from './instructions.ts';
import { type Agent, decide, type Event } from './loop.ts';
import { serverInstructions } from './mcp-tools.ts';
import { warnOfNewStars } from './new-stars.ts';
import { hasNoChange, hasNothingToDo } from './pull-request.ts';
import { type AgentSession, bounded, repositoriesOf } from './session.ts';
import type { AgentStep } from './spec.ts';
import { type AgentConversation, type AgentPrompt, firstState, lastCalls, loadAgent } from './state.ts';
import { summarized, summaryRequest } from './summarize.ts';
import { isEnding, makeCalls, notingMasks, workOf } from './tool-calls.ts';
import { Toolset } from './toolset.ts';

type Activity = (context: ActivityContext, input: MoveInput) => Promise<Progress>;
type Loaded = { prompt: AgentPrompt; conversation: AgentConversation };

function agentOf({ step, services }: AgentSession, { prompt, conversation }: Loaded): Agent & { model: Model } {
  const { messages, state } = conversation;
  const model = resolveModel(prompt.model, services.env, { fast: false });
  return { step, prompt, model: { ...model, contextTokens: contextTokensOf(model) }, messages, state };
}

/** With the calls of its last reply as the model wrote them. It must not be stored. */
function unsealed({ masker }: AgentSession, agent: Agent): Agent {
  const last = agent.messages.findLast(({ role }) => role === 'assistant');
  const exact = (part: ReplyPart): ReplyPart =>
    part.type === 'call' && part.sealed
      ? { ...part, input: (masker.unseal(part.sealed) as JsonObject | undefined) ?? part.input }
      : part;
  const messages = agent.messages.map((message) =>
    message === last && message.role === 'assistant' ? { ...message, parts: message.parts.map(exact) } : message,
  );
  return { ...agent, messages };
}

/** Has the loop decide on an event, and gives the activity that comes next or the step's outcome. */
async function proceed(
  session: AgentSession,
  loaded: Loaded,
  event: Event,
  signal: AbortSignal,
): Promise<Next | Outcome> {
  const { log } = session;
  const agent = agentOf(session, loaded);
  const endings = event.type === 'ran tools' ? lastCalls(agent.messages).filter(isEnding) : [];
  for (const call of endings) logCall(log, call);
  let decision = decide(agent, event);
  if (decision.next === 'check' && event.type === 'ran tools') {
    const output = await runCheck(session, signal);
    event = { ...event, checkFailure: output && (await bounded(session, output)) };
    decision = decide(agent, event);
  }
  const { next, messages = [], state, note } = decision;
  // The check's output is in the log already.
  for (const refusal of messages)
    if (refusal.role === 'tool') logResult(log, refusal.text.split('\n')[0]!, { isError: true });
  if (event.type === 'ran tools' && event.guidance && typeof next === 'string')
    log.note(`The agent is given the guidance of ${event.guidance.folders.join(', ')}.`);
  if (note) log.note(note);
  if (typeof next !== 'string') {
    await warnOfIgnored(session, agent.state.ignoredFiles ?? []);
    if (!next.ok) return next;
    await warnOfCopiedMask(session, next.output, agent.state.shownMasks ?? []);
    if (agent.state.shownMasks?.length) await warnOfNewStars(session);
    const exact = endings.some(({ sealed }) => sealed) && decide(unsealed(session, agent), event).next;
    return typeof exact === 'object' && exact.ok ? exact : next;
  }

  const after = messages.length > 0 || state ? await loaded.conversation.add(messages, state) : loaded.conversation;
  const conversation = after.hash;
  if (next === 'run tools')
    return { activity: 'runTools', label: clip(lastCalls(after.messages).map(headline).join(', ')), conversation };
  if (event.type !== 'started') log.line('');
  return next === 'ask'
    ? { activity: 'askAgent', label: `turn ${after.state.turns + 1}`, conversation }
    : { activity: 'summarizeAgent', label: 'summarise the conversation', conversation };
}

/** Renders and stores all that the agent starts with. */
export const openAgent: Activity = (context, input) =>
  advance<AgentStep>(context, input, async (session, _, signal) => {
    const { step, store, log } = session;
    const { masker, shownIn } = notingMasks(session);
    if (step.agent.command) return { activity: 'runOutsideAgent', label: 'outside agent', conversation: null };
    if (await hasNothingToDo(session)) {
      await warnOfEarlierPull(session);
      return nothingProposed();
    }
    // Otherwise the model would be paid to find out that its shell is refused, and might stop as if all were well.
    if (hasShell(step) || step.agent.check) session.services.shells.checkAllowed(step.sandbox);
    const template = step.agent.model ?? session.plan.model;
    const model = template && (await session.render(template));
    const { id } = resolveModel(model, session.services.env, { fast: false });
    const repositories = await repositoriesOf(session);
    const tools = [...(await new Toolset(session, signal).all()), ...endingSpecs(step)];
    const toolGuidance = await serverInstructions(session, signal);
    const prompt: AgentPrompt = {
      format: 1,
      model: model && masker.text(model),
      system: masker.text(await systemPrompt(session, repositories, { toolGuidance })),
      task: masker.text(await taskMessage(session)),
      tools: tools.map(({ name, description, schema }) => ({
        name,
        description: masker.text(description),
        schema: masker.json(schema),
      })),
    };
    const fromOutputs = prompt.task.includes(MASK) ? await masksIn(session, step.agent.instructions ?? '') : [];
    const shownMasks = shownIn(prompt.system + prompt.task, fromOutputs);
    const state = { ...firstState(await store.blobs.putJson(prompt)), shownMasks };
    const conversation = await Conversation.start(store.blobs, [{ role: 'user', text: prompt.task }], state);
    log.line(`Model: ${id}\nTools: ${tools.map(({ name }) => name).join(', ')}\n`);
    logSection(log, 'Task', prompt.task);
    const next = await proceed(session, { prompt, conversation }, { type: 'started' }, signal);
    return { ...next, files: await session.captureFiles() };
  });

/** A request stays small enough for any provider with this many images. */
const MOST_IMAGES = 4;

/** The messages as they are sent: the latest images have their bytes, and the rest a note. */
async function withImages({ store }: AgentSession, { messages, state }: Agent): Promise<Message[]> {
  const sent = [...messages];
  let room = MOST_IMAGES;
  for (const [at, message] of [...messages.entries()].reverse()) {
    if (message.role !== 'tool' || !message.image) continue;
    const { image, text } = message;
    if (state.refusedImages?.includes(image.blob))
      sent[at] = { ...message, text: `${text} It cannot be shown to you: your provider does not take it.` };
    else if (room-- <= 0) sent[at] = { ...message, text: `${text} Read it again to see it.` };
    else sent[at] = { ...message, image: { ...image, data: (await store.blobs.get(image.blob)).toString('base64') } };
  }
  return sent;
}

/** Nothing tells beforehand whether a server takes images. Some refuse them with the status of a passing fault. */
const mayBeOverImages = (error: unknown): error is ModelFault =>
  error instanceof ModelFault &&
  !error.hints.isOfAccount &&
  (error.kind === 'rejected' || (error.kind === 'busy' && /image|vision|multi-?modal/i.test(error.message)));

/** One model call. A request that is too long, or whose images are refused, is an event like any other. */
async function call(
  session: AgentSession,
  request: { name: string; model: Model; request: ModelRequest; signal: AbortSignal },
): Promise<Event> {
  let reply: ModelReply;
  try {
    reply = await meteredCall(session, request);
  } catch (error) {
    const blobs = request.request.messages.flatMap((sent) =>
      sent.role === 'tool' && sent.image?.data ? sent.image.blob : [],
    );
    if (blobs.length > 0 && mayBeOverImages(error)) return { type: 'refused images', message: error.message, blobs };
    if (!isOverflow(error)) throw error;
    const { message, hints } = error;
    return { type: 'overflowed', message, limit: hints.contextTokens, requestTokens: estimateTokens(request.request) };
  }
  logUsage(session.log, reply);
  return { type: 'replied', reply };
}

export const askAgent: Activity = (context, input) =>
  advance<AgentStep>(context, input, async (session, move, signal) => {
    const loaded = await loadAgent(session.store.blobs, move.conversation!);
    const agent = agentOf(session, loaded);
    const { model, state } = agent;
    const { system, tools } = agent.prompt;
    const messages = await withImages(session, agent);
    const asked = session.step.agent.effort ?? session.plan.effort;
    const effort = { effort: asked ?? 'medium', isEffortOptional: !asked };
    const request = { system, tools, messages, cacheKey: hashOf(system).slice(0, 32), ...effort };
    logHeading(session.log, `Turn ${state.turns + 1}`);
    const event = await call(session, { name: `turn ${state.turns + 1}`, model, request, signal });
    return proceed(session, loaded, event, signal);
  });

export const summarizeAgent: Activity = (context, input) =>
  advance<AgentStep>(context, input, async (session, move, signal) => {
    const loaded = await loadAgent(session.store.blobs, move.conversation!);
    const agent = agentOf(session, loaded);
    const name = `summary ${move.conversation}`;
    logHeading(session.log, `Summary of the work up to turn ${agent.state.turns}`);
    const event = await call(session, { name, model: agent.model, request: summaryRequest(agent), signal });
    if (event.type !== 'replied') return proceed(session, loaded, event, signal);
    session.log.line('');
    const messages = summarized(agent, textOf(event.reply.parts));
    // Guidance that went with the older turns is given again when the agent returns to its folder.
    const state = { ...agent.state, tokens: 0, guidedFolders: [] };
    const conversation = await Conversation.start(session.store.blobs, messages, state);
    return proceed(session, { ...loaded, conversation }, { type: 'started' }, signal);
  });

/** How far a turn's calls have got. */
interface Checkpoint {
  conversation: Hash;
  files: Hash;
}

export const runTools: Activity = async (context, input) => {
  const { backend, blobs } = context.services.store;
  const { run, key } = input.call;
  const checkpoints = `${resultsFolder(run.id)}/${hashOf(`${key} ${input.move.conversation}`).slice(0, 24)}`;
  const reached = context.again ? await readLatestVersion<Checkpoint>(backend, checkpoints) : undefined;
  return advance<AgentStep>(
    context,
    { ...input, move: { ...input.move, ...reached } },
    async (session, move, signal) => {
      if (context.again) session.log.note('The agent was interrupted, and goes on from its last finished call.');
      const loaded = await loadAgent(blobs, move.conversation!);
      const made = await makeCalls(session, loaded, signal, (index, conversation, files) =>
        writeVersion(backend, checkpoints, index, { conversation, files } satisfies Checkpoint),
      );
      const { conversation, files } = made;
      const { memory } = conversation.state;
      const base = session.step.agent.extends;
      const isStopping = lastCalls(conversation.messages).some(({ name }) => name === 'stop');
      const hasNothingToPropose =
        base === 'pull_request' && isStopping && !memory.pull_request && (await hasNoChange(session));
      const guidance = await furtherGuidance(session, workOf(conversation), conversation.state.guidedFolders);
      const next = await proceed(
        session,
        { ...loaded, conversation },
        { type: 'ran tools', hasNothingToPropose, guidance },
        signal,
      );
      if ('ok' in next) return next;
      // A check may have changed files too.
      return { ...next, files: isStopping ? await session.captureFiles() : files };
    },
  );
};
