// What a step kind's spec.ts is written with. Its keys give the JSON Schema, the step's type, the checks of its
// templates and its signature, so none of those can be forgotten.
import type { Json } from '../common/json.ts';
import type { Context, Field } from './compile/context.ts';
import { record, type Fields, type Key } from './format/record.ts';
import { anything, text, type Shape } from './format/shapes.ts';
import type { KindFormat } from './format/steps.ts';
import type { Step, StepRules, StepSettings } from './plan.ts';
import { checkNumbers, toJson, type Node } from './yaml/nodes.ts';

export type { Context };
export { key, required } from './format/record.ts';
export { hint } from './format/steps.ts';
export { userSchema } from './format/user-schema.ts';

type StepWith<Name extends string, Value> = Step & { kind: Name } & Record<Name, Value>;

export interface StepSpec<Name extends string, Value> extends KindFormat, StepRules<StepWith<Name, Value>> {
  name: Name;
  value: Field<unknown, Value>;
}

/** A compiled step of one kind. It reads as the manifest does: `step.run`, `step.save_artifact.name`. */
export type StepOf<Spec> = Spec extends StepSpec<infer Name, infer Value> ? StepWith<Name, Value> : never;

export const defineKind = <const Name extends string, Value>(spec: StepSpec<Name, Value>): StepSpec<Name, Value> =>
  spec;

export const isKind = <Name extends string, Value>(
  step: Step | undefined,
  spec: StepSpec<Name, Value>,
): step is StepWith<Name, Value> => step?.kind === spec.name;

export function field<Written, Value>(
  shape: Shape<Written>,
  compile: Field<Written, Value>['compile'],
): Field<Written, Value> {
  return { ...shape, compile };
}

export const template = field(text, (node, { references, bodies }) => references.template(node, { bodies }));

/** A template in which values stay data for the shell. */
export const script = field(text, (node, { references, bodies }) =>
  references.template(node, { bodies, script: true }),
);

/** Any value, whose strings at any depth are templates. */
export const templatedValue = field(anything, (node: Node, { file, references, bodies }): Json => {
  references.within(node, { bodies });
  checkNumbers(node, file);
  return toJson(node);
});

/** Each key reads as plain data, or says how it compiles. Text alone is neither, so no template goes unchecked. */
type KindKeys = Record<string, Key<Field | Shape<Json>> & { default?: unknown }>;

type Compiled<S> = S extends { compile(...args: never): infer Value }
  ? Exclude<Value, undefined>
  : S extends Shape<infer Value>
    ? Value
    : never;
type IfAbsent<K> = K extends { required: true } ? never : K extends { default: infer Value } ? Value : undefined;
export type ValuesOf<Keys extends KindKeys> = { [K in keyof Keys]: Compiled<Keys[K]['shape']> | IfAbsent<Keys[K]> };

/** A key that is added to a released kind must have no default, which would change the signature of stored steps. */
export function withDefault<K extends Key, Value extends Compiled<K['shape']> | null>(
  key: K,
  value: Value,
): K & { default: Compiled<K['shape']> | Extract<Value, null> } {
  return { ...key, default: value as Extract<Value, null> };
}

/** Compiles each key that was written. Gives undefined if a required one is missing or faulty. */
export function compileKeys<Keys extends KindKeys>(
  keys: Keys,
  written: Fields<Keys>,
  context: Context,
  step: StepSettings,
): ValuesOf<Keys> | undefined {
  const values = Object.entries(keys).map(([name, key]): [string, unknown] => {
    const value: unknown = written[name];
    if (value === undefined) return [name, key.default];
    return [name, 'compile' in key.shape ? key.shape.compile(value, context, step) : value];
  });
  const isWhole = values.every(([name, value]) => value !== undefined || !keys[name]!.required);
  return isWhole ? (Object.fromEntries(values) as ValuesOf<Keys>) : undefined;
}

/** A map with a fixed table of keys. `subject` names it in messages. */
export function options<Keys extends KindKeys>(subject: string, keys: Keys): Field<Fields<Keys>, ValuesOf<Keys>> {
  return field(record(subject, keys), (written, context, step) => compileKeys(keys, written, context, step));
}
