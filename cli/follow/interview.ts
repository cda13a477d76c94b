import type { Capstan, RunProgress } from '../../client/index.ts';
import { CapstanError } from '../../common/errors.ts';
import { say } from '../terminal/output.ts';
import { screen } from '../terminal/screen.ts';
import { Question } from './question.ts';

/** Puts a run's feedback requests to the person at the terminal, one at a time, while the run is followed. */
export class Interview {
  readonly #asked = new Set<string>();
  readonly #postponed = new AbortController();
  #progress: RunProgress | undefined;
  #open: { request: string; withdraw: AbortController; done: Promise<void> } | undefined;
  #closed = false;
  #fault: { error: unknown } | undefined;

  constructor(
    private readonly capstan: Capstan,
    private readonly run: string,
    private readonly answered: Set<string>,
    /** Whether to go on following once every request has been put off. */
    private readonly wait: boolean,
  ) {}

  /** Aborts when there is no more reason to follow the run. */
  get postponed(): AbortSignal {
    return this.#postponed.signal;
  }

  update(progress: RunProgress): void {
    this.#progress = progress;
    if (this.#open && !progress.waiting.includes(this.#open.request)) this.#open.withdraw.abort();
    this.#advance();
  }

  /** Withdraws the open question and asks no more. */
  stop(): void {
    this.#closed = true;
    this.#open?.withdraw.abort();
  }

  /** Waits for the terminal to be free again, which takes as long as an editor stays open. */
  async close(): Promise<void> {
    this.stop();
    await this.#open?.done;
    if (this.#fault) throw this.#fault.error;
  }

  #advance(): void {
    if (this.#open || this.#closed || this.#progress?.status !== 'waiting') return;
    const { waiting } = this.#progress;
    const request = waiting.find((id) => !this.#asked.has(id) && !this.answered.has(id));
    if (request !== undefined) {
      const withdraw = new AbortController();
      this.#open = { request, withdraw, done: this.#ask(request, withdraw.signal) };
    } else if (!this.wait && !waiting.some((id) => this.answered.has(id))) {
      this.#postponed.abort();
    }
  }

  async #ask(id: string, signal: AbortSignal): Promise<void> {
    this.#asked.add(id);
    try {
      await screen.lend(async () => {
        const request = await this.capstan.request(this.run, id);
        const outcome = await new Question(this.capstan, this.run, request, signal).put();
        if (outcome === 'answered') this.answered.add(id);
        if (!this.#progress?.waiting.includes(id) && outcome === 'withdrawn') say(['  This was settled elsewhere.']);
      });
    } catch (error) {
      // A request that was settled just before it could be read is no fault.
      if (!(error instanceof CapstanError)) {
        this.#fault = { error };
        this.#closed = true;
        this.#postponed.abort();
      }
    }
    this.#open = undefined;
    this.#advance();
  }
}
