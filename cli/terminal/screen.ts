import { errorStyle } from './style.ts';
import { folded } from './text.ts';

const FRAME_MS = 100;
const UP = '\x1b[A';
const ERASE_LINE_END = '\x1b[K';
const ERASE_BELOW = '\x1b[J';
const [WRAP_OFF, WRAP_ON] = ['\x1b[?7l', '\x1b[?7h'];

/** Standard error: lines that stay and, on a terminal, a few beneath them that are redrawn. */
class Screen {
  #render: (() => string[]) | undefined;
  #timer: NodeJS.Timeout | undefined;
  #drawn: string[] = [];
  #held: string[] | undefined;

  /** Adds lines that stay. They are written as they are: make them safe first. */
  note(...lines: string[]): void {
    if (this.#held) this.#held.push(...lines);
    else this.#draw(lines);
  }

  /** Keeps the lines of `render` at the bottom, until `settle`. Does nothing where there is no terminal. */
  animate(render: () => string[]): void {
    if (!errorStyle.terminal) return;
    this.#render = render;
    this.#timer ??= setInterval(() => this.#draw([]), FRAME_MS).unref();
  }

  settle(): void {
    clearInterval(this.#timer);
    this.#timer = this.#render = undefined;
    this.#draw([]);
  }

  /** Leaves the terminal to a question or an editor. Notes wait until that is over. */
  async lend(use: () => Promise<void>): Promise<void> {
    const held = (this.#held = []);
    this.#draw([]);
    try {
      await use();
    } finally {
      this.#held = undefined;
      this.#draw(held);
    }
  }

  /** With wrapping off each live line takes one row, so the way back up is known whatever it holds. */
  #draw(notes: string[]): void {
    const live = this.#held ? [] : (this.#render?.() ?? []).slice(0, (process.stderr.rows || 24) - 1);
    if (notes.length === 0 && live.join('\n') === this.#drawn.join('\n')) return;
    // Lines are overwritten where they can be, since erasing them first flickers.
    const up = notes.length > 0 || live.length === 0 ? UP + ERASE_LINE_END : UP;
    let text = this.#drawn.length > 0 ? `\r${ERASE_LINE_END}${up.repeat(this.#drawn.length)}` : '';
    text += folded(notes, errorStyle.width())
      .map((line) => `${line}\n`)
      .join('');
    if (live.length > 0) {
      text += WRAP_OFF + live.map((line) => `${line}${ERASE_LINE_END}\n`).join('') + WRAP_ON + ERASE_BELOW;
    }
    this.#drawn = live;
    process.stderr.write(text);
  }
}

export const screen = new Screen();
