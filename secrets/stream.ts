import { LOOK_BEHIND, type Matcher } from './matcher.ts';

export const MASK = '***';

/** Masks text that arrives in pieces. What it returns, joined, is the same however the text was cut. */
export interface MaskStream {
  write(chunk: string): string;
  /** Gives up what was held back in case it became a secret. */
  end(): string;
}

export class MatchingStream implements MaskStream {
  #text = '';
  /** Every match that starts before this position has been dealt with. */
  #decided = 0;
  /** Where the last mask's cover ends, which can be past `#decided`. */
  #covered = 0;

  constructor(private readonly matcher: Matcher) {}

  write(chunk: string): string {
    this.#text += chunk;
    return this.#release(this.matcher.undecidedFrom(this.#text, this.#decided));
  }

  end(last = ''): string {
    this.#text += last;
    return this.#release(this.#text.length);
  }

  #release(limit: number): string {
    let released = '';
    const plainUpTo = (end: number): string => this.#text.slice(Math.max(this.#decided, this.#covered), end);
    for (const { start, end } of this.matcher.matches(this.#text, this.#decided)) {
      if (start >= limit) break;
      if (start >= this.#covered) released += plainUpTo(start) + MASK;
      this.#covered = Math.max(this.#covered, end);
    }
    released += plainUpTo(limit);

    const dropped = Math.max(0, limit - LOOK_BEHIND);
    this.#text = this.#text.slice(dropped);
    this.#decided = limit - dropped;
    this.#covered = Math.max(0, this.#covered - dropped);
    return released;
  }
}
