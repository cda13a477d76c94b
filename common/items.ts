// What every layer says of a loop's items. Workflows run this file.
import type { Json } from './json.ts';

/** An item's value as people read it, and as globs match it. */
export const itemText = (value: Json): string => (typeof value === 'string' ? value : JSON.stringify(value));

/** Indexes, four to a hexadecimal digit, so that 100,000 fit in a workflow's argument. `*` is all of them. */
export type ItemSet = string;

export function itemSet(indexes: readonly number[], total: number): ItemSet {
  if (indexes.length === total) return '*';
  const digits = new Uint8Array(Math.ceil(total / 4));
  for (const index of indexes) digits[index >> 2]! |= 1 << (index & 3);
  return Array.from(digits, (digit) => digit.toString(16)).join('');
}

export const hasItem = (set: ItemSet, index: number): boolean =>
  set === '*' || (parseInt(set[index >> 2] ?? '0', 16) & (1 << (index & 3))) !== 0;

/** Failed items by the first line of their reason, in which each one's own value is left out. The commonest come first. */
export function groupByCause<Item extends { value: Json; reason: string | null }>(
  failures: readonly Item[],
): { cause: string; items: Item[] }[] {
  const groups = new Map<string, { cause: string; items: Item[] }>();
  for (const item of failures) {
    const [text, line] = [itemText(item.value), (item.reason ?? '').split('\n')[0]!];
    // A short value is more likely part of another word.
    const general = text.length > 3 ? line.replaceAll(text, '…') : line;
    const key = general.replace(/(?<!status )\b\d+/g, '0');
    const group = groups.get(key) ?? { cause: line, items: [] };
    if (group.items.push(item) > 1) group.cause = general;
    groups.set(key, group);
  }
  return [...groups.values()].sort((a, b) => b.items.length - a.items.length);
}
