// What each type of input accepts.
import { isDeepStrictEqual } from 'node:util';
import { isObject, type Json, own } from '../common/json.ts';
import { brief } from './check-value.ts';
import type { Input } from './plan.ts';
import { isNull, type Node, toJson } from './yaml/nodes.ts';

type InputType = Input['type'];

interface Rules {
  expects: string;
  accepts(value: Json): boolean;
  /** Undefined for text that cannot be converted. */
  fromText(text: string): Json | undefined;
}

const TRUTH: Record<string, boolean> = { true: true, yes: true, 1: true, false: false, no: false, 0: false };

function toNumber(text: string): number | undefined {
  if (!/^[-+]?(\d+(\.\d*)?|\.\d+)(e[-+]?\d+)?$/i.test(text)) return undefined;
  return /^[-+]?\d+$/.test(text) && !Number.isSafeInteger(Number(text)) ? undefined : Number(text);
}

function parseJson(text: string): Json | undefined {
  try {
    return JSON.parse(text) as Json;
  } catch {
    return undefined;
  }
}

const RULES: Record<InputType, Rules> = {
  String: { expects: 'a String', accepts: (value) => typeof value === 'string', fromText: (text) => text },
  Number: { expects: 'a Number, such as 2.5', accepts: Number.isFinite, fromText: toNumber },
  Integer: { expects: 'an Integer, such as 3', accepts: Number.isSafeInteger, fromText: toNumber },
  Boolean: {
    expects: 'a Boolean, true or false',
    accepts: (value) => typeof value === 'boolean',
    fromText: (text) => own(TRUTH, text.toLowerCase()),
  },
  Array: { expects: 'an Array, such as ["a", "b"]', accepts: Array.isArray, fromText: parseJson },
  Object: { expects: 'an Object, such as {"key": "value"}', accepts: isObject, fromText: parseJson },
};

export const INPUT_TYPES = Object.keys(RULES) as InputType[];

export function typeOf(value: Json): InputType {
  return INPUT_TYPES.find((type) => RULES[type].accepts(value)) ?? 'String';
}

/** The value as the type, where text can be read as one or the type is text. Otherwise it is left for `faultOf`. */
export function convert(type: InputType, value: Json): Json {
  if (type === 'String') return value === null || typeof value === 'string' ? value : JSON.stringify(value);
  const converted = typeof value === 'string' ? RULES[type].fromText(value.trim()) : undefined;
  return converted !== undefined && RULES[type].accepts(converted) ? converted : value;
}

/** What a node gives an input of this type: a String keeps the spelling of `1.10` or `007`. */
export function valueFor(type: InputType | undefined, node: Node): Json {
  return type === 'String' && node.kind === 'scalar' && !isNull(node) ? node.text : toJson(node);
}

/** Why the input cannot have this value, as in "must be …", or undefined if it can. */
export function faultOf({ type, options }: Pick<Input, 'type' | 'options'>, value: Json): string | undefined {
  if (!RULES[type].accepts(value)) return `must be ${RULES[type].expects}, not ${brief(value)}`;
  if (!options || options.some((option) => isDeepStrictEqual(option, value))) return undefined;
  return `must be one of ${options.map(brief).join(', ')}, not ${brief(value)}`;
}
