import type { Capstan, WaitingRequest } from '../../client/index.ts';
import { CapstanError } from '../../common/errors.ts';
import { shellWord } from '../../common/shell-word.ts';
import { Draft } from '../draft.ts';
import { ask, say } from '../terminal/output.ts';
import { errorStyle as style } from '../terminal/style.ts';
import { indent, visible } from '../terminal/text.ts';
import { patchView } from '../views/patch.ts';
import { requestView } from '../views/request.ts';

const CHOICES = ['approve', 'edit', 'refuse', 'diff', 'later'] as const;

type Choice = (typeof CHOICES)[number];

/** `withdrawn` means that the question was aborted before the person had settled it. */
type Outcome = 'answered' | 'later' | 'withdrawn';

const MENU = `  ${CHOICES.map((choice) => `[${style.bold(choice[0]!)}]${choice.slice(1)}`).join(', ')} ${style.cyan('›')} `;

/** One feedback request, put to the person at the terminal. */
export class Question {
  #draft: Draft | undefined;

  constructor(
    private readonly capstan: Capstan,
    private readonly run: string,
    private readonly request: WaitingRequest,
    private readonly signal: AbortSignal,
  ) {}

  async put(): Promise<Outcome> {
    say(requestView(this.request, style));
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
    say(patch.length > 0 ? ['', ...patchView(patch, style), ''] : ['  No file has changed so far.']);
    return false;
  };
}
