import { TemplateError, render, renderCondition, renderValue, withAliases } from '../../../template/index.ts';

const scope = {
  inputs: { n: 5, one: 1, word: 'harbour', none: null, tags: ['b', 'a'], 'node-20': 'lts', pair: { z: 1, a: [2] } },
  outputs: { 'run-tests': { result: 'green' }, 'step-1': 'first' },
  errors: { 'a-b': [{ reason: 'boom' }] },
};

describe('a template gives what Tera gives', () => {
  test.each([
    ['{{ 2 + 3 * 4 - 6 / 4 }} {{ (2 + 3) * 4 }} {{ 3 * 5 % 4 }} {{ -7 % 3 }}', '12.5 20 3 -1'],
    ['{{ 1 / 0 }} {{ 9007199254740992 + 1 }} {{ 1 / 10000000 }}', 'NaN 9007199254740993 0.0000001'],
    ['{{ inputs.tags | length * 2 + 1 }}', '6'],
    ['{{ "v" ~ inputs.n ~ "x" | upper }}', 'V5X'],
    ['{{ `a"b\'` }}{{ \'c\\t\' }}{{ "}}" }}', 'a"b\'c\\t}}'],
    [
      '{{ inputs.n == "5" }} {{ inputs.n != "5" }} {{ inputs.n == 5.0 }} {{ inputs.tags == ["b", "a"] }}',
      'false false true true',
    ],
    ['{{ true or false and false }} {{ inputs.none or "x" }} {{ not inputs.gone }}', 'true true true'],
    ['{{ "arb" in inputs.word }} {{ "c" not in inputs.tags }} {{ "valueOf" in inputs.pair }}', 'true true false'],
    ['{% if inputs.gone.deep %}a{% elif inputs.gone | length %}b{% elif "0" %}c{% else %}d{% endif %}', 'c'],
    ['{% for k, v in inputs.pair %}{{ loop.index }}{{ k }}{% if not loop.last %},{% endif %}{% endfor %}', '1a,2z'],
    ['{% for x in [] %}a{% else %}none{% endfor %}', 'none'],
    ['{% set s = "e\u0301👍🏽" %}{% for c in s %}[{{ c }}]{% endfor %}', '[e\u0301][👍🏽]'],
    [
      '{% for i in range(end=9) %}{% if i is odd %}{% continue %}{% elif i > 4 %}{% break %}{% endif %}{{ i }}{% endfor %}',
      '024',
    ],
    ['{% set t = 0 %}{% for i in [1, 2] %}{% set t = t + i %}{% set_global u = t %}{% endfor %}{{ t }}{{ u }}', '02'],
    [
      '{{ self::hi(to=inputs.word) }}{% macro hi(to, end="!") %}{{ to }}{{ inputs.n }}{{ end }}{% endmacro %}',
      'harbour5!',
    ],
    ['{% filter title %}old {{ inputs.word }}{% endfilter %}{% block b %}.{% endblock b %}', 'Old Harbour.'],
    ['a \n{{- 1 -}}\n b {#- c -#} d {%- raw -%} {{ e }} {%- endraw %} f', 'a1bd{{ e }} f'],
    ['{{ inputs.gone | default(value=1) }}{{ inputs.none | default(value=2) }}{{ "" | default(value=3) }}', '12'],
    ['{% set k = "tags" %}{{ inputs[k][inputs.one] }}{{ inputs["tags"].0 }}', 'ab'],
    ['{{ 1 in[1] }} {{ "a" not in["a"] }}', 'true false'],
    ['{% set q = 1 / 0 %}{% if q %}{{ q }}{% endif %}', 'NaN'],
    ['{% set __proto__ = 1 %}{{ __proto__ }}', '1'],
    ['{% set all = __tera_context | json_decode %}{{ all.inputs.n }}', '5'],
  ])('%s', (source, expected) => expect(render(source, scope)).toBe(expected));
});

describe('beyond Tera', () => {
  test.each([
    [
      '{{ outputs.run-tests.result }} {{ outputs.step-1 }} {{ errors.a-b[0].reason }} {{ inputs.node-20 }}',
      'green first boom lts',
    ],
    ['{{ inputs.n-1 }} {{ inputs.n-1 * 2 }} {{ 2 * (inputs.n-1) }} {{ inputs.n-inputs.one-1 }}', '4 3 8 3'],
    ['{% for x in [7] %}{{ loop.index-1 }} {{ inputs.n-x }}{% endfor %}', '0 -2'],
    ['{{ inputs.pair }} {{ inputs.tags }}', '{"z":1,"a":[2]} ["b","a"]'],
    ['${#list[@]} %{ inputs.n }', '${#list[@]} %{ inputs.n }'],
    ['{{ not inputs.n == 5 }} {{ not (true and false) }} {{ (inputs.tags | length) * 2 + 1 }}', 'false true 5'],
  ])('%s', (source, expected) => expect(render(source, scope)).toBe(expected));
});

describe('an error names the expression and the fix', () => {
  test.each([
    [
      'x {{ inputs.wrod | upper }}',
      'Cannot render `inputs.wrod | upper`: "inputs.wrod" is undefined. Did you mean "word"?',
    ],
    ['{{ outputs.later }}', '"outputs.later" is undefined. That step has not run yet.'],
    ['{{ input.n }}', 'Did you mean "inputs"?'],
    ['{{ inputs.tags.length }}', 'Write "inputs.tags | length"'],
    ['{{ inputs.tags[2] }}', 'an array of length 2'],
    ['{{ inputs.pair.constructor }}', 'is undefined'],
    ['{{ inputs.word + 1 }}', 'needs a number, not the string "harbour"'],
    ['{{ inputs.word < "z" }}', 'needs a number'],
    ['{{ "a" ~ inputs.tags }}', 'joins strings and numbers'],
    ['{{ 1 % 0 }}', 'division by zero'],
    ['{{ 9223372036854775807 + 1 }}', '64-bit'],
    ['{% if inputs.gone == 1 %}{% endif %}', '"inputs.gone" is undefined'],
    ['{% for x in inputs.pair %}{% endfor %}', 'needs two names'],
    ['{% set a = 1 %}{% macro m() %}{{ a }}{% endmacro %}{{ self::m() }}', '"a" is undefined'],
    ['{% if false %}{% elseif true %}{% endif %}', 'Write {% elif %}'],
    ['{% for x in [1] %}{{ loop }}{% endfor %}', '"loop" needs a field'],
    ['{{ throw(message="stop here") }}', 'stop here'],
    ['{{ inputs.n | nope }}', 'Unknown filter "nope"'],
  ])('%s', (source, message) => {
    expect(() => render(source, scope)).toThrow(TemplateError);
    expect(() => render(source, scope)).toThrow(message);
  });
});

describe('a runaway template is refused', () => {
  const repeat = (body: string): string => `{% for i in range(end=200) %}${body}{% endfor %}`;
  test.each([
    ['a huge range', '{{ range(end=99999999999) }}', 'range is too large'],
    ['a range that stands still', '{{ range(end=2, step_by=0) }}', 'never end'],
    ['nested loops', repeat(repeat(repeat(repeat('')))), 'too many steps'],
    ['endless recursion', '{% macro m() %}{{ self::m() }}{% endmacro %}{{ self::m() }}', 'recursion is too deep'],
    ['a doubling string', `{% set s = "ab" %}${repeat('{% set_global s = s ~ s %}')}`, 'too large'],
    ['a doubling nest', `{% set a = [1] %}${repeat('{% set_global a = [a, a] %}')}`, 'too large'],
    ['growth inside a condition', '{% if inputs.n | format(spec="9999999999") %}{% endif %}', 'too large'],
    ['deep parentheses', `{{ ${'('.repeat(5000)}1${')'.repeat(5000)} }}`, 'Nesting is too deep'],
    ['an endless chain', `{{ ${'true or '.repeat(50_000)}true }}`, 'limit on nesting'],
  ])('%s', (_, source, message) => expect(() => render(source, scope)).toThrow(message));
});

describe('typed rendering', () => {
  test('a bare expression keeps its type at any depth, and anything else is text', () => {
    const value = { a: ['{{ inputs.n }}', ' {{ inputs.tags }}\n', '{{ inputs.none }}'], b: 'n={{ inputs.n }}', c: 1 };
    expect(renderValue(value, scope)).toEqual({ a: [5, ['b', 'a'], null], b: 'n=5', c: 1 });
    expect(renderValue('{{ inputs.n }}{{ inputs.n }}', scope)).toBe('55');
    expect(renderValue('{{ [2.5 | round, inputs.n > 1] }}', scope)).toEqual([3, true]);
  });

  test('a value is never rendered again', () => {
    expect(renderValue('{{ inputs.v }}', { inputs: { v: ['{{ 1 }}'] } })).toEqual(['{{ 1 }}']);
  });

  test('a condition is false only when its trimmed text is empty, false or 0', () => {
    const conditions = [' \n', '{{ 1 > 2 }}\n', '{{ 1 - 1 }}', '{{ inputs.none }}', 'no', '{{ inputs.n }}'];
    expect(conditions.map((source) => renderCondition(source, scope))).toEqual([
      false,
      false,
      false,
      false,
      true,
      true,
    ]);
  });
});

describe('a value with aliases', () => {
  const said = withAliases('done', { summary: 'done' });
  const aliased = { outputs: withAliases({ fix: said }, { 0: said, fix: 'hidden' }) };

  test('answers to them when a look-up misses', () => {
    expect(render('{{ outputs.0.summary }} {{ outputs[0] }} {{ outputs.fix }}', aliased)).toBe('done done done');
  });

  test('is otherwise the plain value', () => {
    const source = '{{ outputs }} {{ outputs | length }} {{ outputs.fix | upper }} {{ outputs.fix == "done" }}';
    expect(render(source, aliased)).toBe('{"fix":"done"} 1 DONE true');
    expect(renderValue('{{ outputs }}', aliased)).toEqual({ fix: 'done' });
  });
});
