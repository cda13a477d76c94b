import { tally, unique } from './collections.ts';

const SATURATION = 1.2;
const LENGTH_WEIGHT = 0.5;

export interface Document<T> {
  item: T;
  length: number;
  /** How often each of the query's terms occurs. */
  counts: number[];
  weight?: number;
}

export function queryTerms(query: string): string[] {
  return unique(termsOf(query)).slice(0, 20);
}

/** The items that have any of the terms, best first, by Okapi BM25. */
export function rank<T>(documents: readonly Document<T>[]): T[] {
  const meanLength = documents.reduce((sum, { length }) => sum + length, 0) / documents.length || 1;
  const rarity = (documents[0]?.counts ?? []).map((_, term) => {
    const holders = documents.filter(({ counts }) => counts[term]! > 0).length;
    return Math.log(1 + (documents.length - holders + 0.5) / (holders + 0.5));
  });
  return documents
    .map(({ item, length, counts, weight = 1 }) => {
      const damping = SATURATION * (1 - LENGTH_WEIGHT + (LENGTH_WEIGHT * length) / meanLength);
      return {
        item,
        score: weight * counts.reduce((sum, count, term) => sum + (rarity[term]! * count) / (count + damping), 0),
      };
    })
    .filter(({ score }) => score > 0)
    .sort((a, b) => b.score - a.score)
    .map(({ item }) => item);
}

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
