import type { Form } from './forms.ts';

export interface Match {
  form: Form;
  start: number;
  end: number;
}

/** A line break inside base64 is a wrap only after this many of its characters, so that ordinary lines never wait. */
const SHORTEST_WRAP = 16;
const WRAPPED_LINE = new RegExp(`^[\\w+/=-]{${SHORTEST_WRAP}}$`);
const HEAD_LENGTH = 6;

/** How much text before a position can decide whether a match starts there. */
export const LOOK_BEHIND = SHORTEST_WRAP;

/** Where a form that starts at `start` ends; `open` when the text ends first. */
function follow(form: Form, text: string, start: number): number | 'open' | 'differs' {
  let at = start;
  for (let index = 0; index < form.text.length; index++, at++) {
    const atBreak = form.wraps && index > 0 && (text[at] === '\n' || text[at] === '\r');
    if (atBreak && WRAPPED_LINE.test(text.slice(Math.max(0, at - SHORTEST_WRAP), at))) {
      if (text[at] === '\r') at++;
      if (text[at] === '\n') at++;
    }
    if (at >= text.length) return 'open';
    if (text[at] !== form.text[index]) return 'differs';
  }
  return at;
}

function headPattern(form: Form): string {
  const units = form.text.slice(0, HEAD_LENGTH).split('');
  return units
    .map((unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, '0')}`)
    .join(form.wraps ? '\\r?\\n?' : '');
}

/** Finds any number of forms in one pass: a regular expression spots their first characters, and `follow` decides. */
export class Matcher {
  readonly #byFirstCharacter = new Map<string, Form[]>();
  readonly #heads: RegExp;
  readonly #longestMatch: number;

  constructor(forms: readonly Form[]) {
    for (const form of forms) this.#byFirstCharacter.set(form.text[0]!, [...this.#startingWith(form.text[0]!), form]);
    this.#heads = new RegExp([...new Set(forms.map(headPattern))].join('|') || '(?!)', 'g');
    const longest = forms.reduce((length, form) => Math.max(length, form.text.length), 0);
    this.#longestMatch = longest + 2 * Math.ceil(longest / SHORTEST_WRAP);
  }

  /** Every match that starts at or after `from`, in order of start. Matches may overlap. */
  *matches(text: string, from = 0): Generator<Match> {
    for (let start = this.#nextHead(text, from); start >= 0; start = this.#nextHead(text, start + 1)) {
      for (const form of this.#startingWith(text[start]!)) {
        const end = follow(form, text, start);
        if (typeof end === 'number') yield { form, start, end };
      }
    }
  }

  /** The first position from which more text could still complete a match; the text's length if there is none. */
  undecidedFrom(text: string, from: number): number {
    for (let start = Math.max(from, text.length - this.#longestMatch); start < text.length; start++) {
      if (this.#startingWith(text[start]!).some((form) => follow(form, text, start) === 'open')) return start;
    }
    return text.length;
  }

  #startingWith(character: string): Form[] {
    return this.#byFirstCharacter.get(character) ?? [];
  }

  #nextHead(text: string, from: number): number {
    this.#heads.lastIndex = from;
    return this.#heads.exec(text)?.index ?? -1;
  }
}
