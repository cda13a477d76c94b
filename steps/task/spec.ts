import { isObject, type Json, type JsonObject } from '../../common/json.ts';
import { suggest } from '../../common/suggest.ts';
import type { Caller } from '../../manifest/compile/context.ts';
import { record } from '../../manifest/format/record.ts';
import { anyMap, text, type ValueOf } from '../../manifest/format/shapes.ts';
import { convert, faultOf, valueFor } from '../../manifest/input-types.ts';
import { type Context, defineKind, field, key, required, type StepOf } from '../../manifest/kind.ts';
import type { Input, Plan, Template } from '../../manifest/plan.ts';
import { isTemplate, outputInTemplates, templatesIn } from '../../manifest/steps.ts';

const KEYS = {
  file: required(text, "The other manifest's path from this one's folder."),
  inputs: key(anyMap, 'Values for its inputs. Strings in them are templates.'),
};
const TASK = record('"task"', KEYS, { shorthand: 'file' });

type WrittenTask = ValueOf<typeof TASK>;

export interface Task extends Record<keyof typeof KEYS, unknown> {
  file: string;
  inputs: JsonObject;
  manifest: Plan;
}

/**
 * An inherited template names the caller's inputs and outputs, which the other manifest cannot see.
 * So it is rendered by the `task` step, as one more input, and the other manifest's steps get a reference to that.
 */
function handOver({ inherited, model, effort, repositories }: Context): {
  caller: Caller;
  carried: Map<string, Template>;
} {
  const carried = new Map<string, Template>();
  const carry = (setting: string, template: Template): Template => {
    if (!isTemplate(template)) return template;
    const name = `_caller_${setting.replace(/\W/g, (character) => `_${character.charCodeAt(0)}_`)}`;
    // With something before it, a bare `{{ x }}` gives text, as it does in the setting itself.
    carried.set(name, `{{ "" }}${template}`);
    return `{{ inputs.${name} }}`;
  };
  const env = Object.entries(inherited.env).map(([name, template]) => [name, carry(`env_${name}`, template)] as const);
  const caller = {
    env: Object.fromEntries(env),
    sandbox: inherited.sandbox,
    workingDirectory: inherited.workingDirectory && carry('working_directory', inherited.workingDirectory),
    model: model && carry('model', model),
    effort,
    repositories,
  };
  return { caller, carried };
}

/** The inputs as written, checked against those that `plan` declares. */
export function inputsFor(plan: Plan, task: WrittenTask, { file }: Pick<Context, 'file'>): [string, Json][] {
  const declared = new Map(plan.inputs.map((input) => [input.name, input]));
  const given = [...(task.inputs?.entries ?? [])].map(([name, { key, value: node }]): [string, Json] => {
    const input = declared.get(name);
    const value = valueFor(input?.type, node);
    const isLiteral = value !== null && !templatesIn(value).some(isTemplate);
    const fault = input && isLiteral && faultOf(input, convert(input.type, value));
    if (!input) file.error(key, `${task.file!.text} has no input "${name}". ${suggest(name, declared.keys())}`);
    else if (fault) file.error(node, `The input "${name}" of ${task.file!.text} ${fault}.`);
    return [name, value];
  });
  const supplied = new Set(given.filter(([, value]) => value !== null).map(([name]) => name));
  for (const { name, required, value } of plan.inputs) {
    if (!required || value !== undefined || supplied.has(name)) continue;
    file.error(
      task.keys.get('inputs') ?? task.node,
      `${task.file!.text} requires the input "${name}". Add it under "inputs".`,
    );
  }
  return given;
}

function compileTask(task: WrittenTask, context: Context): Task | undefined {
  const { file, references, bodies } = context;
  if (task.inputs) references.within(task.inputs, { bodies });
  if (!task.file) return undefined;
  if (isTemplate(task.file.text)) {
    file.error(
      task.file,
      'A task\'s manifest is read before the run starts, so "file" cannot be a template. Write the path.',
    );
    return undefined;
  }
  const { caller, carried } = handOver(context);
  const plan = context.compileCalled(task.file.text, task.file, caller);
  if (!plan) return undefined;
  const inputs = Object.fromEntries([...inputsFor(plan, task, context), ...carried]);
  const extra = [...carried.keys()].map((name): Input => ({
    name,
    type: 'String',
    required: true,
    description: null,
    options: null,
  }));
  return { file: task.file.text, inputs, manifest: { ...plan, inputs: [...plan.inputs, ...extra] } };
}

export const task = defineKind({
  name: 'task',
  description: 'Runs another manifest in the same workspace. The output is its outputs by step id.',
  value: field(TASK, compileTask),
  untimed: true,
  children: (step) => step.task.manifest,
  inTemplates(step, output) {
    if (!isObject(output)) return output;
    const outputs = Object.entries(output).map(([id, value]) => {
      const inner = step.task.manifest.steps.find((each) => each.id === id);
      return [id, inner ? outputInTemplates(inner, value) : value] as const;
    });
    return Object.fromEntries(outputs);
  },
});

export type TaskStep = StepOf<typeof task>;
