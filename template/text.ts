// Text as Rust sees it, where JavaScript sees it otherwise.

const SPACE = /\p{White_Space}/u;

export function trimStart(text: string): string {
  let start = 0;
  while (start < text.length && SPACE.test(text[start]!)) start++;
  return text.slice(start);
}

export function trimEnd(text: string): string {
  let end = text.length;
  while (end > 0 && SPACE.test(text[end - 1]!)) end--;
  return text.slice(0, end);
}

export function trim(text: string): string {
  return trimStart(trimEnd(text));
}

export function countMatches(text: string, pattern: RegExp): number {
  let count = 0;
  pattern.lastIndex = 0;
  while (pattern.test(text)) count++;
  return count;
}

export function countCodePoints(text: string): number {
  return text.length - countMatches(text, /[\ud800-\udbff][\udc00-\udfff]/g);
}

/** Orders by code point. Code units put the upper planes before U+E000. */
export function compareText(a: string, b: string): number {
  let index = 0;
  while (index < a.length && a[index] === b[index]) index++;
  return (a.codePointAt(index) ?? -1) - (b.codePointAt(index) ?? -1);
}

let segmenter: Intl.Segmenter | undefined;

/** What a reader takes for characters. It segments a window at a time, as `Intl.Segmenter` is quadratic on long text. */
export function* graphemes(text: string): Generator<string> {
  segmenter ??= new Intl.Segmenter('en');
  for (let start = 0, size = 256; start < text.length;) {
    const found = Array.from(segmenter.segment(text.slice(start, start + size)), ({ segment }) => segment);
    // The window may end inside a surrogate pair, which may belong to the grapheme before it.
    const whole = start + size >= text.length ? found : found.slice(0, -2);
    size = whole.length === 0 ? size * 2 : 256;
    for (const grapheme of whole) start += grapheme.length;
    yield* whole;
  }
}

/** Parts of about `length` that never cut a surrogate pair. */
export function* chunks(text: string, length: number): Generator<string> {
  for (let start = 0, end; start < text.length; start = end) {
    end = start + length + ((text.codePointAt(start + length - 1) ?? 0) > 0xffff ? 1 : 0);
    yield text.slice(start, end);
  }
}

/**
 * Replaces characters by a table, one entry after another, so the escape character comes first.
 * It works in chunks, as V8 aborts on a replacement with very many matches.
 */
export function translate(text: string, table: Readonly<Record<string, string>>): string {
  let result = '';
  for (let chunk of chunks(text, 2 ** 16)) {
    for (const character in table) if (chunk.includes(character)) chunk = chunk.split(character).join(table[character]);
    result += chunk;
  }
  return result;
}

/** The match of a sticky pattern at `offset`. */
export function matchAt(pattern: RegExp, text: string, offset: number): RegExpExecArray | null {
  pattern.lastIndex = offset;
  return pattern.exec(text);
}
