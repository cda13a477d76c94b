import { CapstanError } from '../../common/errors.ts';
import { isObject, own, type Json, type JsonObject } from '../../common/json.ts';
import { suggest } from '../../common/suggest.ts';
import type { Folder } from '../folder.ts';
import { escapeHtml, numberOf, textOf, type Fields } from './values.ts';

const codeOf = (file: string): string => file.replace(/(\.default)?(\.json)?$/, '');

function lookUp(tables: JsonObject[], key: string): Json | undefined {
  const step = (at: Json | undefined, part: string): Json | undefined => (isObject(at) ? own(at, part) : undefined);
  return tables.map((table) => key.split('.').reduce(step, table)).find((found) => found !== undefined);
}

/** A theme's strings in one language, with its default language behind them. */
export class Locale {
  readonly code: string;
  readonly #strings: JsonObject[];
  readonly #schemaStrings: JsonObject[];

  constructor(folder: Folder, wanted: string | null) {
    const files = folder.list('locales').filter((file) => /(?<!\.schema)\.json$/.test(file));
    const fallback = files.find((file) => file.endsWith('.default.json'));
    this.code = codeOf(wanted ?? fallback ?? 'en');
    const chosen = files.find((file) => codeOf(file) === this.code);
    if (wanted && !chosen) {
      throw new CapstanError(`The theme has no locale "${wanted}". ${suggest(this.code, files.map(codeOf))}`);
    }
    const read = (ending: string): JsonObject[] =>
      [...new Set([chosen, fallback])]
        .flatMap((file) => (file ? `locales/${file.replace(/\.json$/, ending)}` : []))
        .filter((file) => folder.has(file))
        .map((file) => folder.object(file));
    this.#strings = read('.json');
    this.#schemaStrings = read('.schema.json');
  }

  /** As the `t` filter does: the text is escaped unless its key ends in `_html`. */
  translate(key: string, variables: Fields): string | undefined {
    let found = lookUp(this.#strings, key);
    if (isObject(found) && 'count' in variables) {
      const count = numberOf(variables.count);
      found = (count === 0 ? found.zero : null) ?? found[new Intl.PluralRules(this.code).select(count)] ?? found.other;
    }
    if (typeof found !== 'string') return undefined;
    const text = found.replace(/\{\{\s*([\w-]+)\s*\}\}/g, (_, name: string) => textOf(own(variables, name)));
    return key.endsWith('_html') ? text : escapeHtml(text);
  }

  /** A schema may give a default as `t:key`. */
  schemaDefault(value: unknown): unknown {
    if (typeof value !== 'string' || !value.startsWith('t:')) return value;
    return lookUp(this.#schemaStrings, value.slice(2)) ?? value;
  }
}
