// The tool calls of one turn.
import { own } from '../../common/json.ts';
import { suggest } from '../../common/suggest.ts';
import { MAX_CORRECTIONS } from '../../models/payload.ts';
import { callsOf, type Message, type ToolCall } from '../../models/types.ts';
import { hashOf, type Hash } from '../../store/blobs.ts';
import { readLatestVersion, resultsFolder, writeVersion } from '../../store/documents.ts';
import { advance, type Next } from '../conversation/advance.ts';
import type { MoveInput, Progress } from '../conversation/progress.ts';
import { type ActivityContext } from '../session/context.ts';
import { failed, type Outcome } from '../session/outcome.ts';
import { logCall, logResult } from './call-log.ts';
import { callTool, type ToolResult } from './call-tool.ts';
import { commitTurn } from './commit.ts';
import { endingsOf } from './endings.ts';
import { pullRequestOutcome } from './github/index.ts';
import { nextTurn } from './next-turn.ts';
import { Repositories } from './repositories.ts';
import type { AgentStep } from './spec.ts';
import { loadAgent, type AgentConversation, type Briefing } from './state.ts';
import type { AgentSession } from './tools/tool.ts';
import { Toolset } from './toolset/index.ts';

/** How far a batch has got. One is stored after each call that can change something, for the next attempt to go on from. */
interface Checkpoint {
  conversation: Hash;
  files: Hash;
}

/** An agent with turns to spare is told this many before its last. */
const TURNS_OF_NOTICE = 3;

const checkpointFolder = ({ call, move }: MoveInput): string =>
  `${resultsFolder(call.run.id)}/${hashOf(`${call.key} ${move.conversation}`).slice(0, 24)}`;

const answer = ({ id, name }: ToolCall, result: ToolResult): Message => ({ role: 'tool', id, name, ...result });

class Batch {
  readonly #calls: ToolCall[];
  readonly #answered: number;
  #repositories: Promise<Repositories> | undefined;
  /** The files, if they were captured after the last call. */
  #captured: Hash | undefined;

  /** @param input As the workflow sent it; the session and the conversation may be at a checkpoint past that. */
  constructor(
    private readonly session: AgentSession,
    private readonly input: MoveInput,
    private readonly briefing: Briefing,
    private conversation: AgentConversation,
    private readonly signal: AbortSignal,
  ) {
    const { messages } = conversation;
    const reply = messages.findLast((message) => message.role === 'assistant')!;
    this.#calls = callsOf(reply.parts);
    this.#answered = messages.length - 1 - messages.lastIndexOf(reply);
  }

  async run(): Promise<Next | Outcome> {
    const { session, signal } = this;
    const endings = endingsOf(session.step);
    const work = this.#calls.filter(({ name }) => !own(endings, name));
    await Toolset.use(session, signal, async (toolset) => {
      for (const [index, call] of work.entries())
        if (index >= this.#answered) await this.#perform(call, index, toolset);
    });
    let files = this.#captured ?? (await session.captureFiles());
    if (session.step.agent.extends === 'coding' && files !== this.input.move.files) {
      files = await commitTurn(session, this.conversation.state.turns, work);
    }

    for (const call of this.#calls) {
      const ending = own(endings, call.name);
      if (!ending) continue;
      logCall(session.log, call);
      const reading = call.input ? ending.payload.read(call.input) : { problem: this.#unreadable() };
      if ('value' in reading && call.name === 'stop' && session.step.agent.extends === 'pull_request') {
        const { state } = this.conversation;
        const outcome = await pullRequestOutcome(session, state, reading.value);
        if (typeof outcome !== 'string') return outcome;
        await this.#refuse(call, outcome, state.corrections + 1);
        continue;
      }
      if ('value' in reading) return ending.outcome(reading.value);
      const outcome = await this.#sendBack(call, reading.problem);
      if (outcome) return outcome;
    }
    await this.#giveNotice();
    session.log.line('');
    const next = nextTurn(session, this.briefing, this.conversation);
    return 'ok' in next ? next : { ...next, files };
  }

  async #perform(call: ToolCall, index: number, toolset: Toolset): Promise<void> {
    const { session, signal } = this;
    await session.context.confirm();
    signal.throwIfAborted();
    logCall(session.log, call);
    const tool = await toolset.find(call.name);
    if (!tool)
      return this.#refuse(
        call,
        `There is no tool "${call.name}". ${suggest(
          call.name,
          this.briefing.tools.map(({ name }) => name),
        )}`,
      );
    if (!call.input) return this.#refuse(call, `The call was not made: ${this.#unreadable()}.`);

    const memory = structuredClone(this.conversation.state.memory);
    const callId = `${session.run.id}/${session.call.key}/${this.conversation.state.turns}.${index + 1}`;
    const repositories = (): Promise<Repositories> => (this.#repositories ??= Repositories.of(session));
    const result = await callTool(tool, call.input, { session, callId, signal, repositories, memory });
    this.conversation = await this.conversation.add([answer(call, result)], { memory });
    this.#captured = tool.readOnly ? undefined : await session.captureFiles();
    if (!this.#captured) return;
    const checkpoint: Checkpoint = { conversation: this.conversation.hash, files: this.#captured };
    await writeVersion(session.store.backend, checkpointFolder(this.input), index, checkpoint);
  }

  async #refuse(call: ToolCall, text: string, corrections = this.conversation.state.corrections): Promise<void> {
    logResult(this.session.log, text, { isError: true });
    this.conversation = await this.conversation.add([answer(call, { text, isError: true })], { corrections });
  }

  #unreadable(): string {
    return this.conversation.state.cutShort
      ? 'your reply hit the length limit in the middle of the arguments, so send less at once'
      : 'the arguments are not a JSON object';
  }

  /** Gives the step's failure once there have been too many corrections. */
  async #sendBack(call: ToolCall, problem: string): Promise<Outcome | void> {
    const { corrections } = this.conversation.state;
    if (corrections >= MAX_CORRECTIONS) {
      return failed(
        `The arguments of ${call.name} still broke its schema after ${corrections} corrections: ${problem}.`,
      );
    }
    await this.#refuse(
      call,
      `The arguments do not satisfy the schema: ${problem}. Correct them and call ${call.name} again.`,
      corrections + 1,
    );
  }

  async #giveNotice(): Promise<void> {
    const maxTurns = this.session.step.agent.max_turns;
    if (maxTurns < 4 * TURNS_OF_NOTICE || maxTurns - this.conversation.state.turns !== TURNS_OF_NOTICE) return;
    const text = `You have ${TURNS_OF_NOTICE} turns left. Finish, and call stop or task_failed by the last of them.`;
    this.session.log.note(text);
    this.conversation = await this.conversation.add([{ role: 'user', text }]);
  }
}

/** Runs the calls of the last reply in order, and then its `stop` or `task_failed` if it has one. */
export async function runTools(context: ActivityContext, input: MoveInput): Promise<Progress> {
  const { backend, blobs } = context.services.store;
  const reached = context.again ? await readLatestVersion<Checkpoint>(backend, checkpointFolder(input)) : undefined;
  return advance<AgentStep>(
    context,
    { ...input, move: { ...input.move, ...reached } },
    async (session, move, signal) => {
      if (context.again) session.log.note('The agent was interrupted, and goes on from its last finished call.');
      const { conversation, briefing } = await loadAgent(blobs, move);
      return new Batch(session, input, briefing, conversation, signal).run();
    },
  );
}
