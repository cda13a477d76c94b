import path from 'node:path';
import { type FS, Liquid, type Template } from 'liquidjs';
import { CapstanError } from '../../common/errors.ts';
import { isObject, type Json, type JsonObject, own } from '../../common/json.ts';
import { suggest } from '../../common/suggest.ts';
import { type Folder, parseObject } from '../folder.ts';
import { escapeHtml, type Fields, numberOf, OPERATORS, printed, textOf } from './values.ts';

/** A Liquid file, with the blocks that are not Liquid taken out. */
interface Source {
  liquid: string;
  schema: JsonObject;
  stylesheet: string;
  javascript: string;
}

const DEEPEST = 100;
const VERBATIM =
  /\{%-?\s*(raw|comment|doc|schema|stylesheet|javascript)\b[^%]*%\}([^]*?)\{%-?\s*end\1\s*-?%\}|\{\{-?\s*-?\}\}/g;

function parseSource(text: string, file: string): Source {
  const source: Source = { liquid: '', schema: {}, stylesheet: '', javascript: '' };
  source.liquid = text.replace(VERBATIM, (whole, tag: string | undefined, body: string) => {
    // Shopify puts up with an empty `{{ }}`, and with an unclosed one in a comment.
    if (!tag) return whole.replace(/^\{\{-?/, '$& nil ');
    if (tag === 'comment') return whole.replaceAll('{{', '  ');
    if (tag === 'raw') return whole;
    if (tag === 'schema' && body.trim()) source.schema = parseObject(body, `The schema of ${file}`);
    if (tag === 'stylesheet' || tag === 'javascript') source[tag] += body;
    // The same number of lines, so that errors further down have the right place.
    return `{% comment %}${whole.replace(/[^\n]/g, '')}{% endcomment %}`;
  });
  return source;
}

/** A theme's files, and what is gathered while one page is rendered from them. */
export class Theme {
  readonly liquid: Liquid;
  readonly locale: Locale;
  /** The files read so far. */
  readonly sources = new Map<string, Source>();
  /** Rendered `.liquid` assets, by the path of their address. */
  readonly assets = new Map<string, string>();
  readonly warnings = new Set<string>();
  /** What the template asked for. */
  layout: string | false | null = null;
  /** The contents of config/settings_data.json that are in force. */
  saved: Fields = {};
  #depth = 0;
  readonly #templates = new Map<string, Template[]>();

  constructor(
    readonly folder: Folder,
    locale: string | null,
  ) {
    this.locale = new Locale(folder, locale);
    this.liquid = new Liquid({
      fs: this.#files(),
      root: '.',
      partials: 'snippets',
      extname: '.liquid',
      cache: true,
      groupedExpressions: true,
      operators: OPERATORS,
      outputEscape: printed as (value: unknown) => string,
      timezoneOffset: 0,
      locale: 'en-US',
    });
  }

  source(file: string, what?: string): Source {
    if (!this.sources.has(file)) this.sources.set(file, parseSource(this.folder.text(file, what), file));
    return this.sources.get(file)!;
  }

  /** Snippets see `globals` too, and nothing else of their caller's. */
  async render(file: string, globals: Fields, variables: Fields = {}): Promise<string> {
    if (!this.#templates.has(file)) this.#templates.set(file, this.liquid.parse(this.source(file).liquid, file));
    this.enter();
    const html = (await this.liquid.render(this.#templates.get(file)!, variables, { globals })) as string;
    this.leave();
    return html;
  }

  /** Counts one file inside another, so that one which renders itself fails before memory runs out. */
  enter(): void {
    if (++this.#depth > DEEPEST) throw new Error(`files are nested more than ${DEEPEST} deep`);
  }

  leave(): void {
    this.#depth--;
  }

  #files(): FS {
    const read = (file: string): string => this.source(file).liquid;
    return {
      sep: '/',
      dirname: (file) => path.dirname(file),
      resolve: (folder, file, ending) => path.join(folder, file.endsWith(ending) ? file : file + ending),
      existsSync: (file) => this.folder.has(file),
      exists: (file) => Promise.resolve(this.folder.has(file)),
      readFileSync: read,
      readFile: (file) => Promise.resolve(file).then(read),
    };
  }
}

const codeOf = (file: string): string => file.replace(/(\.default)?(\.json)?$/, '');

function lookUp(tables: JsonObject[], key: string): Json | undefined {
  const step = (at: Json | undefined, part: string): Json | undefined => (isObject(at) ? own(at, part) : undefined);
  return tables.map((table) => key.split('.').reduce(step, table)).find((found) => found !== undefined);
}

/** A theme's strings in one language, with its default language behind them. */
class Locale {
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
