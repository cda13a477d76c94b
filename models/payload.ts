// Providers take only an object for a tool's arguments or a structured reply, so any other value travels in one field.
import { isObject, own, type Json } from '../common/json.ts';
import { checkValue } from '../manifest/check-value.ts';
import type { JsonSchema } from '../manifest/plan.ts';
import { hasType, mapSchema, readingsOf } from './schema-tree.ts';

/** How often a value that breaks its schema goes back to the model before the step fails. */
export const MAX_CORRECTIONS = 3;

export type Reading = { value: Json } | { problem: string };

const isObjectSchema = ({ type, properties }: JsonSchema): boolean =>
  type === undefined ? isObject(properties) : type === 'object';

function wrap(schema: JsonSchema, field: string): JsonSchema {
  const moved = mapSchema(schema, (node) => {
    const pointsAtMovedPart = typeof node.$ref === 'string' && /^#($|\/(?!(\$defs|definitions)\/))/.test(node.$ref);
    return pointsAtMovedPart ? { ...node, $ref: `#/properties/${field}${(node.$ref as string).slice(1)}` } : node;
  });
  const entries = Object.entries(moved);
  const staysAtTop = ([keyword]: [string, Json]): boolean =>
    ['$defs', 'definitions', '$schema', '$id'].includes(keyword);
  return {
    type: 'object',
    properties: { [field]: Object.fromEntries(entries.filter((entry) => !staysAtTop(entry))) },
    required: [field],
    additionalProperties: false,
    ...Object.fromEntries(entries.filter(staysAtTop)),
  };
}

/** Drops the nulls that a model gives for optional fields that it means to leave out, where the schema has no use for them. */
function withoutUnsetFields(value: Json, root: JsonSchema, schemas: (Json | undefined)[] = [root]): Json {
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

/** A value that a model is to hand over. */
export class Payload {
  /** What the model is asked for: always an object. */
  readonly asked: JsonSchema;
  readonly #isWrapped: boolean;

  /** @param field Where the value goes if it is not an object. */
  constructor(
    private readonly schema: JsonSchema,
    private readonly field: string,
  ) {
    this.#isWrapped = !isObjectSchema(schema);
    this.asked = this.#isWrapped ? wrap(schema, field) : { type: 'object', ...schema };
  }

  /** The value in what the model sent, if it satisfies the schema. */
  read(sent: Json): Reading {
    const value = this.#isWrapped && isObject(sent) ? own(sent, this.field) : sent;
    if (value === undefined) return { problem: `the field "${this.field}" is missing` };
    const schema = this.#isWrapped ? this.schema : this.asked;
    if (checkValue(schema, value).length === 0) return { value };
    const tidied = withoutUnsetFields(value, schema);
    const problems = checkValue(schema, tidied);
    if (problems.length === 0) return { value: tidied };
    const named = this.#isWrapped ? problems.map((problem) => problem.replace(/^value/, this.field)) : problems;
    return { problem: named.join('; ') };
  }
}
