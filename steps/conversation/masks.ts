// A model sees *** in place of a secret, and may write that back. Stars are told from a mask by the words beside them.
import { CapstanError } from '../../common/errors.ts';
import { MASK, type Span } from '../../secrets/index.ts';

/** Three stars, or several such masks in a row. */
const STARS = /(?<!\*)(?:\*\*\*)+(?!\*)/g;
const REACH = 24;

/**
 * The stars at `span` with the word before them, and with the word after, where the line has those: `image: ***` and
 * `***:15`. With neither, it is the stars and the signs around them.
 */
function contextsAt(text: string, { start, end }: Span): string[] {
  const before = /[^\n]*$/.exec(text.slice(Math.max(0, start - REACH), start))![0];
  const after = /^[^\r\n]*/.exec(text.slice(end, end + REACH))![0];
  const left = /[\p{L}\p{N}_]+[^\p{L}\p{N}_]*$/u.exec(before)?.[0];
  const right = /^[^\p{L}\p{N}_]*[\p{L}\p{N}_]+/u.exec(after)?.[0];
  if (!left && !right) return [before.trim() + MASK + after.trim()];
  return [left && left + MASK, right && MASK + right].filter((context) => context !== undefined);
}

const starsIn = (text: string): Span[] =>
  [...text.matchAll(STARS)].map(({ index, 0: stars }) => ({ start: index, end: index + stars.length }));

/** A text as the model is shown it, with the way back to what it stands for. */
export class MaskedText {
  readonly view: string;
  /** Where each mask is in `view`, and what it hides. */
  readonly masks: (Span & { hidden: string })[] = [];
  /** How much longer the text is than the view, after each number of masks. */
  readonly #growth = [0];

  constructor(
    readonly text: string,
    spans: Span[],
  ) {
    let [view, at] = ['', 0];
    for (const { start, end } of spans) {
      view += text.slice(at, start) + MASK;
      this.masks.push({ start: view.length - MASK.length, end: view.length, hidden: text.slice(start, end) });
      this.#growth.push(end - view.length);
      at = end;
    }
    this.view = view + text.slice(at);
  }

  /** The place in the text of a place in the view, which must not be inside a mask. */
  offsetOf(position: number): number {
    let [low, high] = [0, this.masks.length];
    while (low < high) {
      const middle = (low + high) >> 1;
      if (this.masks[middle]!.end <= position) low = middle + 1;
      else high = middle;
    }
    return position + this.#growth[low]!;
  }

  /** The text behind a part of the view. */
  slice(start: number, end: number): string {
    return this.text.slice(this.offsetOf(start), this.offsetOf(end));
  }

  /** What the words beside each mask are. */
  contexts(): string[] {
    return this.masks.flatMap((mask) => contextsAt(this.view, mask));
  }
}

/** The stars in `text` that stand where a mask was shown, with the word beside them. */
export function copiedMask(text: string, shown: readonly string[]): string | undefined {
  if (shown.length === 0) return undefined;
  return starsIn(text)
    .flatMap((stars) => contextsAt(text, stars))
    .find((context) => shown.includes(context));
}

export const copiedMaskError = (context: string): CapstanError =>
  new CapstanError(
    `Nothing was done: the ${MASK} in ${JSON.stringify(context)} is the mask of a secret, and would be taken as three stars. ` +
      "Work around that text, or move it without typing it, as cp, sed and the secret's variable do in a shell.",
  );

function addTo(map: Map<string, Set<string>>, key: string, value: string): void {
  map.set(key, (map.get(key) ?? new Set()).add(value));
}

/**
 * What a model means by `written`, which takes the place of `old`: each mask that it copied from there gives way to the
 * text that it hid. Throws where that is not certain. Both have `\n` for their line ends.
 * @param shown The contexts of the masks that the model has been shown anywhere.
 */
export function unmasked(old: MaskedText, written: string, shown: readonly string[], name: string): string {
  if (written === old.view) return old.text;
  if (!written.includes(MASK)) return written;
  const refuse = (line: string): never => {
    throw new CapstanError(
      `${name} was not changed: ${MASK} stands for a secret in it, and it is not clear what the ${MASK} in ${JSON.stringify(line.trim().slice(0, 120))} ` +
        'is meant to be. Use edit_file on the text before or after a secret.',
    );
  };

  // What each line with stars stands for, and each run of stars by its contexts. Real stars stand for themselves.
  const [lines, runs] = [new Map<string, Set<string>>(), new Map<string, Set<string>>()];
  for (const { index, 0: line } of old.view.matchAll(/[^\n]+/g)) {
    if (!line.includes(MASK)) continue;
    addTo(lines, line, old.slice(index, index + line.length));
    for (const stars of starsIn(line)) {
      const contexts = contextsAt(line, stars);
      for (const key of [contexts.join('\n'), ...contexts.map((context) => `\n${context}`)])
        addTo(runs, key, old.slice(index + stars.start, index + stars.end));
    }
  }

  let unexplained: string | undefined;
  const result = written.replace(/[^\n]+/g, (line) => {
    if (!line.includes(MASK)) return line;
    const only = ([first, ...others]: string[]): string =>
      others.every((other) => other === first) ? first! : refuse(line);
    if (lines.has(line)) return only([...lines.get(line)!]);
    if (line.replace(STARS, '').includes(MASK)) unexplained ??= line;
    return line.replace(STARS, (stars, start: number) => {
      const contexts = contextsAt(line, { start, end: start + stars.length });
      const meanings = [
        ...(runs.get(contexts.join('\n')) ?? contexts.flatMap((context) => [...(runs.get(`\n${context}`) ?? [])])),
      ];
      if (meanings.length > 0) return only(meanings);
      const copied = contexts.find((context) => shown.includes(context));
      if (copied) throw copiedMaskError(copied);
      unexplained ??= line;
      return stars;
    });
  });
  // New stars are only stars, unless a secret has gone whose place they may have taken.
  const count = (text: string, part: string): number => text.split(part).length;
  const secrets = [...new Set(old.masks.map(({ hidden }) => hidden))];
  if (unexplained && secrets.some((secret) => count(result, secret) < count(old.text, secret))) refuse(unexplained);
  return result;
}

/** How many runs of stars a text has, but for Markdown's `***emphasis***`. */
export const looseStars = (text: string): number =>
  starsIn(text.replace(/(?<![\w*=:/"'])\*{3}(?=\p{L})[^*\n]+(?<=[\p{L}.!?])\*{3}(?![\w*])/gu, '')).length;

export const NEW_STARS_NOTE = `\n[The new ${MASK} was taken as three stars, and not as a secret.]`;

/** For a model that has seen masks, and may have meant one by stars that nothing marked as such. */
export const noteOnNewStars = (before: string, after: string, shown: readonly string[]): string =>
  shown.length > 0 && starsIn(after).length > starsIn(before).length ? NEW_STARS_NOTE : '';
