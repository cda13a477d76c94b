import type { Json } from '../../common/json.ts';
import type { INPUT, MANIFEST } from '../format/manifest.ts';
import type { ValueOf } from '../format/shapes.ts';
import { convert, faultOf, typeOf, valueFor } from '../input-types.ts';
import type { Input } from '../plan.ts';
import type { Reporter } from '../problems.ts';
import { inOrderOfDefaults } from '../resolve-inputs.ts';
import { isTemplate, templatesIn } from '../steps.ts';
import { checkNumbers, isNull, type Node, toJson } from '../yaml/nodes.ts';
import type { Context } from './context.ts';

type Declaration = Partial<ValueOf<typeof INPUT>>;
type Scope = Pick<Context, 'file' | 'references'>;

const DEFAULT = { early: { subject: 'A default', globals: ['inputs', 'session_id'] } };

/** With no type written: that of the supplied value, or of a default that cannot be text. */
function impliedType({ default: fallback }: Declaration, value: Node | undefined, report: Reporter): Input['type'] {
  if (value?.kind === 'scalar' && typeof value.value === 'number' && /^-?0\d|\.\d*0$/.test(value.text)) {
    report.warn(value, `${value.text} is read as the number ${value.value}. Put it in quotes to keep it as text.`);
  }
  if (value) return typeOf(toJson(value));
  if (fallback?.kind === 'scalar' && fallback.value === false) {
    report.warn(
      fallback,
      'With no type this is the String "false", which is true in a condition. Add "type: Boolean".',
    );
  }
  return fallback && fallback.kind !== 'scalar' ? typeOf(toJson(fallback)) : 'String';
}

function compileInput(name: string, declared: Declaration, supplied: Node | undefined, scope: Scope): Input {
  const { file, references } = scope;
  const type = declared.type ?? impliedType(declared, supplied, file);
  const input: Input = {
    name,
    type,
    required: !declared.default && (declared.required ?? true),
    description: declared.description?.text ?? null,
    options: null,
  };
  const hasFaultyType = declared.keys?.has('type') && !declared.type;
  const checked = (node: Node, subject: string, value: Json): Json => {
    const fault = value === null || hasFaultyType ? undefined : faultOf(input, value);
    if (fault) file.error(node, `${subject} of the input "${name}" ${fault}.`);
    else if (type !== 'String') checkNumbers(node, file);
    return value;
  };
  const literal = (node: Node): Json => (node.kind === 'scalar' ? convert(type, valueFor(type, node)) : toJson(node));

  if (declared.options?.length === 0)
    file.error(declared.keys!.get('options')!, '"options" is empty. Add one, or remove it.');
  else input.options = declared.options?.map((node) => checked(node, 'An option', literal(node))) ?? null;
  if (declared.default) {
    references.within(declared.default, DEFAULT);
    const template = toJson(declared.default);
    const isRendered = templatesIn(template).some(isTemplate);
    input.default = isRendered ? template : checked(declared.default, 'The default', literal(declared.default));
  }
  if (supplied) input.value = checked(supplied, 'The value', valueFor(type, supplied));
  return input;
}

function checkCycles(inputs: Input[], declarations: Map<string, Declaration>, report: Reporter): void {
  const { ordered, needs } = inOrderOfDefaults(inputs);
  const sound = new Set(ordered.map(({ name }) => name));
  const visited = new Set(sound);
  for (let { name } of inputs) {
    const trail: string[] = [];
    // Every input that is left needs another that is left, so this comes round.
    for (; !visited.has(name); name = [...needs.get(name)!].find((other) => !sound.has(other))!) {
      visited.add(name);
      trail.push(name);
    }
    if (!trail.includes(name)) continue;
    const cycle = [...trail.slice(trail.indexOf(name)), name].join(' → ');
    report.error(declarations.get(name)!.default!, `Defaults form a cycle: ${cycle}. Give one of them a plain value.`);
  }
}

export function compileInputs(manifest: ValueOf<typeof MANIFEST>, scope: Scope): Input[] {
  const declarations = new Map<string, Declaration>(manifest.inputs?.map(({ key, value }) => [key.text, value ?? {}]));
  const values = new Map(
    manifest.values?.map(({ key, value }) => [key.text, value && !isNull(value) ? value : undefined]),
  );
  const inputs = [...new Set([...declarations.keys(), ...values.keys()])].map((name) =>
    compileInput(name, declarations.get(name) ?? { required: false }, values.get(name), scope),
  );
  checkCycles(inputs, declarations, scope.file);
  return inputs;
}
