// Users' schemas, fitted to what providers accept. Replies are always checked against the original.
import { isObject, own, type Json, type JsonObject } from '../../common/json.ts';
import type { JsonSchema } from '../../manifest/plan.ts';

const NAMED_SUBSCHEMAS = ['properties', 'patternProperties', 'dependentSchemas', '$defs', 'definitions'];
const SUBSCHEMAS = [
  'items',
  'prefixItems',
  'additionalItems',
  'additionalProperties',
  'contains',
  'propertyNames',
].concat(['anyOf', 'oneOf', 'allOf', 'not', 'if', 'then', 'else', 'unevaluatedItems', 'unevaluatedProperties']);

const mapValues = (object: JsonObject, map: (value: Json, key: string) => Json): JsonObject =>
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

const hasType = ({ type }: JsonSchema, name: string): boolean => [type].flat().includes(name);

/** Takes keywords out of a schema, and tells the model of them in its description instead. */
function describing(schema: JsonSchema, isKept: (keyword: string) => boolean): JsonSchema {
  const entries = Object.entries(schema).filter(([keyword]) => !['$schema', '$id', '$comment'].includes(keyword));
  const kept = Object.fromEntries(entries.filter(([keyword]) => isKept(keyword)));
  const moved = entries.filter(([keyword]) => !isKept(keyword));
  if (moved.length === 0) return kept;
  const rules = `Also: ${JSON.stringify(Object.fromEntries(moved))}`;
  return { ...kept, description: typeof kept.description === 'string' ? `${kept.description} ${rules}` : rules };
}

/** For a tool's arguments: hosted providers want a plain object at the top, and OpenAI wants `items` in every array. */
export function plainParameters(schema: JsonSchema): JsonSchema {
  const filled = mapSchema(schema, (node) => (hasType(node, 'array') ? { items: {}, ...node } : node));
  const plain = describing(filled, (keyword) => !['anyOf', 'oneOf', 'allOf', 'not', 'enum', 'const'].includes(keyword));
  return { properties: {}, ...plain, type: 'object' };
}

const STRICT_KEYWORDS = ['type', 'title', 'description', 'enum', 'const', 'anyOf', '$ref', '$defs', 'definitions']
  .concat(['properties', 'required', 'additionalProperties', 'items', 'minItems', 'maxItems'])
  .concat(['minimum', 'maximum', 'exclusiveMinimum', 'exclusiveMaximum', 'multipleOf']);

/** Whether closing this schema's objects and requiring their fields leaves the model able to give any value that it should. */
function canBeStrict(node: JsonSchema): boolean {
  if (node.allOf || node.patternProperties || node.prefixItems || (node.anyOf && node.oneOf)) return false;
  if (typeof node.$ref === 'string') return /^#(\/(\$defs|definitions)\/[^/]+)?$/.test(node.$ref);
  if (node.anyOf ?? node.oneOf) return !node.properties;
  if (hasType(node, 'array') && !isObject(node.items)) return false;
  if (!hasType(node, 'object')) return node.type !== undefined;
  const { properties, required = [], additionalProperties } = node;
  if (!isObject(properties) || additionalProperties || !Object.values(properties).every(isObject)) return false;
  return (required as string[]).every((name) => Object.hasOwn(properties, name));
}

function depthOf(value: Json): number {
  if (value === null || typeof value !== 'object') return 0;
  const inner = Object.values(value).reduce<number>((deepest, part) => Math.max(deepest, depthOf(part)), 0);
  return inner + Number(isObject(value) && (hasType(value, 'object') || hasType(value, 'array')));
}

/** Ten levels and a thousand enum values. A schema of this length cannot pass the other limits on size. */
function isWithinStrictLimits(schema: JsonSchema): boolean {
  let choices = 0;
  mapSchema(schema, (node) => {
    if (Array.isArray(node.enum)) choices += node.enum.length;
    return node;
  });
  return depthOf(schema) <= 10 && choices <= 1000 && JSON.stringify(schema).length <= 15_000;
}

function strictNode({ oneOf, ...node }: JsonSchema): JsonSchema {
  if (node.$ref) return { $ref: node.$ref };
  const strict = describing(oneOf ? { ...node, anyOf: oneOf } : node, (keyword) => STRICT_KEYWORDS.includes(keyword));
  if (!isObject(node.properties)) return strict;
  const required = (node.required ?? []) as string[];
  const properties = mapValues(node.properties, (property, name) =>
    required.includes(name) ? property : { anyOf: [property, { type: 'null' }] },
  );
  return { ...strict, properties, required: Object.keys(properties), additionalProperties: false };
}

/**
 * For OpenAI's strict mode, where every object is closed and every field required, so an optional one may be null
 * instead. Undefined if the schema cannot be put that way.
 */
export function strictSchema(schema: JsonSchema): JsonSchema | undefined {
  let isPossible = schema.type === 'object' && !schema.$ref && isWithinStrictLimits(schema);
  const strict = mapSchema(schema, (node) => {
    isPossible &&= canBeStrict(node);
    return isPossible ? strictNode(node) : node;
  });
  return isPossible ? strict : undefined;
}

/** The schema itself, and all that it may stand for through references and alternatives. */
function readingsOf(schema: Json | undefined, root: JsonSchema, seen = new Set<Json>()): JsonSchema[] {
  if (!isObject(schema) || seen.has(schema)) return [];
  seen.add(schema);
  const path = typeof schema.$ref === 'string' ? schema.$ref.split('/').slice(1) : undefined;
  const target = path?.reduce<Json | undefined>((at, key) => (isObject(at) ? own(at, key) : undefined), root);
  return [schema, ...[target, schema.anyOf, schema.oneOf].flat().flatMap((other) => readingsOf(other, root, seen))];
}

/** Drops the nulls that a model gives for optional fields that it means to leave out, where the schema has no use for them. */
export function withoutUnsetFields(value: Json, root: JsonSchema, schemas: (Json | undefined)[] = [root]): Json {
  const readings = schemas.flatMap((schema) => readingsOf(schema, root));
  if (Array.isArray(value)) {
    const items = readings.map(({ items }) => items);
    return value.map((item) => withoutUnsetFields(item, root, items));
  }
  if (!isObject(value)) return value;
  const fields = Object.entries(value).flatMap(([name, field]): [string, Json][] => {
    const declared = readings.map(({ properties }) => (isObject(properties) ? own(properties, name) : undefined));
    if (field !== null) return [[name, withoutUnsetFields(field, root, declared)]];
    const types = declared.flatMap((schema) => readingsOf(schema, root)).filter(({ type }) => type);
    const isRequired = readings.every(({ required }) => Array.isArray(required) && required.includes(name));
    return isRequired || types.length === 0 || types.some((type) => hasType(type, 'null')) ? [[name, null]] : [];
  });
  return Object.fromEntries(fields);
}
