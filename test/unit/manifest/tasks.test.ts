import type { JsonObject } from '../../../common/json.ts';
import { resolveInputs, stepAt } from '../../../manifest/index.ts';
import { type TaskStep } from '../../../steps/task/spec.ts';
import { render, renderValue } from '../../../template/index.ts';
import { planOf, problemsOf } from './support.ts';

const calling = (file: string, inputs = '{}'): string =>
  `steps: [{id: sub, task: {file: "${file}", inputs: ${inputs}}}]`;
const messages = (text: string, files: Record<string, string>): string[] =>
  problemsOf(text, { fileName: 'jobs/main.yaml', files }).map(
    ({ file, line, message }) => `${file}:${line} ${message}`,
  );

test("a task's manifest is found from its caller's folder, and its problems name its own file", () => {
  const files = { './lib/a.yaml': calling('../b.yaml'), 'b.yaml': 'steps:\n  - run: "{{ outputs.sub }}"' };
  expect(messages(calling('lib/a.yaml'), files)).toEqual([expect.stringMatching(/^jobs\/b.yaml:2 Unknown step "sub"/)]);
});

test('a cycle of tasks is refused with its path', () => {
  expect(messages(calling('a.yaml'), { 'a.yaml': calling('./main.yaml') })).toEqual([
    expect.stringContaining('jobs/a.yaml:1 Tasks form a cycle: main.yaml → a.yaml → main.yaml'),
  ]);
});

test('a manifest that is missing, or named by a template, is an error', () => {
  expect(messages(calling('gone.yaml'), {})).toEqual([expect.stringContaining('"gone.yaml" was not found')]);
  expect(messages(calling('{{ session_id }}'), {})).toEqual([expect.stringContaining('cannot be a template')]);
});

test("a task's inputs are checked against its manifest", () => {
  const files = { 'a.yaml': 'inputs: {word: {}, n: Number, m: Number}\nsteps: [{run: x}]' };
  expect(messages(calling('a.yaml', '{wrod: x, n: many, m: "{{ 1 }}"}'), files)).toEqual([
    expect.stringContaining('requires the input "word"'),
    expect.stringContaining('no input "wrod". Did you mean "word"?'),
    expect.stringContaining('"n" of a.yaml must be a Number'),
  ]);
});

test('tasks that multiply reach the limit on steps', () => {
  const twice = (file: string): string => `steps: [{task: ${file}}, {task: ${file}}]`;
  const files = Object.fromEntries(Array.from({ length: 40 }, (_, at) => [`${at}.yaml`, twice(`${at + 1}.yaml`)]));
  expect(messages(twice('0.yaml'), { ...files, '40.yaml': 'steps: [{run: x}]' })).toEqual([
    expect.stringContaining('2,000 steps'),
  ]);
});

test("a task inherits its caller's settings, rendered with the caller's inputs", () => {
  const caller = `
inputs: { who: {} }
env: { WHO: "{{ inputs.who }}", KEPT: a, REPLACED: a }
sandbox: jail
model: openai/small
steps: [{ id: sub, working_directory: "{{ inputs.who }}/src", task: a.yaml }]
`;
  const files = { 'a.yaml': 'values: {who: inner}\nenv: {REPLACED: b}\nsteps: [{id: say, run: x}]' };
  const top = planOf(caller, { files });
  const { step, plan } = stepAt(top, ['sub', 'say']);
  const values = renderValue((top.steps[0] as TaskStep).task.inputs, { inputs: { who: 'outer' } }) as JsonObject;
  const scope = { inputs: resolveInputs(plan, { values, lenient: true }, 'run-1') };

  expect(renderValue(step.env, scope)).toEqual({ WHO: 'outer', KEPT: 'a', REPLACED: 'b' });
  expect(render(step.workingDirectory!, scope)).toBe('outer/src');
  expect([step.sandbox.type, plan.model]).toEqual(['jail', 'openai/small']);
});
