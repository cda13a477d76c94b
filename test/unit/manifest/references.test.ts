import fc from 'fast-check';
import { Document, parseDocument, Scalar } from 'yaml';
import { expectOnly, pointedAt, problemsOf } from './support.ts';

const withStep = (keys: object, rest: object = {}) => ({
  inputs: { size: {} },
  steps: [{ id: 'build', run: 'x' }, { id: 'each', for_each: { from: [], id: 'inner', run: 'x' } }, keys],
  ...rest,
});
const inBody = (run: string) => withStep({ for_each: { from: [], steps: [{ id: 'first', run: 'x' }, { run }] } });

test.each([
  ['inputs.sise', /Did you mean "size"/],
  ['outputs.biuld', /Did you mean "build"/],
  ['errors.biuld[0]', /Did you mean "build"/],
  ['step_statuses.biuld', /Did you mean "build"/],
  ['outputs["biuld"]', /Did you mean "build"/],
  ['outputs.biuld | default(value=1)', /Did you mean "build"/],
  ['outputs.3', /from 0 to 2/],
  ['outputs.inner', /in a for_each body/],
  ['output.build', /Did you mean "outputs"/],
  ['output.build is defined', /Did you mean "outputs"/],
  ['size', /Did you mean "inputs.size"/],
  ['github.sha', /raw/],
  ['for_each.value', /only in the body/],
  ['repositories.docs.path', /Unknown repository "docs"/],
  ['repositories.primary.paht', /Did you mean "path"/],
  ['task_run.started', /started_at/],
  ['null', /have no "null".*default/],
])('{{ %s }} is refused', (expression, message) => {
  expectOnly('error', withStep({ prompt: `See {{ ${expression} }}` }), expression.slice(0, 4), message);
});

test.each([
  ['for_each.index', /Did you mean "idx"/],
  ['for_each.outputs.frist', /Did you mean "first"/],
  ['for_each.outputs.inner', /Unknown step of this body/],
  ['outputs.first', /Use "for_each.outputs.first"/],
])('in a body {{ %s }} is refused', (expression, message) => {
  expectOnly('error', inBody(`{{ ${expression} }}`), expression, message);
});

test('all that exists may be named, later steps too', () => {
  const names =
    'outputs.step-3 errors.2 step_statuses.build outputs[inputs.size] task_run.id repositories.primary.name';
  const body = [...names.split(' '), 'for_each.value.any', 'for_each.idx', 'for_each.outputs.step-2', 'session_id'];
  expect(problemsOf(inBody(body.map((name) => `{{ ${name} }}`).join(' ')))).toEqual([]);
});

const BAD = '{{ inputs.gone }}';

test.each<[string, object, object?]>([
  ['a script', { run: 'echo %{ inputs.gone }' }],
  ['env', { run: 'x', env: { A: BAD } }],
  ['a structured prompt', { structured_prompt: { prompt: BAD } }],
  ['a constraint', { agent: { instructions: 'x', constraints: [BAD] } }],
  ["a tool's arguments", { agent: { instructions: 'x', tools: [{ name: 'shell', with: { command: BAD } }] } }],
  ['from', { for_each: { from: [BAD], run: 'x' } }],
  ['a feedback value', { feedback: { value: { a: [BAD] } } }],
  ['an artifact', { save_artifact: { name: BAD, content: 'x' } }],
  ['a page', { visual_check: { pages: [{ url: BAD }] } }],
  ['a locked command', { run: 'x' }, { config_overrides: { commands: [{ name: 'a', command: BAD }] } }],
  ['a header', { run: 'x' }, { mcp_servers: { a: { url: 'https://a.org', headers: { h: BAD } } } }],
])('templates are checked in %s', (_where, keys, rest = {}) => {
  expectOnly('error', withStep(keys, rest), 'inputs.gone', /Unknown input "gone"/);
});

test('values, schemas and keys are not templates', () => {
  const feedback = { value: { [BAD]: 1 }, schema: { description: BAD } };
  expect(problemsOf(withStep({ feedback }, { values: { raw: BAD } }))).toEqual([]);
});

test.each<[string, string, object, object?]>([
  ['a default', 'repositories', { run: 'x' }, { inputs: { a: { default: '{{ repositories.primary.path }}' } } }],
  ['a repository', 'outputs', { run: 'x' }, { repositories: [{ base_branch: '{{ outputs.build }}' }] }],
  ['a working directory', 'for_each', { for_each: { from: [], run: 'x', working_directory: '{{ for_each.value }}' } }],
])('%s cannot use %s', (_where, name, keys, rest = {}) => {
  expectOnly('error', withStep(keys, rest), name, /before any step runs/);
});

test("a loop's own list cannot use its item", () => {
  expectOnly(
    'error',
    withStep({ for_each: { from: '{{ for_each.value }}', run: 'x' } }),
    'for_each.value',
    /only in the body/,
  );
});

test('faults of syntax and unknown filters are problems too', () => {
  expectOnly('error', withStep({ run: 'echo {{ inputs.size | uper }}' }), 'uper', /upper/);
  expect(problemsOf(withStep({ run: "docker ps --format '{{.Id}}'" }))).toMatchObject([
    { message: expect.stringContaining('raw') },
  ]);
});

test('asking for an undefined name of your own is only a warning', () => {
  expectOnly('warning', withStep({ prompt: '{{ colour | default(value=1) }}' }), 'colour', /Unknown name/);
});

test('a script for another interpreter is told to use env', () => {
  expectOnly(
    'warning',
    withStep({ run: '#!/usr/bin/env python3\nprint("{{ inputs.size }}")' }),
    'inputs.size',
    /"env"/,
  );
});

test('the caret is on the expression however the text is quoted, folded or escaped', () => {
  const filler = fc.string({ unit: fc.constantFrom(...'ab \n\t\'"\\#:é😀\u0007\u00a0'), maxLength: 60 });
  const styles = [Scalar.PLAIN, Scalar.QUOTE_SINGLE, Scalar.QUOTE_DOUBLE, Scalar.BLOCK_FOLDED, Scalar.BLOCK_LITERAL];
  const property = fc.property(filler, filler, fc.constantFrom(...styles), (before, between, type) => {
    const prompt = Object.assign(new Scalar(`${before}{{ inputs.a }}${between}{{ inputs.b }}`), { type });
    const text = new Document({ steps: [{ prompt }] }).toString({ lineWidth: 45 });
    // A writer may fold a double-quoted line in the middle of a word, and misjudges a few plain texts.
    fc.pre(parseDocument(text).errors.length === 0 && text.includes('inputs.a') && text.includes('inputs.b'));
    expect(problemsOf(text).map((problem) => pointedAt(problem).slice(0, 8))).toEqual(['inputs.a', 'inputs.b']);
  });
  fc.assert(property, { seed: 1, numRuns: 400 });
});
