// The schemas of tools' arguments, fitted to what providers accept. One that they refuse fails the whole request.
import { isObject, type Json, type JsonObject } from '../common/json.ts';
import type { JsonSchema } from '../manifest/plan.ts';
import { describing, hasType, mapSchema, readingsOf } from './schema-tree.ts';

const NOT_AT_THE_TOP = ['anyOf', 'oneOf', 'allOf', 'not', 'enum', 'const'];
const CLAUDE_FIELD_NAME = /^[\w.-]{1,64}$/;

const fieldsOf = ({ properties }: JsonSchema): [string, Json][] =>
  Object.entries(isObject(properties) ? properties : {});

/** Every array needs `items`, and a tuple must be spelt as in draft 2020-12. */
function withItems(node: JsonSchema): JsonSchema {
  const { additionalItems = {}, ...rest } = node;
  if (Array.isArray(node.items)) return { ...rest, prefixItems: node.items, items: additionalItems || {} };
  return hasType(node, 'array') ? { items: {}, ...node } : node;
}

/** An object's own fields, and those that only its alternatives declare. */
function allFields(schema: JsonSchema): JsonObject {
  const shapes = new Map<string, Json[]>();
  for (const [name, shape] of readingsOf(schema, schema).flatMap(fieldsOf))
    shapes.set(name, [...(shapes.get(name) ?? []), shape]);
  const merged = [...shapes].map(([name, anyOf]): [string, Json] => [name, anyOf.length > 1 ? { anyOf } : anyOf[0]!]);
  return Object.fromEntries([...merged, ...fieldsOf(schema)]);
}

/** Hosted providers, and the gateways in front of them, want a plain object at the top. */
export function plainParameters(schema: JsonSchema): JsonSchema {
  const filled = mapSchema(schema, withItems);
  const plain = describing(filled, (keyword) => !NOT_AT_THE_TOP.includes(keyword));
  return { ...plain, type: 'object', properties: allFields(filled) };
}

/** Anthropic refuses an argument named `$filter` or `first name`. A pattern that matches only that name says the same. */
export function claudeParameters(schema: JsonSchema): JsonSchema {
  const plain = plainParameters(schema);
  const refused = fieldsOf(plain).filter(([name]) => !CLAUDE_FIELD_NAME.test(name));
  if (refused.length === 0) return plain;
  const patterns = refused.map(([name, shape]): [string, Json] => [
    `^${name.replace(/[$()*+.?[\\\]^{|}]/g, '\\$&')}$`,
    shape,
  ]);
  return {
    ...plain,
    properties: Object.fromEntries(fieldsOf(plain).filter(([name]) => CLAUDE_FIELD_NAME.test(name))),
    patternProperties: { ...(plain.patternProperties as JsonObject | undefined), ...Object.fromEntries(patterns) },
  };
}

/** llama.cpp turns a schema into a grammar, and refuses a pattern that does not describe a whole text. */
export const withAnchoredPatterns = (schema: JsonSchema): JsonSchema =>
  mapSchema(schema, (node) =>
    typeof node.pattern === 'string' && !/^\^.*\$$/s.test(node.pattern)
      ? describing(node, (keyword) => keyword !== 'pattern')
      : node,
  );
