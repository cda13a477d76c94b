import { CapstanError } from '../common/errors.ts';
import { type Json, type JsonObject, own } from '../common/json.ts';
import { suggest } from '../common/suggest.ts';
import { analyze, render, renderValue, TemplateError } from '../template/index.ts';
import { convert, faultOf, valueFor } from './input-types.ts';
import type { Input, Plan } from './plan.ts';
import { isError, ManifestError, SourceFile } from './problems.ts';
import { isTemplate, templatesIn } from './steps.ts';
import { checkNumbers, child, isNull, type Node, toJson } from './yaml/nodes.ts';
import { parseYaml } from './yaml/parse.ts';

export interface GivenInputs {
  values?: JsonObject;
  /** From the command line: converted by the declared type. Beats `values`. */
  text?: Record<string, string>;
  /** Converts `values` as `text` is, for those that templates rendered. */
  lenient?: boolean;
}

/** The names of the inputs that this one's default uses. Using `inputs` as a whole counts as using the others. */
function dependenciesOf(input: Input, inputs: Input[]): string[] {
  return templatesIn(input.default ?? null)
    .filter(isTemplate)
    .flatMap((template) => analyze(template, { script: false }).references)
    .filter(({ path }) => path[0] === 'inputs')
    .flatMap(({ path }) =>
      path.length > 1 ? [String(path[1])] : inputs.filter((other) => other !== input).map(({ name }) => name),
    );
}

/** The inputs, each after those that its default `needs`. One that is caught in a cycle is left out. */
export function inOrderOfDefaults(inputs: Input[]): { ordered: Input[]; needs: Map<string, Set<string>> } {
  const names = new Set(inputs.map(({ name }) => name));
  const needs = new Map<string, Set<string>>();
  const users = new Map<string, Input[]>(inputs.map(({ name }) => [name, []]));
  for (const input of inputs) {
    needs.set(input.name, new Set(dependenciesOf(input, inputs).filter((name) => names.has(name))));
    for (const name of needs.get(input.name)!) users.get(name)!.push(input);
  }
  const waiting = new Map([...needs].map(([name, needed]) => [name, needed.size]));
  const ordered = inputs.filter(({ name }) => waiting.get(name) === 0);
  for (const { name } of ordered) {
    for (const user of users.get(name)!) {
      waiting.set(user.name, waiting.get(user.name)! - 1);
      if (waiting.get(user.name) === 0) ordered.push(user);
    }
  }
  return { ordered, needs };
}

/** Null, wherever it comes from, counts as no value. */
function suppliedValue(input: Input, { values = {}, text = {}, lenient }: GivenInputs): Json {
  const typed = own(text, input.name);
  if (typed !== undefined) return convert(input.type, typed);
  const value = own(values, input.name) ?? input.value ?? null;
  return lenient ? convert(input.type, value) : value;
}

function defaultValue({ type, default: template = null }: Input, scope: JsonObject): Json {
  if (type === 'String' && typeof template === 'string') return render(template, scope);
  return convert(type, renderValue(template, scope));
}

function missing({ name, type, description }: Input): string {
  const about = description ? `${type}: ${description.trim()}` : type;
  return `The required input "${name}" (${about}) is missing. Give it a value, as with -i ${name}=VALUE.`;
}

/**
 * A value for every input of the plan, null for an absent optional one. Resolving the result again changes nothing.
 * Throws one error that lists every missing, unknown and mistyped input.
 */
export function resolveInputs(plan: Plan, given: GivenInputs, sessionId: string): JsonObject {
  const { ordered, needs } = inOrderOfDefaults(plan.inputs);
  const faults = Object.keys({ ...given.values, ...given.text })
    .filter((name) => !needs.has(name))
    .map((name) => `Unknown input "${name}". ${suggest(name, needs.keys())}`);
  const inputs = Object.create(null) as JsonObject;

  for (const input of ordered) {
    let value = suppliedValue(input, given);
    let subject = `The input "${input.name}"`;
    if (value === null && input.default !== undefined) {
      if ([...needs.get(input.name)!].some((name) => !(name in inputs))) continue;
      subject = `The default of the input "${input.name}"`;
      try {
        value = defaultValue(input, { inputs, session_id: sessionId });
      } catch (error) {
        if (!(error instanceof TemplateError)) throw error;
        faults.push(`${subject} cannot be rendered: ${error.message}`);
        continue;
      }
    }
    const fault = value === null ? undefined : faultOf(input, value);
    if (fault) faults.push(`${subject} ${fault}.`);
    else if (value === null && input.required) faults.push(missing(input));
    else inputs[input.name] = value;
  }
  if (faults.length > 0) throw new CapstanError(faults.join('\n'));
  return Object.fromEntries(plan.inputs.map(({ name }) => [name, inputs[name]!]));
}

function parseWith<T>(text: string, fileName: string, convert: (root: Node, file: SourceFile) => T): T {
  const file = new SourceFile(fileName, text);
  const root = parseYaml(file);
  const result = root && convert(root, file);
  const problems = file.problems();
  if (result === undefined || problems.some(isError)) throw new ManifestError(problems);
  return result;
}

export function parseData(text: string, fileName: string): Json {
  return parseWith(text, fileName, (root, file) => {
    if (root.kind === 'scalar' && isNull(root) && root.text === '')
      file.error(root, 'The file is empty. Write a value in it.');
    checkNumbers(root, file);
    return toJson(root);
  });
}

/** Values for the plan's inputs. A lone `values` key is a wrapper, unless it could be the plan's input of that name. */
export function parseValues(text: string, fileName: string, plan: Plan): JsonObject {
  const types = new Map(plan.inputs.map(({ name, type }) => [name, type]));
  return parseWith(text, fileName, (root, file) => {
    const inner = root.kind === 'map' && root.entries.size === 1 ? child(root, 'values') : undefined;
    const isWrapper = inner && (types.has('values') ? inner.kind === 'map' && types.get('values') !== 'Object' : true);
    const values = isWrapper ? inner : root;
    if (values.kind !== 'map') {
      if (!isNull(values))
        file.error(values, 'Values must be a map from input names to values. Write "name: value" lines.');
      return {};
    }
    const entries = [...values.entries].map(([name, { value }]): [string, Json] => {
      if (types.get(name) !== 'String') checkNumbers(value, file);
      return [name, valueFor(types.get(name), value)];
    });
    return Object.fromEntries(entries);
  });
}
