// Users' schemas, fitted to what providers' structured output accepts. Replies are always checked against the original.
import { isObject, type Json } from '../common/json.ts';
import type { JsonSchema } from '../manifest/plan.ts';
import { describing, hasType, mapSchema, mapValues, nodesOf } from './schema-tree.ts';

const STRICT_KEYWORDS = ['type', 'title', 'description', 'enum', 'const', 'anyOf', '$ref', '$defs', 'definitions']
  .concat(['properties', 'required', 'additionalProperties', 'items', 'minItems', 'maxItems'])
  .concat(['minimum', 'maximum', 'exclusiveMinimum', 'exclusiveMaximum', 'multipleOf']);

const CLAUDE_MAX_UNIONS = 16;

/** The values that a schema spells out. */
const choicesOf = (node: JsonSchema): Json[] => (node.const === undefined ? [node.enum ?? []].flat() : [node.const]);

/** Whether closing this schema's objects and requiring their fields leaves the model able to give any value that it should. */
function canBeClosed(node: JsonSchema): boolean {
  if (node.allOf || node.patternProperties || node.prefixItems || (node.anyOf && node.oneOf)) return false;
  if (choicesOf(node).some((choice) => isObject(choice) || Array.isArray(choice))) return false;
  if (typeof node.$ref === 'string') return /^#(\/(\$defs|definitions)\/[^/]+)?$/.test(node.$ref);
  if (node.anyOf ?? node.oneOf) return !node.type && !node.properties;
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

/** Whether a provider could hold a reply to this schema. */
function canBeEnforced(schema: JsonSchema): boolean {
  const nodes = nodesOf(schema);
  // Ten levels and a thousand enum values. A schema of this length cannot pass the other limits on size.
  const isSmall =
    depthOf(schema) <= 10 && nodes.flatMap(choicesOf).length <= 1000 && JSON.stringify(schema).length <= 15_000;
  return schema.type === 'object' && !schema.$ref && isSmall && nodes.every(canBeClosed);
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
  const literals = nodesOf(schema).flatMap((node) => [
    ...choicesOf(node),
    ...(isObject(node.properties) ? Object.keys(node.properties) : []),
  ]);
  const needsEscapes = literals.some((text) => typeof text === 'string' && JSON.stringify(text) !== `"${text}"`);
  return canBeEnforced(schema) && !needsEscapes ? mapSchema(schema, strictNode) : undefined;
}

/** The rules of Anthropic's structured output that its library does not look at. */
export function suitsClaudeOutput(schema: JsonSchema): boolean {
  const unions = nodesOf(schema).filter((node) => node.anyOf ?? node.oneOf ?? Array.isArray(node.type));
  return canBeEnforced(schema) && unions.length <= CLAUDE_MAX_UNIONS && !unions.some((node) => node.enum);
}
