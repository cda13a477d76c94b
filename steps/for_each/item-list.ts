import { CapstanError } from '../../common/errors.ts';
import { isObject, type Json } from '../../common/json.ts';

const MAX_ITEMS = 100_000;
const HINT = 'To loop over lines, write {{ TEXT | split(pat="\\n") | filter(value) }}.';

function parse(text: string): Json {
  try {
    return JSON.parse(text) as Json;
  } catch {
    const start = text.length > 80 ? `${text.slice(0, 80)}…` : text;
    throw new CapstanError(
      `for_each.from must give an array or its JSON text, but gave the text ${JSON.stringify(start)}. ${HINT}`,
    );
  }
}

/** The items that a rendered `for_each.from` stands for. */
export function itemList(from: Json): { items: Json[]; warning: string | null } {
  const value = typeof from === 'string' ? parse(from) : from;
  const fields = isObject(value) ? Object.entries(value) : [];
  const [field, items] = fields.length === 1 ? fields[0]! : [null, value];
  if (!Array.isArray(items)) {
    const kind = isObject(value)
      ? `an object with the fields ${
          fields
            .slice(0, 10)
            .map(([name]) => name)
            .join(', ') || '(none)'
        }`
      : JSON.stringify(value).slice(0, 80);
    throw new CapstanError(`for_each.from must give an array, but gave ${kind}. Point it at the array.`);
  }
  if (items.length > MAX_ITEMS) {
    throw new CapstanError(
      `for_each.from gave ${items.length.toLocaleString('en')} items, and the limit is 100,000. Split the list, or put several files in one item.`,
    );
  }
  return {
    items,
    warning: field === null ? null : `for_each.from gave an object, so its one field, "${field}", is used as the list.`,
  };
}
