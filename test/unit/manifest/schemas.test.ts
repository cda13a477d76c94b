import { Ajv } from 'ajv';
import fc from 'fast-check';
import { parse } from 'yaml';
import type { Json } from '../../../common/json.ts';
import { checkValue, inferSchema, type JsonSchema, toMermaid } from '../../../manifest/index.ts';
import { compile, manifestSchema } from '../../../steps/index.ts';
import { EVERYTHING, planOf } from './support.ts';

describe('checkValue', () => {
  test('gives a reason for each fault, with its place', () => {
    const schema = {
      type: 'object',
      required: ['title', 'constructor'],
      additionalProperties: false,
      properties: { title: { enum: ['a'] }, tags: { items: { type: 'string', format: 'email' } } },
    };
    expect(checkValue(schema, { title: 'b', tags: [1, 'x'], more: 1 })).toEqual([
      "value must have required property 'constructor'",
      'value must not have the property "more"',
      'value.title must be one of "a", not "b"',
      'value.tags[0] must be string, not 1',
      'value.tags[1] must match format "email"',
    ]);
  });

  test.each<[JsonSchema, Json, Json]>([
    [{ $schema: 'http://json-schema.org/draft-04/schema#', id: 'old', type: 'string' }, 'a', 1],
    [{ $id: 'same', type: 'string', widget: 'large' }, 'a', 1],
    [{ $id: 'same', type: 'number', $async: true }, 1, 'a'],
    [{ items: [{ type: 'string' }] }, ['a', 1], [1]],
    [{ prefixItems: [{ type: 'string' }], items: false }, ['a'], ['a', 1]],
    [{ $defs: { word: { pattern: '^a\\_' } }, $ref: '#/$defs/word' }, 'a_', 'b'],
    [{ multipleOf: 0.1 }, 0.3, 0.35],
  ])('understands %j', (schema, good, bad) => {
    expect(checkValue(schema, good)).toEqual([]);
    expect(checkValue(schema, bad)).not.toEqual([]);
  });
});

describe('an inferred schema', () => {
  test('wants the same keys and types, but any number and any length', () => {
    const schema = inferSchema({ n: 1, tags: ['a'], open: null });
    expect(checkValue(schema, { n: 1.5, tags: [], open: [1] })).toEqual([]);
    expect(checkValue(schema, { tags: [1], open: null, more: 1 })).toHaveLength(3);
  });

  test('accepts the value it came from', () => {
    const examples: [unknown][] = [[JSON.parse('{"__proto__": {"$id": "a"}, "$ref": 1, "prefixItems": []}')]];
    const property = fc.property(fc.jsonValue() as fc.Arbitrary<unknown>, (value) => {
      expect(checkValue(inferSchema(value as Json), value)).toEqual([]);
    });
    fc.assert(property, { seed: 1, examples });
  });
});

test('any schema that passes validation can be used', () => {
  const keywords =
    `type enum required pattern multipleOf properties patternProperties items minimum minLength not if then
    allOf uniqueItems format const $ref $id $anchor $defs $async $recursiveRef $recursiveAnchor formatMinimum nullable
    dependencies prefixItems minContains contains discriminator id examples other`.split(/\s+/);
  const { schema } = fc.letrec((tie) => ({
    value: fc.oneof(
      { maxDepth: 2 },
      fc.constantFrom('string', '#', '(', 1, -1, true, null, [], ['a']),
      tie('schema'),
      fc.tuple(tie('schema')),
    ),
    schema: fc.dictionary(fc.constantFrom(...keywords), tie('value'), { minKeys: 1, maxKeys: 2 }),
  }));
  let passed = 0;
  const property = fc.property(schema, (written) => {
    const step = compile({ text: JSON.stringify({ steps: [{ feedback: { value: 1, schema: written } }] }) }).plan
      ?.steps[0];
    if (step?.kind !== 'feedback') return;
    passed++;
    checkValue(step.feedback.schema!, { a: [1] });
  });
  fc.assert(property, { seed: 1, numRuns: 600 });
  expect(passed).toBeGreaterThan(40);
});

test("an unquoted null in a schema's types means the type", () => {
  const plan = planOf('steps: [{feedback: {value: a, schema: {type: [string, null]}}}]');
  expect(plan.steps[0]).toMatchObject({ feedback: { schema: { type: ['string', 'null'] } } });
});

describe('the schema for editors', () => {
  const accepts = new Ajv({ allowUnionTypes: true }).compile(manifestSchema());

  test('accepts a manifest with every key', () => {
    expect(accepts(parse(EVERYTHING, { merge: true })) || accepts.errors).toBe(true);
  });

  test.each([
    'name: no steps',
    'steps: [{run: a, promt: b}]',
    'steps: [{run: a, prompt: b}]',
    'steps: [{for_each: {from: [], steps: [{id: idle}]}}]',
    'steps: [{agent: {extends: Cooking}}]',
  ])('refuses %s', (text) => expect(accepts(parse(text))).toBe(false));

  test('describes every key', () => {
    const descriptions: unknown[] = [];
    JSON.stringify(manifestSchema(), (key, value: Record<string, JsonSchema>) => {
      if (key === 'properties') descriptions.push(...Object.values(value).map(({ description }) => description));
      return value;
    });
    expect(descriptions.length).toBeGreaterThan(100);
    expect(descriptions.filter((text) => typeof text !== 'string' || !text.endsWith('.'))).toEqual([]);
  });
});

test("the Mermaid graph has every step and edge, and keeps the user's text as text", () => {
  const manifest = `
steps:
  - { id: run-tests, name: 'Say "hi" <b>', run: x }
  - { id: each, for_each: { from: [], steps: [{ id: a, run: x }, { id: b, prompt: x }] } }
  - { id: end, feedback: { value: 1 } }
edges:
  - { from: run-tests, to: end }
  - { from: run-tests, to: each, on: failure }
  - { from: each, to: end, on: '{{ outputs.each | length > 1 }}' }
`;
  expect(toMermaid(planOf(manifest))).toBe(`flowchart TD
  start((start))
  run_tests["Say #34;hi#34; #60;b#62;<br/>run-tests (run)"]
  subgraph each["each (for_each)"]
    each_a["a (run)"]
    each_b["b (prompt)"]
    each_a --> each_b
  end
  end_{{"end (feedback)"}}
  start --> run_tests
  run_tests -->|success| end_
  run_tests -.->|failure| each
  each -->|"{{ outputs.each #124; length #62; 1 }}"| end_`);
});
