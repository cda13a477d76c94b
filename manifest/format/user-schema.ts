// The schemas that users write in a manifest. Compiling JSON Schema's own schema would take longer than all the rest
// of validation, so the common keywords are checked here, and a schema is compiled only if it has a rarer one.
import { messageOf } from '../../common/errors.ts';
import { type Json, own } from '../../common/json.ts';
import { nearest, suggest } from '../../common/suggest.ts';
import { checkValue, toRegExp } from '../check-value.ts';
import type { JsonSchema } from '../plan.ts';
import type { Reporter } from '../problems.ts';
import { isNull, type MapNode, type Node, toJson } from '../yaml/nodes.ts';
import { anyMap, choice, either, list, read, scalar, type Shape, text } from './shapes.ts';

const SHORTCUTS = ['string', 'integer', 'number', 'boolean'].flatMap((type) => [type, `${type}_array`]);
const TYPES = ['string', 'integer', 'number', 'boolean', 'array', 'object', 'null'];

/** Reads a keyword's value. Gives undefined only after reporting why. */
type Keyword = (node: Node, label: string, report: Reporter) => Json | undefined;

const from =
  (shape: Shape<Json>): Keyword =>
  (node, label, report) =>
    read(shape, node, label, report);

const value = <T extends Json>(expects: string, test: (value: unknown) => boolean): Shape<T> =>
  scalar(expects, {}, (node) => (test(node.value) ? (node.value as T) : undefined));

const isPattern = (source: string): boolean => {
  try {
    return Boolean(toRegExp(source));
  } catch {
    return false;
  }
};

const number = from(value('a number', (each) => typeof each === 'number'));
const positive = from(value('a number above 0', (each) => typeof each === 'number' && each > 0));
const size = from(value('a whole number from 0 up', (each) => Number.isInteger(each) && Number(each) >= 0));
const boolean = value<boolean>('true or false', (each) => typeof each === 'boolean');
const string = scalar('text', text.schema, (node) => node.text);
const pattern = scalar('a regular expression', {}, (node) => (isPattern(node.text) ? node.text : undefined));
const names = { ...list(string), expects: 'a list of property names, beside "properties"' };

const subschema: Shape<Json> = {
  expects: 'a schema, such as {type: string}',
  schema: {},
  fits: (node) => node.kind === 'map' || (node.kind === 'scalar' && typeof node.value === 'boolean'),
  parse: (node, _label, report) => (node.kind === 'map' ? readKeywords(node, report) : toJson(node)),
};

const filled =
  (shape: Shape<Json>): Keyword =>
  (node, label, report) => {
    if (node.kind !== 'list' || node.items.length > 0) return read(shape, node, label, report);
    report.error(node, `${label} is an empty list, which nothing can satisfy. Add an item, or remove it.`);
    return undefined;
  };

const subschemasBy =
  (keys: Shape<unknown>): Keyword =>
  (node, label, report) => {
    const entries = [...(read(anyMap, node, label, report)?.entries ?? [])];
    for (const [, { key }] of entries) read(keys, key, `A key of ${label}`, report);
    return Object.fromEntries(
      entries.map(([name, { value }]) => [name, read(subschema, value, `"${name}"`, report) ?? {}]),
    );
  };

const typeName: Shape<string> = {
  ...string,
  fits: (node) => node.kind === 'scalar',
  parse(node, _label, report) {
    // Unquoted, `null` is YAML's null, and still means the type.
    const name = node.kind === 'scalar' && !(isNull(node) && node.text !== '') ? node.text : 'null';
    if (TYPES.includes(name)) return name;
    report.error(node, `Unknown type "${name}" in a schema. ${suggest(name, TYPES)}`);
    return undefined;
  },
};

const unchecked: Keyword = toJson;
const anyValue: Shape<Json> = { expects: 'a value', schema: {}, fits: () => true, parse: toJson };
const anyKey: Shape<unknown> = anyValue;

const all = (keywords: string, keyword: Keyword) =>
  Object.fromEntries(keywords.split(' ').map((name) => [name, keyword]));

/** A schema with only these keywords is sure to compile once they pass. */
const COMMON: Record<string, Keyword> = {
  type: filled(either(typeName, list(typeName))),
  enum: filled(list(anyValue)),
  required: from(names),
  pattern: from(pattern),
  multipleOf: positive,
  properties: subschemasBy(anyKey),
  patternProperties: subschemasBy(pattern),
  items: from(subschema),
  ...all('minimum maximum exclusiveMinimum exclusiveMaximum', number),
  ...all('minLength maxLength minItems maxItems minProperties maxProperties', size),
  ...all('additionalProperties propertyNames contains not if then else', from(subschema)),
  ...all('allOf anyOf oneOf', filled(list(subschema))),
  ...all('uniqueItems readOnly writeOnly deprecated', from(boolean)),
  ...all('title description format $schema $comment', from(string)),
  ...all('const default examples', unchecked),
};

const RARE: Record<string, Keyword> = {
  ...all('$defs definitions dependentSchemas', subschemasBy(anyKey)),
  ...all('additionalItems unevaluatedItems unevaluatedProperties', from(subschema)),
  ...all('minContains maxContains', size),
  ...all('$ref $id id $anchor $dynamicRef $dynamicAnchor contentEncoding contentMediaType', from(string)),
  ...all('dependencies dependentRequired nullable', unchecked),
  prefixItems: from(list(subschema)),
};

function readKeywords(node: MapNode, report: Reporter): JsonSchema {
  const entries = [...node.entries].map(([name, { key, value }]): [string, Json | undefined] => {
    const isTuple = name === 'items' && value.kind === 'list';
    const keyword = isTuple ? RARE.prefixItems : (own(COMMON, name) ?? own(RARE, name));
    if (!keyword && !name.startsWith('x-')) {
      const near = nearest(name, Object.keys({ ...COMMON, ...RARE }));
      const fix = near ? `Did you mean "${near}"?` : 'The fields of an object go under "properties".';
      report.warn(key, `"${name}" is not a JSON Schema keyword, so it checks nothing. ${fix}`);
    }
    return [name, (keyword ?? unchecked)(value, `"${name}"`, report)];
  });
  return Object.fromEntries(entries.filter((entry): entry is [string, Json] => entry[1] !== undefined));
}

/** Looks at every key, so a property that is named like a rare keyword only costs a needless compile. */
function hasRareKeyword(node: Node): boolean {
  if (node.kind !== 'map') return node.kind === 'list' && node.items.some(hasRareKeyword);
  return [...node.entries].some(
    ([name, { value }]) =>
      (name !== 'id' && Object.hasOwn(RARE, name)) || /^(\$r|format.)/.test(name) || hasRareKeyword(value),
  );
}

const shortcut = choice(SHORTCUTS);

export const userSchema: Shape<JsonSchema> = {
  expects: 'a JSON Schema, or a shortcut such as string_array',
  schema: { anyOf: [shortcut.schema, { type: 'object' }] },
  fits: (node) => node.kind === 'map' || shortcut.fits(node),
  parse(node, label, report): JsonSchema | undefined {
    if (node.kind !== 'map') {
      const [type, array] = shortcut.parse(node, label, report)?.split('_') ?? [];
      if (type === undefined) return undefined;
      return array ? { type: 'array', items: { type } } : { type };
    }
    const schema = readKeywords(node, report);
    try {
      // Trying a value also finds a schema that only refers to itself.
      if (hasRareKeyword(node)) checkValue(schema, {});
    } catch (error) {
      report.error(node, `${label}: ${messageOf(error)}`);
    }
    return schema;
  },
};
