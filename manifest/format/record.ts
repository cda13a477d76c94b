// A map with a fixed table of keys.
import { own } from '../../common/json.ts';
import { nearest, suggest } from '../../common/suggest.ts';
import type { JsonSchema } from '../plan.ts';
import { type Reporter, SILENT } from '../problems.ts';
import { isNull, type MapNode, type Node, type ScalarNode } from '../yaml/nodes.ts';
import { ODD_SPACE } from '../yaml/syntax-errors.ts';
import { read, type Shape, type ValueOf } from './shapes.ts';

export interface Key<S extends Shape<unknown> = Shape<unknown>> {
  shape: S;
  description: string;
  required?: boolean;
  aliases?: string[];
}

export type Table = Record<string, Key>;

/** What was written for a table's keys. One that is absent, or could not be read, is undefined. */
export type Fields<T extends Table> = { [K in keyof T]?: ValueOf<T[K]['shape']> } & {
  node: Node;
  /** The keys that were written, readable or not. */
  keys: ReadonlyMap<string, ScalarNode>;
};

interface Options<T extends Table> {
  /** A value that is not a map stands for this key. */
  shorthand?: keyof T & string;
  /** What to say about keys that people bring from other tools. */
  hints?: Record<string, string>;
  /** More for the JSON Schema to demand. The compiler checks the same, with better messages. */
  schema?: JsonSchema;
}

export function key<S extends Shape<unknown>>(shape: S, description: string, ...aliases: string[]): Key<S> {
  return { shape, description, aliases };
}

export function required<S extends Shape<unknown>>(
  shape: S,
  description: string,
  ...aliases: string[]
): Key<S> & { required: true } {
  return { shape, description, aliases, required: true };
}

export function exactlyOne(names: readonly string[]): JsonSchema {
  return { oneOf: names.map((name) => ({ required: [name] })) };
}

function tableSchema(table: Table): JsonSchema {
  const properties: JsonSchema = {};
  const demands: JsonSchema[] = [];
  for (const [name, { shape, description, required, aliases = [] }] of Object.entries(table)) {
    const schema = '$ref' in shape.schema ? { allOf: [shape.schema] } : shape.schema;
    properties[name] = { description, ...schema };
    for (const alias of aliases) properties[alias] = { description: `Another name for "${name}".`, ...schema };
    if (required) demands.push({ anyOf: [name, ...aliases].map((each) => ({ required: [each] })) });
  }
  const schema = { type: 'object', properties, patternProperties: { '^x-': {} }, additionalProperties: false };
  return demands.length > 0 ? { ...schema, allOf: demands } : schema;
}

/** `subject` names the map in messages, as in "a step". */
export function record<T extends Table>(subject: string, table: T, options: Options<T> = {}): Shape<Fields<T>> {
  const { shorthand, hints = {} } = options;
  const short = shorthand && table[shorthand]!.shape;
  const schema = { ...tableSchema(table), ...options.schema };
  const names = new Map(
    Object.entries(table).flatMap(([name, { aliases = [] }]) => [name, ...aliases].map((each) => [each, name])),
  );

  function parseMap(node: MapNode, report: Reporter): Fields<T> {
    const keys = new Map<string, ScalarNode>();
    const fields: Record<string, unknown> = { node, keys };
    const take = (name: string, key: ScalarNode, value: Node, reporter: Reporter): void => {
      const { shape, required } = table[name]!;
      keys.set(name, key);
      if (isNull(value) && !required && !shape.fits(value)) return;
      fields[name] = read(shape, value, `"${key.text}"`, reporter);
    };

    const entries = [...node.entries.values()].filter(({ key }) => !key.text.startsWith('x-'));
    for (const { key, value } of entries.filter(({ key }) => names.has(key.text))) {
      const name = names.get(key.text)!;
      const earlier = keys.get(name);
      if (earlier) report.error(key, `"${key.text}" and "${earlier.text}" mean the same. Keep one.`);
      else take(name, key, value, report);
    }
    for (const { key, value } of entries.filter(({ key }) => !names.has(key.text))) {
      const hint = /^\s/.test(key.text) ? ODD_SPACE : own(hints, key.text);
      report.error(key, `Unknown key "${key.text}" in ${subject}. ${hint ?? suggest(key.text, names.keys())}`);
      // Reading a slip as what was meant keeps one typo from causing a row of errors.
      const meant = hint === undefined ? names.get(nearest(key.text, names.keys()) ?? '') : undefined;
      if (meant !== undefined && !keys.has(meant)) take(meant, key, value, SILENT);
    }
    for (const [name, { required, description }] of Object.entries(table)) {
      if (required && !keys.has(name))
        report.error(node, `Add the missing key "${name}" to ${subject}. ${description}`);
    }
    return fields as Fields<T>;
  }

  return {
    expects: short
      ? `${short.expects}, or a map`
      : `a map with keys such as ${Object.keys(table).slice(0, 3).join(', ')}`,
    schema: short ? { anyOf: [short.schema, schema] } : schema,
    fits: (node) => node.kind === 'map' || short?.fits(node) === true,
    parse(node, label, report) {
      if (node.kind === 'map') return parseMap(node, report);
      const fields: Record<string, unknown> = {
        node,
        keys: new Map(),
        [shorthand!]: short!.parse(node, label, report),
      };
      return fields as Fields<T>;
    },
  };
}

/** Lets a key with nothing after it stand for an empty map. */
export function orEmpty<T>(shape: Shape<T>): Shape<T> {
  return {
    expects: shape.expects,
    schema: { anyOf: [shape.schema, { type: 'null' }] },
    fits: (node) => isNull(node) || shape.fits(node),
    parse: (node, label, report) =>
      shape.parse(isNull(node) ? { kind: 'map', start: node.start, entries: new Map() } : node, label, report),
  };
}
