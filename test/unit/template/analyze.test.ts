import fs from 'node:fs';
import fc from 'fast-check';
import { TemplateError, analyze, render } from '../../../template/index.ts';

/** Each reference as a dotted path, with `?` if it is guarded. */
function references(source: string, script = false): string[] {
  const analysis = analyze(source, { script });
  expect(analysis.problems).toEqual([]);
  return analysis.references.map(({ path, guarded }) => path.join('.') + (guarded ? '?' : ''));
}

test('a reference has its path and its place', () => {
  expect(analyze('a {{ errors.0[1]["x y"] }}').references).toEqual([
    { path: ['errors', 0, 1, 'x y'], offset: 5, length: 18, guarded: false },
  ]);
});

test.each([
  ['{{ outputs[inputs.key].x }}', ['outputs', 'inputs.key']],
  [
    '{{ outputs.a | default(value=outputs.b) | replace(from="x", to=inputs.c) }}',
    ['outputs.a?', 'outputs.b', 'inputs.c'],
  ],
  [
    '{% if outputs.a is defined %}{{ outputs.a.x }}{% else %}{{ outputs.a }}{% endif %}',
    ['outputs.a?', 'outputs.a.x?', 'outputs.a'],
  ],
  ['{% for x in outputs.a %}{{ x.y }}{{ loop.index-1 }}{% endfor %}{{ x }}', ['outputs.a', 'x']],
  ['{% set outputs = outputs.a %}{{ outputs.b }}', ['outputs.a']],
  ['{% if true %}{% set outputs = 1 %}{% endif %}{{ outputs.b }}', ['outputs']],
  ['{% for i in [1, 2] %}{% if i > 1 %}{{ last }}{% endif %}{% set_global last = i %}{% endfor %}', []],
  ['{% set a = 1 %}{% macro m(b) %}{{ a }}{{ b }}{{ outputs.c }}{% endmacro %}', ['a', 'outputs.c']],
  [
    '{{ outputs.step-1 }}{{ outputs.check-inputs.ok }}{{ inputs.dry-run }}',
    ['outputs.step-1', 'outputs.check-inputs.ok', 'inputs.dry-run'],
  ],
  ['{{ inputs.n-1 }}{{ inputs.n-outputs.b }}', ['inputs', 'inputs', 'outputs?']],
  ['{% raw %}{{ a }}{% endraw %}{# {{ b }} #}${{ inputs.price }}', ['inputs.price']],
])('%s refers to %j', (source, expected) => expect(references(source)).toEqual(expected));

test('%{ } counts only in a script, and only before a global', () => {
  const source = "curl -w '%{http_code} %{errormsg}' %{ inputs.url }";
  expect(references(source, true)).toEqual(['inputs.url']);
  expect(references(source)).toEqual([]);
});

test.each([
  ['{{ inputs.a | uper }}', 'uper', 'Did you mean "upper"?'],
  ['{{ inputs.a is defind }}', 'defind', 'Did you mean "defined"?'],
  ['{{ inputs.a is containing }}', 'containing', 'one argument'],
  ['{{ rnage(end=1) }}', 'rnage', 'Did you mean "range"?'],
  ['{{ inputs.a | split }}', 'split', 'split(pat=…)'],
  ['{{ inputs.a | join(",") }}', '","', 'by name'],
  ['{% macro m(a) %}{% endmacro %}{{ self::m() }}', 'm', 'needs the argument "a"'],
  ['{{ self::gone() }}', 'gone', 'Unknown macro'],
  ['{{ get_env(name="HOME") }}', 'get_env', 'cannot read the environment'],
  ['{% include "a" %}', 'include', 'cannot read files'],
  ['{% import "a" as b %}', 'import', 'cannot read files'],
  ["docker inspect -f '{{.Id}}'", '.', '{% raw %}'],
  ['{{ json .Config }}', '.', '{% raw %}'],
  ['echo ${{ github.sha }}', 'github.sha', '{% raw %}'],
  ['a {{ inputs.a', '{{', 'never closed'],
  ['{% if true %}{% for x in [] %}{% endif %}', 'endif', '{% endfor %}'],
  ['{% if true %}a{% else %}b', 'if', '{% endif %}'],
  ['{% break %}', 'break', 'belongs in a {% for %}'],
  ['{% fro x in y %}', 'fro', 'Did you mean "for"?'],
  ['{{ inputs.a && inputs.b }}', '&&', 'Write "and"'],
  ['{{ inputs.a.trim() }}', 'inputs.a.trim', 'Use a filter'],
  ['{% for x in [] %}{{ loop.idnex }}{% endfor %}', 'loop.idnex', 'Did you mean "index"?'],
])('%s has a problem at %s', (source, place, message) => {
  const found = analyze(source).problems.map(({ offset, length, message }) => [
    source.slice(offset, offset + length),
    message,
  ]);
  expect(found).toEqual([[place, expect.stringContaining(message)]]);
});

test('every problem of a well-formed template is reported at once', () => {
  expect(analyze('{{ 1 | a | b }}{{ c() }}').problems).toHaveLength(3);
});

test('no jumble of syntax makes analysis throw, or rendering throw anything but a TemplateError', () => {
  const words =
    'if elif else endif for endfor in set macro endmacro filter endfilter raw break not and or is defined'.split(' ');
  const parts = [
    ...words,
    ...'( ) [ ] , | ~ - * = == :: . " 1 2.5 "a" x self inputs.n inputs.n-1 default first value'.split(' '),
  ];
  const inside = fc.array(fc.constantFrom(...parts), { maxLength: 5 }).map((chosen) => chosen.join(' '));
  const tag = fc.oneof(
    inside.map((text) => `{{ ${text} }}`),
    inside.map((text) => `{% ${text} %}`),
    inside,
  );
  const property = fc.property(fc.array(tag, { maxLength: 3 }), (tags) => {
    const source = tags.join('');
    for (const { offset, length } of analyze(source).problems)
      expect(offset + length).toBeLessThanOrEqual(source.length);
    try {
      render(source, { inputs: { n: 1 } });
    } catch (error) {
      expect(error).toBeInstanceOf(TemplateError);
    }
  });
  fc.assert(property, { seed: 7, numRuns: 2000 });
});

describe('the manual', () => {
  const page = fs.readFileSync('docs/templates.md', 'utf8');

  test('has only valid templates in its examples', () => {
    const blocks = [...page.matchAll(/```(?:yaml|jinja)\n([^]*?)```/g)].map((match) => match[1]!);
    expect(blocks.length).toBeGreaterThan(0);
    expect(blocks.flatMap((block) => analyze(block.replace(/→.*/g, ''), { script: true }).problems)).toEqual([]);
  });

  test('shows the results that its examples give', () => {
    const examples = [...page.matchAll(/^(\{[{%].*?) +→ (.*)$/gm)];
    expect(examples.length).toBeGreaterThan(0);
    expect(examples.map((match) => render(match[1]!, {}))).toEqual(examples.map((match) => match[2]));
  });
});
