import type { ErrorObject, Options, ValidateFunction } from 'ajv';
import { Ajv2019 } from 'ajv/dist/2019.js';
import { Ajv2020 } from 'ajv/dist/2020.js';
import formats from 'ajv-formats';
import { CapstanError, messageOf } from '../common/errors.ts';
import { isObject, type Json } from '../common/json.ts';
import { Lru } from '../common/lru.ts';
import type { JsonSchema } from './plan.ts';

/** With Unicode classes where the pattern allows; that mode refuses harmless escapes such as `\_`. */
export function toRegExp(pattern: string): RegExp {
  try {
    return new RegExp(pattern, 'u');
  } catch {
    return new RegExp(pattern);
  }
}

const OPTIONS: Options = {
  strict: false,
  meta: false,
  validateSchema: false,
  logger: false,
  allErrors: true,
  verbose: true,
  ownProperties: true,
  multipleOfPrecision: 9,
  code: { regExp: Object.assign((pattern: string) => toRegExp(pattern), { code: 'toRegExp' }) },
};

const validators = new Lru<ValidateFunction>(200);

/** Each schema gets a compiler of its own, so that two may use the same `$id`. */
function compileSchema(schema: JsonSchema): ValidateFunction {
  const text = JSON.stringify(schema);
  const cached = validators.get(text);
  if (cached) return cached;
  // The drafts differ in how they spell a tuple. The older compiler reads everything else of either.
  const ajv = text.includes('"prefixItems":[') ? new Ajv2020(OPTIONS) : new Ajv2019(OPTIONS);
  formats.default(ajv.removeKeyword('id'));
  try {
    const validate = ajv.compile({ ...schema, $async: false });
    validators.set(text, validate);
    return validate;
  } catch (error) {
    const fix = 'Mend it; a "$ref" must point inside the same schema.';
    throw new CapstanError(`The schema cannot be used: ${messageOf(error)}. ${fix}`);
  }
}

/** A value in a few words, for a message. */
export function brief(value: unknown): string {
  const text = JSON.stringify(value) ?? 'nothing';
  return text.length > 60 ? `${text.slice(0, 59)}…` : text;
}

function explain({ instancePath, keyword, params, message, data }: ErrorObject): string {
  const path = instancePath
    .split('/')
    .slice(1)
    .map((part) => (/^\d+$/.test(part) ? `[${part}]` : `.${part.replaceAll('~1', '/').replaceAll('~0', '~')}`));
  const subject = `value${path.join('')}`;
  switch (keyword) {
    case 'type':
      return `${subject} must be ${String(params.type).replaceAll(',', ' or ')}, not ${brief(data)}`;
    case 'additionalProperties':
    case 'unevaluatedProperties':
      return `${subject} must not have the property ${brief(params.additionalProperty ?? params.unevaluatedProperty)}`;
    case 'enum':
      return `${subject} must be one of ${(params.allowedValues as Json[]).map(brief).join(', ')}, not ${brief(data)}`;
    case 'const':
      return `${subject} must be ${brief(params.allowedValue)}, not ${brief(data)}`;
    default:
      return `${subject} ${message}`;
  }
}

const MAX_REASONS = 20;

/** Why the value breaks the schema; empty if it does not. */
export function checkValue(schema: JsonSchema, value: unknown): string[] {
  const validate = compileSchema(schema);
  try {
    if (validate(value)) return [];
  } catch (error) {
    if (!(error instanceof RangeError)) throw error;
    throw new CapstanError('The schema refers to itself without end. Put the "$ref" under "properties" or "items".');
  }
  const errors = validate.errors ?? [];
  const reasons = [...new Set(errors.slice(0, MAX_REASONS).map(explain))];
  return errors.length > MAX_REASONS ? [...reasons, `and ${errors.length - MAX_REASONS} more`] : reasons;
}

/** Past this many shapes among its items, a list may hold anything. */
const MAX_ITEM_SHAPES = 8;

/** The schema of values shaped like this one. An object's keys are all required and no others allowed. */
export function inferSchema(value: Json): JsonSchema {
  if (value === null) return {};
  if (Array.isArray(value)) {
    const shapes = [...new Map(value.map(inferSchema).map((shape) => [JSON.stringify(shape), shape])).values()];
    if (shapes.length === 0 || shapes.length > MAX_ITEM_SHAPES) return { type: 'array' };
    return { type: 'array', items: shapes.length === 1 ? shapes[0]! : { anyOf: shapes } };
  }
  if (!isObject(value)) return { type: typeof value };
  const properties = Object.fromEntries(Object.entries(value).map(([name, each]) => [name, inferSchema(each)]));
  const schema = { type: 'object', properties, required: Object.keys(value), additionalProperties: false };
  // The validator passes over a property of this name.
  if (!Object.hasOwn(properties, '__proto__')) return schema;
  return { ...schema, patternProperties: { '^__proto__$': properties['__proto__']! } };
}
