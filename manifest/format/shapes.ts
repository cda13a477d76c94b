// The parts that the format is described with. Each reads a YAML node and gives its own JSON Schema.
import { parseDuration } from '../../common/duration.ts';
import { own } from '../../common/json.ts';
import { suggest } from '../../common/suggest.ts';
import type { JsonSchema } from '../plan.ts';
import type { Reporter } from '../problems.ts';
import { isTemplate } from '../steps.ts';
import { isNull, type MapNode, type Node, type ScalarNode } from '../yaml/nodes.ts';
import { QUOTE_IT } from '../yaml/syntax-errors.ts';

export interface Shape<T> {
  /** Completes "must be …". */
  expects: string;
  schema: JsonSchema;
  /** Whether the node is of the right sort, its contents aside. */
  fits(node: Node): boolean;
  /** Reads a node that fits. Gives undefined only after reporting why. */
  parse(node: Node, label: string, report: Reporter): T | undefined;
}

export type ValueOf<S> = S extends Shape<infer T> ? T : never;

export function notATemplate(label: string, expects: string): string {
  return `${label} is settled before the run starts, so it cannot be a template. It must be ${expects}.`;
}

function mismatch(shape: Shape<unknown>, node: Node, label: string): string {
  if (isNull(node)) return `${label} is empty. It must be ${shape.expects}.`;
  if (node.kind === 'scalar' && isTemplate(node.text)) return notATemplate(label, shape.expects);
  if (node.kind === 'scalar') return `${label} must be ${shape.expects}, not "${node.text.slice(0, 60)}".`;
  const wrong = `${label} must be ${shape.expects}, not a ${node.kind}.`;
  if (shape.expects === text.expects) return `${wrong} ${QUOTE_IT}`;
  return shape.expects === 'a list' ? `${wrong} Start each item with "- ".` : wrong;
}

export function read<T>(shape: Shape<T>, node: Node, label: string, report: Reporter): T | undefined {
  if (shape.fits(node)) return shape.parse(node, label, report);
  report.error(node, mismatch(shape, node, label));
  return undefined;
}

/** A single value. `convert` gives undefined for one that is not as `expects` says. */
export function scalar<T>(expects: string, schema: JsonSchema, convert: (node: ScalarNode) => T | undefined): Shape<T> {
  const shape: Shape<T> = {
    expects,
    schema,
    fits: (node) => node.kind === 'scalar' && !isNull(node),
    parse(node, label, report) {
      const value = convert(node as ScalarNode);
      if (value === undefined) report.error(node, mismatch(shape, node, label));
      return value;
    },
  };
  return shape;
}

/** Numbers and booleans count too, as they were spelled. */
export const text: Shape<ScalarNode> = scalar('text', { type: ['string', 'number', 'boolean'] }, (node) => node);

export const textOrEmpty: Shape<ScalarNode> = {
  ...text,
  schema: { type: ['string', 'number', 'boolean', 'null'] },
  fits: (node) => node.kind === 'scalar',
};

export function matching(pattern: RegExp, expects: string): Shape<ScalarNode> {
  return scalar(expects, { type: 'string', pattern: pattern.source }, (node) =>
    pattern.test(node.text) ? node : undefined,
  );
}

const TRUTH: Record<string, boolean> = { true: true, yes: true, on: true, false: false, no: false, off: false };

export const flag = scalar('true or false', { type: 'boolean' }, (node) => own(TRUTH, node.text.toLowerCase()));

export const count = scalar('a whole number from 1 up', { type: 'integer', minimum: 1 }, (node) => {
  const number = typeof node.value === 'number' ? node.value : Number(node.text.replace(/(?<=\d)_(?=\d)/g, ''));
  return Number.isSafeInteger(number) && number >= 1 ? number : undefined;
});

/** In milliseconds. */
/** US dollars. A budget must be above 0, and a price may be 0. */
export function amount(least: 'above 0' | 'from 0 up'): Shape<number> {
  const schema = { type: 'number', [least === 'above 0' ? 'exclusiveMinimum' : 'minimum']: 0 };
  return scalar(`a number ${least}, with no currency sign`, schema, (node) => {
    const number =
      typeof node.value === 'number' ? node.value : /^\d+(\.\d+)?$/.test(node.text) ? Number(node.text) : NaN;
    return Number.isFinite(number) && (number > 0 || (number === 0 && least === 'from 0 up')) ? number : undefined;
  });
}

export function duration(least: 0 | 1): Shape<number> {
  const expects = `a duration${least > 0 ? ' above zero' : ''}, such as 90s, 10m or 2h`;
  const schema = { type: ['string', 'number'], pattern: '^\\s*\\d', minimum: 0, examples: ['90s', '10m', '2h'] };
  return scalar(expects, schema, (node) => {
    const ms = parseDuration(node.text);
    return ms !== undefined && ms >= least ? ms : undefined;
  });
}

/** One of some words, in any letter case. `meanings` maps each word to what it is read as. */
export function choice<const T extends string>(meanings: readonly T[] | Record<string, T>): Shape<T> {
  const pairs: [string, T][] = Array.isArray(meanings)
    ? meanings.map((word: T) => [word, word])
    : Object.entries(meanings as Record<string, T>);
  const words = pairs.map(([word]) => word);
  const anyCase = words.join('|').replace(/[a-z]/gi, (letter) => `[${letter.toUpperCase()}${letter.toLowerCase()}]`);
  const expects = `one of ${words.join(', ')}`;
  return {
    expects,
    schema: { type: 'string', anyOf: [{ enum: words }, { pattern: `^(${anyCase})$` }] },
    fits: (node) => text.fits(node),
    parse(node, label, report) {
      const written = (node as ScalarNode).text;
      const pair = pairs.find(([word]) => word.toLowerCase() === written.toLowerCase());
      if (isTemplate(written)) report.error(node, notATemplate(label, expects));
      else if (!pair) report.error(node, `${label} cannot be "${written}". ${suggest(written, words)}`);
      return pair?.[1];
    },
  };
}

/** Any value, left as a node. */
export const anything: Shape<Node> = { expects: 'a value', schema: {}, fits: () => true, parse: (node) => node };

export const anyMap: Shape<MapNode> = {
  expects: 'a map',
  schema: { type: 'object' },
  fits: (node) => node.kind === 'map',
  parse: (node) => node as MapNode,
};

/** Left as a node for the compiler to read, where the format refers to itself. */
export function deferred(definition: string): Shape<Node> {
  return { ...anything, schema: { $ref: `#/definitions/${definition}` } };
}

export function list<T>(item: Shape<T>): Shape<T[]> {
  return {
    expects: 'a list',
    schema: { type: 'array', items: item.schema },
    fits: (node) => node.kind === 'list',
    parse: (node, label, report) =>
      (node.kind === 'list' ? node.items : [node])
        .map((each) => read(item, each, `An item of ${label}`, report))
        .filter((value) => value !== undefined),
  };
}

/** A list, or one item by itself. */
export function oneOrMore<T>(item: Shape<T>): Shape<T[]> {
  const many = list(item);
  return {
    ...many,
    schema: { anyOf: [many.schema, item.schema] },
    fits: (node) => many.fits(node) || item.fits(node),
  };
}

export interface Named<T> {
  key: ScalarNode;
  /** Undefined if it could not be read; its name is known all the same. */
  value: T | undefined;
}

/** A map whose keys the user chooses. */
export function dictionary<T>(entry: Shape<T>, keys: Shape<ScalarNode> = textOrEmpty): Shape<Named<T>[]> {
  return {
    ...anyMap,
    schema: { type: 'object', additionalProperties: entry.schema },
    parse: (node, label, report) =>
      [...(node as MapNode).entries.values()].map(({ key, value }) => ({
        key: read(keys, key, `A name in ${label}`, report) ?? key,
        value: read(entry, value, `"${key.text}"`, report),
      })),
  };
}

/** Whichever of the two the node fits. */
export function either<A, B>(first: Shape<A>, second: Shape<B>): Shape<A | B> {
  return {
    expects: `${first.expects}, or ${second.expects}`,
    schema: { anyOf: [first.schema, second.schema] },
    fits: (node) => first.fits(node) || second.fits(node),
    parse: (node, label, report) => (first.fits(node) ? first : second).parse(node, label, report),
  };
}
