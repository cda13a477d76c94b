import type { Capstan, RunProgress, WaitingRequest } from '../../client/index.ts';
import { CapstanError } from '../../common/errors.ts';
import { filesInPatch } from '../../common/patch.ts';
import { shellWord } from '../../common/shell-word.ts';
import { Draft } from '../draft.ts';
import { ask, say } from '../terminal/output.ts';
import { page } from '../terminal/pager.ts';
import { screen } from '../terminal/screen.ts';
import { errorStyle as style } from '../terminal/style.ts';
import { folded, indent, visible } from '../terminal/text.ts';
import { loopView } from '../views/items.ts';
import { patchView } from '../views/patch.ts';
import { requestView } from '../views/steps.ts';

const CHOICES = ['approve', 'edit', 'refuse', 'diff', 'later'] as const;

type Choice = (typeof CHOICES)[number];

/** `withdrawn` means that the question was aborted before the person had settled it. */
type Outcome = 'answered' | 'later' | 'withdrawn';

const MENU = `  ${CHOICES.map((choice) => `[${style.bold(choice[0]!)}]${choice.slice(1)}`).join(', ')} ${style.cyan('›')} `;

/** One feedback request, put to the person at the terminal. */
class Question {
  #draft: Draft | undefined;

  constructor(
    private readonly capstan: Capstan,
    private readonly run: string,
    private readonly request: WaitingRequest,
    private readonly signal: AbortSignal,
  ) {}

  async put(): Promise<Outcome> {
    const run = await this.capstan.overview(this.run);
    const failures = Object.keys(run.failed_items).flatMap((step) => loopView(run, step, style));
    say(folded([...failures, ...requestView(this.request, style)], style.width()));
    const outcome = await this.#askUntilSettled();
    if (outcome === 'answered') await this.#draft?.discard();
    else if (this.#draft) say([`  Your edit is kept in ${visible(shellWord(this.#draft.file))}.`]);
    return outcome;
  }

  async #askUntilSettled(): Promise<Outcome> {
    for (;;) {
      const typed = (await ask(MENU, this.signal))?.toLowerCase();
      if (this.signal.aborted) return 'withdrawn';
      if (typed === '') continue;
      const choice = typed === undefined ? 'later' : CHOICES.find((name) => name.startsWith(typed));
      if (choice === 'later') return 'later';
      if (!choice) say(['  Type one of those letters, then Enter.']);
      else if (await this.#tryTo(choice)) return 'answered';
    }
  }

  /** Whether an answer was sent. What stood in its way is explained, and the question stays open. */
  async #tryTo(choice: Exclude<Choice, 'later'>): Promise<boolean> {
    try {
      return await { approve: this.#approve, edit: this.#edit, refuse: this.#refuse, diff: this.#diff }[choice]();
    } catch (error) {
      if (!(error instanceof CapstanError)) throw error;
      say(indent(visible(error.message).split('\n').map(style.red)));
      if (choice === 'edit' && this.#draft) say(['  Nothing was sent. Your edit is kept: "e" opens it again.']);
      return false;
    }
  }

  readonly #approve = async (): Promise<boolean> => {
    await this.capstan.approve(this.run, { request: this.request.request });
    return true;
  };

  readonly #edit = async (): Promise<boolean> => {
    this.#draft ??= await Draft.of(this.request.value);
    const value = await this.#draft.edit();
    if (this.signal.aborted) return false;
    await this.capstan.approve(this.run, { request: this.request.request, value });
    return true;
  };

  readonly #refuse = async (): Promise<boolean> => {
    const reason = await ask(`  Reason (optional) ${style.cyan('›')} `, this.signal);
    if (reason === undefined) return false;
    await this.capstan.refuse(this.run, { request: this.request.request, reason: reason || undefined });
    return true;
  };

  readonly #diff = async (): Promise<boolean> => {
    const patch = await this.capstan.diff(this.run, { request: this.request.request });
    const files = indent(filesInPatch(patch).map(visible));
    const lines = ['', 'Changed files:', ...files, '', ...patchView(patch, style), ''];
    if (patch.length === 0) say(['  No file has changed so far.']);
    else if (lines.length <= (process.stderr.rows || Infinity) || !(await page(lines))) say(lines);
    return false;
  };
}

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
