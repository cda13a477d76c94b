// Ways through a JSON Schema.
import { isObject, own, type Json, type JsonObject } from '../common/json.ts';
import type { JsonSchema } from '../manifest/plan.ts';

const NAMED_SUBSCHEMAS = ['properties', 'patternProperties', 'dependentSchemas', '$defs', 'definitions'];
const SUBSCHEMAS = [
  'items',
  'prefixItems',
  'additionalItems',
  'additionalProperties',
  'contains',
  'propertyNames',
].concat(['anyOf', 'oneOf', 'allOf', 'not', 'if', 'then', 'else', 'unevaluatedItems', 'unevaluatedProperties']);

export const mapValues = (object: JsonObject, map: (value: Json, key: string) => Json): JsonObject =>
  Object.fromEntries(Object.entries(object).map(([key, value]) => [key, map(value, key)]));

/** Rewrites a schema and each schema within it, innermost first. */
export function mapSchema(schema: JsonSchema, rewrite: (schema: JsonSchema) => JsonSchema): JsonSchema {
  const visit = (value: Json): Json =>
    Array.isArray(value) ? value.map(visit) : isObject(value) ? mapSchema(value, rewrite) : value;
  return rewrite(
    mapValues(schema, (value, key) => {
      if (NAMED_SUBSCHEMAS.includes(key) && isObject(value)) return mapValues(value, visit);
      return SUBSCHEMAS.includes(key) ? visit(value) : value;
    }),
  );
}

export const hasType = ({ type }: JsonSchema, name: string): boolean => [type].flat().includes(name);

/** Takes keywords out of a schema, and tells the model of them in its description instead. */
export function describing(schema: JsonSchema, isKept: (keyword: string) => boolean): JsonSchema {
  const entries = Object.entries(schema).filter(([keyword]) => !['$schema', '$id', '$comment'].includes(keyword));
  const kept = Object.fromEntries(entries.filter(([keyword]) => isKept(keyword)));
  const moved = entries.filter(([keyword]) => !isKept(keyword));
  if (moved.length === 0) return kept;
  const rules = `Also: ${JSON.stringify(Object.fromEntries(moved))}`;
  return { ...kept, description: typeof kept.description === 'string' ? `${kept.description} ${rules}` : rules };
}

/** A schema, and each schema within it. */
export function nodesOf(schema: JsonSchema): JsonSchema[] {
  const nodes: JsonSchema[] = [];
  mapSchema(schema, (node) => {
    nodes.push(node);
    return node;
  });
  return nodes;
}

/** The schema itself, and all that it may stand for through references, alternatives and parts. */
export function readingsOf(schema: Json | undefined, root: JsonSchema, seen = new Set<Json>()): JsonSchema[] {
  if (!isObject(schema) || seen.has(schema)) return [];
  seen.add(schema);
  const path = typeof schema.$ref === 'string' ? schema.$ref.split('/').slice(1) : undefined;
  const target = path?.reduce<Json | undefined>((at, key) => (isObject(at) ? own(at, key) : undefined), root);
  return [
    schema,
    ...[target, schema.anyOf, schema.oneOf, schema.allOf].flat().flatMap((other) => readingsOf(other, root, seen)),
  ];
}
