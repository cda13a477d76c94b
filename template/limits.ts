import { LimitError } from './errors.ts';

export const MAX_NESTING = 64;
export const MAX_MACRO_DEPTH = 256;
/** Loop turns, calls and pieces of a script in one rendering. */
export const MAX_STEPS = 2_500_000;
const MAX_ITEMS = 20_000_000;
/** Room for a step's largest output and the text around it, below the longest string that V8 allows. */
const MAX_CHARACTERS = 384 * 2 ** 20;

export function checkLength(characters: number): void {
  if (characters <= MAX_CHARACTERS) return;
  throw new LimitError(
    `The template's output is too large: the limit is ${MAX_CHARACTERS / 2 ** 20} MiB. Look for a value that grows in a loop.`,
  );
}

export function checkItems(count: number): void {
  if (count <= MAX_ITEMS) return;
  throw new LimitError(`The value is too large: the limit is ${MAX_ITEMS.toLocaleString('en')} items or matches.`);
}

/** `text.split(separator)`, refused before it can fill the memory. */
export function splitWithinLimit(text: string, separator: string): string[] {
  const parts = text.split(separator, MAX_ITEMS + 1);
  checkItems(parts.length);
  return parts;
}
