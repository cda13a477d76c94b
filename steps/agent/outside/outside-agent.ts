// A program that speaks the Agent Client Protocol, for the length of one step.
import { once } from 'node:events';
import { ReadableStream as NodeStream } from 'node:stream/web';
import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises';
import {
  type ClientConnection,
  ndJsonStream,
  type PromptResponse,
  RequestError,
  type StopReason,
} from '@agentclientprotocol/sdk';
import { CapstanError, messageOf } from '../../../common/errors.ts';
import type { RunningProgram } from '../../../sandbox/index.ts';
import { StderrTail } from '../../../sandbox/stderr-tail.ts';
import { withLastCheck } from '../check.ts';
import type { AgentSession } from '../session.ts';
import type { Repositories } from '../tools/repositories.ts';
import { clientFor } from './client.ts';
import { AUTH_REQUIRED, handshake, type OpenSession } from './handshake.ts';
import { noticeIn, Transcript } from './transcript.ts';
import type { Report } from './usage.ts';

/** Long enough for `npx` to fetch an agent first. */
const START_MINUTES = 3;
/** Between asking an agent to stop and killing it. */
const CANCEL_GRACE_MS = 2000;

function refusal({ code, message, data }: RequestError): CapstanError {
  const details = data === undefined ? '' : ` ${JSON.stringify(data)}`;
  const fix =
    code === AUTH_REQUIRED ? ' Sign it in on the worker, or list the variable with its key under "secrets".' : '';
  return new CapstanError(`The outside agent gave an error: ${message}${details}.${fix}`);
}

export class OutsideAgent {
  readonly transcript: Transcript;
  readonly #words: StderrTail;
  readonly #connection: ClientConnection;
  /** Its reason is the step's failure. */
  readonly #stopped = new AbortController();
  readonly #signal: AbortSignal;
  #session!: OpenSession;
  /** The answer to the last prompt, even if it came after a cancel. */
  #lastAnswer: PromptResponse | undefined;

  private constructor(
    session: AgentSession,
    repositories: Repositories,
    private readonly program: RunningProgram,
    signal: AbortSignal,
  ) {
    const maxTurns = session.step.agent.max_turns;
    this.#signal = AbortSignal.any([signal, this.#stopped.signal]);
    this.transcript = new Transcript(session, () => {
      const fix = 'Raise "max_turns", or give it a smaller task.';
      const reason = `The agent used all ${maxTurns} of its turns without ending. ${fix}`;
      this.#stopped.abort(new CapstanError(withLastCheck(reason, this.transcript.failedCheck)));
    });
    this.#words = new StderrTail(program, session.masker);
    program.stderr.on('data', (text: string) => session.log.write(text, 'stderr'));
    // These read and write only when asked, so a connection that closes itself leaves no event handler to throw.
    const input = new WritableStream<Uint8Array>({ write: (chunk) => void program.stdin.write(chunk) });
    const stream = ndJsonStream(input, NodeStream.from(program.stdout) as ReadableStream<Uint8Array>);
    this.#connection = clientFor(session, repositories, this.transcript, this.#signal).connect(stream);
  }

  /** By the time this returns or throws, the program and all that it started are gone. */
  static async use<T>(
    session: AgentSession,
    repositories: Repositories,
    signal: AbortSignal,
    work: (agent: OutsideAgent) => Promise<T>,
  ): Promise<T> {
    const setting = await session.shellSetting();
    const command = await Promise.all(session.step.agent.command!.map((word) => session.render(word)));
    // Not the step's signal: the agent is asked to stop before it is killed.
    const program = await session.services.shells.start({ ...setting, command, signal: new AbortController().signal });
    const agent = new OutsideAgent(session, repositories, program, signal);
    const late = setTimeout(() => {
      const fix = 'Check that "command" starts it in its Agent Client Protocol mode.';
      agent.#stopped.abort(new CapstanError(`The outside agent gave no answer in ${START_MINUTES} minutes. ${fix}`));
    }, START_MINUTES * 60_000);
    try {
      agent.#session = await agent.#answer(handshake(agent.#connection.agent, session, setting));
      clearTimeout(late);
      return await work(agent);
    } finally {
      clearTimeout(late);
      await agent.#close();
    }
  }

  /** Returns when the agent has finished answering. If the step ends first, the agent is asked to stop. */
  async prompt(text: string): Promise<StopReason> {
    const { sessionId } = this.#session;
    this.transcript.begin();
    this.#lastAnswer = undefined;
    this.#signal.throwIfAborted();
    const request = this.#connection.agent.request('session/prompt', { sessionId, prompt: [{ type: 'text', text }] });
    const answered = request.then((answer) => (this.#lastAnswer = answer)).catch(() => {});
    try {
      const answer = await this.#answer(request);
      const notice = noticeIn(answer);
      if (notice?.isError) throw new CapstanError(`The outside agent failed: ${notice.text}`);
      return answer.stopReason;
    } finally {
      if (this.#signal.aborted) {
        this.#connection.agent.notify('session/cancel', { sessionId }).catch(() => {});
        await Promise.race([answered, sleep(CANCEL_GRACE_MS, null, { ref: false })]);
      }
      // The library may settle a request before it has handed over the updates that came just ahead of the answer.
      await nextTurn();
    }
  }

  /** What it has said of the last prompt's use, however that ended. */
  get report(): Report {
    return { ...this.transcript.used, answer: this.#lastAnswer, model: this.#session.model };
  }

  /** Waits for an answer while the step lasts, and words a failure for the user. */
  async #answer<T>(request: Promise<T>): Promise<T> {
    const signal = this.#signal;
    const stopped = signal.aborted ? Promise.resolve() : once(signal, 'abort');
    try {
      await Promise.race([request, stopped]);
      signal.throwIfAborted();
      return await request;
    } catch (error) {
      signal.throwIfAborted();
      if (error instanceof CapstanError) throw error;
      if (error instanceof RequestError) throw refusal(error);
      throw new CapstanError(
        `The outside agent stopped before it had finished. ${await this.#words.explain(`${messageOf(error)}.`)}`,
      );
    }
  }

  async #close(): Promise<void> {
    await this.program.stop();
    this.#connection.close();
  }
}
