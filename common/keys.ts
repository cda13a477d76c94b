// A key names one try at one step within a run: `3-lint`, `3-lint+2` for its second attempt,
// `4-each/17/1-fix` in item 17 of a for_each, and `4-each/17r/1-fix` when that item is run again.

/** An id, or a locked command's name, as it stands in keys, which are folder names too. */
export const idInKey = (id: string): string => id.replace(/[^\w-]/g, '_').slice(0, 200);

export function stepKey(prefix: string, number: number, id: string): string {
  return `${prefix && `${prefix}/`}${number}-${idInKey(id)}`;
}

/** The step ids in a key, outermost first. */
export function stepsInKey(key: string): string[] {
  return key.split('/').flatMap((segment) => /^\d+-(.*?)(?:\+\d+)?$/.exec(segment)?.[1] ?? []);
}

export const isInItem = (key: string): boolean => /\/\d+r?\//.test(key);

/** Whether a key lies in an item that is being run again. */
export const isInRerun = (key: string): boolean => /\/\d+r\//.test(key);

/** What is the same for every attempt at a step and every run of its item, whatever path a task took to it. */
export const placeOfKey = (key: string): string => key.replace(/(?<=\/\d+)r(?=\/)|\+\d+|(?<=\/)\d+(?=-)/g, '');

/** The number of the top-level visit that a key lies in. */
export function visitOfKey(key: string): number {
  return Number.parseInt(key, 10);
}

/** Orders keys as their steps ran. */
export function compareKeys(a: string, b: string): number {
  const [left, right] = [a, b].map((key) =>
    key.replace(/\d+/g, (digits) => digits.padStart(9, '0')).replaceAll('/', ' '),
  );
  return left! < right! ? -1 : Number(left! > right!);
}
