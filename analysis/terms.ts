import { tally } from './collections.ts';

const MAX_TERMS = 400;
const NOISE = new Set(
  (
    'the and for that this with from are was not is of to in it an as be by or on if how what where which does ' +
    'const let var def end fn func pub self return import export else nil null none true false'
  ).split(' '),
);

/** Brings `retries`, `retried` and `retrying` to one form. */
function stem(word: string): string {
  if (word.length < 4) return word;
  return word
    .replace(/ie[sd]$/, 'y')
    .replace(/(?<![su])s$/, '')
    .replace(/(?<=.{3})(ing|ed|er|ion|e)$/, '')
    .replace(/(?<=.{2})(.)\1$/, '$1');
}

/** The words of prose or code: `parseHTTPHeaders` has three. */
export function termsOf(text: string): string[] {
  return (text.match(/\p{Lu}+(?!\p{Ll})|\p{Lu}?\p{Ll}+|\p{Lo}+/gu) ?? [])
    .map((word) => word.toLowerCase())
    .filter((word) => word.length > 1 && word.length < 30 && !NOISE.has(word))
    .map(stem);
}

/** A text's most frequent terms, packed into one string that is quick to load and to search. */
export function packTerms(text: string): string {
  const counts = new Map<string, number>();
  for (const [word, count] of tally(text.match(/\p{L}{2,}/gu) ?? [])) {
    for (const term of termsOf(word)) counts.set(term, (counts.get(term) ?? 0) + count);
  }
  return [...counts]
    .slice(0, MAX_TERMS)
    .map(([term, count]) => ` ${term}:${count}`)
    .join('');
}

export function countIn(packed: string, term: string): number {
  const at = packed.indexOf(` ${term}:`);
  return at < 0 ? 0 : parseInt(packed.slice(at + term.length + 2));
}
