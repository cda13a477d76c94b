import { type GivenInputs, resolveInputs } from '../../../manifest/index.ts';
import { planOf } from './support.ts';

const resolve = (top: string, given: GivenInputs = {}) =>
  resolveInputs(planOf(`${top}\nsteps: [{run: x}]`), given, 'run-1');

test.each([
  ['String', '007', '007'],
  ['String', ' a ', ' a '],
  ['number', '-2.50', -2.5],
  ['INTEGER', '007', 7],
  ['Boolean', 'False', false],
  ['Array', '[1, "a"]', [1, 'a']],
  ['Object', '{"a": null}', { a: null }],
])('text for a %s: %j', (type, v, expected) => {
  expect(resolve(`inputs: {v: {type: ${type}}}`, { text: { v } })).toEqual({ v: expected });
});

test.each([
  ['Number', ''],
  ['Number', '0x10'],
  ['Number', '1,5'],
  ['Number', '1e999'],
  ['Integer', '1.5'],
  ['Integer', '9007199254740993'],
  ['Boolean', 'maybe'],
  ['Array', '{}'],
  ['Object', 'null'],
])('text that is no %s is refused: %j', (type, v) => {
  expect(() => resolve(`inputs: {v: ${type}}`, { text: { v } })).toThrow(new RegExp(`"v" must be an? ${type}`));
});

test('text beats given values, which beat `values`, which beat the default', () => {
  const top = 'inputs: {a: &d {default: default}, b: *d, c: *d, d: *d}\nvalues: {a: file, b: file, c: file}';
  expect(resolve(top, { text: { a: 'text' }, values: { a: 'given', b: 'given' } })).toEqual({
    a: 'text',
    b: 'given',
    c: 'file',
    d: 'default',
  });
});

test('a value declares its input with its own type, unless `inputs` gives one', () => {
  const top = 'inputs: {version: String, n: {description: x}}\nvalues: {version: 1.10, n: 1, on: true, raw: "{{ x }}"}';
  expect(resolve(top, { text: { n: '2', on: 'false' } })).toEqual({ version: '1.10', n: 2, on: false, raw: '{{ x }}' });
});

test('defaults use each other in any order, take their type, and are not rendered twice', () => {
  const top = `
inputs:
  list: { type: Array, default: ["{{ inputs.next }}", "{{ inputs.path }}"] }
  next: { type: Integer, default: "{{ inputs.n + 1 }}0" }
  path: { default: "{{ inputs.base }}/{{ session_id }}" }
  text: { default: "{{ inputs.n }}" }
  base:
  n: { type: Number, default: 1 }`;
  expect(resolve(top, { text: { base: '{{ a }}' } })).toMatchObject({ list: [20, '{{ a }}/run-1'], text: '1' });
});

test('resolving a result again gives the same, with null for what is absent', () => {
  const top =
    'inputs: {a: {required: false}, b: {type: Number, default: "{{ inputs.a }}"}, c: {default: "{{ session_id }}"}}';
  const values = resolve(top);
  expect(values).toEqual({ a: null, b: null, c: 'run-1' });
  expect(resolve(top, { values })).toEqual(values);
});

test('one error lists every missing, unknown and mistyped input', () => {
  const top =
    'inputs: {name: {description: Who}, n: Number, mode: {options: [a, b]}, greeting: {default: "{{ inputs.name }}"}}';
  expect(() => resolve(top, { text: { nmae: 'x', mode: 'c' }, values: { n: '3' } })).toThrow(
    new Error(
      [
        'Unknown input "nmae". Did you mean "name"?',
        'The required input "name" (String: Who) is missing. Give it a value, as with -i name=VALUE.',
        'The input "n" must be a Number, such as 2.5, not "3".',
        'The input "mode" must be one of "a", "b", not "c".',
      ].join('\n'),
    ),
  );
});

test('a default that cannot be rendered names its input', () => {
  expect(() => resolve('inputs: {a: {default: "{{ session_id.part }}"}}')).toThrow(
    'The default of the input "a" cannot',
  );
});

test('lenient values are converted both ways', () => {
  expect(resolve('inputs: {n: Number, s: String}', { values: { n: '3', s: [1] }, lenient: true })).toEqual({
    n: 3,
    s: '[1]',
  });
});

test("an input may be named like a property of JavaScript's objects", () => {
  const values = resolve('inputs: {__proto__: {default: a}, constructor: {default: "{{ inputs.__proto__ }}"}}');
  expect(JSON.stringify(values)).toBe('{"__proto__":"a","constructor":"a"}');
});
