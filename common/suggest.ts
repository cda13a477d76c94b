/** Edits between two words, a swap of neighbours counting as one. */
function distance(a: string, b: string): number {
  let older: number[] = [];
  let previous = Array.from({ length: b.length + 1 }, (_, column) => column);
  for (let row = 1; row <= a.length; row++) {
    const current = [row];
    for (let column = 1; column <= b.length; column++) {
      const swapped = a[row - 1] === b[column - 2] && a[row - 2] === b[column - 1];
      current[column] = Math.min(
        previous[column]! + 1,
        current[column - 1]! + 1,
        previous[column - 1]! + (a[row - 1] === b[column - 1] ? 0 : 1),
        swapped ? older[column - 2]! + 1 : Infinity,
      );
    }
    [older, previous] = [previous, current];
  }
  return previous[b.length]!;
}

/** The known name that `word` is most likely a slip for, if any is close. */
export function nearest(word: string, known: Iterable<string>): string | undefined {
  let best: string | undefined;
  let limit = Math.min(4, Math.max(1, Math.ceil(word.length / 3))) + 1;
  for (const name of known) {
    if (Math.abs(name.length - word.length) >= limit) continue;
    const edits = distance(word.toLowerCase(), name.toLowerCase());
    // A name that shares nothing with the word is no slip for it.
    if (edits < limit && edits < Math.max(word.length, name.length)) [best, limit] = [name, edits];
  }
  return best;
}

/** A sentence to follow "unknown name": the nearest known one, or else the choices. */
export function suggest(word: string, known: Iterable<string>): string {
  const names = [...known];
  const near = nearest(word, names);
  if (near !== undefined) return `Did you mean "${near}"?`;
  if (names.length === 0) return 'There are none.';
  return `Choose from: ${names.slice(0, 20).join(', ')}${names.length > 20 ? ', …' : '.'}`;
}
