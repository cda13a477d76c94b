import { unique } from './collections.ts';
import { termsOf } from './terms.ts';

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
