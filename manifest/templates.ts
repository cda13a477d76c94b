import { isObject, type Json } from '../common/json.ts';

/** Whether rendering could change the text. */
export const isTemplate = (source: string): boolean => /\{[{%#]/.test(source);

/** The strings in a value, at any depth. Keys are not templates. */
export function templatesIn(value: Json): string[] {
  if (typeof value === 'string') return [value];
  if (Array.isArray(value)) return value.flatMap(templatesIn);
  return isObject(value) ? Object.values(value).flatMap(templatesIn) : [];
}
