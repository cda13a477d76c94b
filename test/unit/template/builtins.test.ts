import { execFileSync } from 'node:child_process';
import { buildSync } from 'esbuild';
import type { Json } from '../../../common/json.ts';
import { render, renderValue } from '../../../template/index.ts';

const crew = [
  { name: 'deck', size: { n: 9 }, lead: 'x' },
  { name: 'galley', size: { n: 2 }, lead: null },
  { name: 'Deck', size: { n: 9 } },
];

test.each<[Json, string, Json]>([
  ['straße', 'upper', 'STRASSE'],
  ['ÉTÉ', 'lower', 'été'],
  ['éLAN vITAL', 'capitalize', 'Élan vital'],
  ["o'clock semi-FINAL", 'title', "O'clock Semi-Final"],
  ['\u0085 a \n', 'trim', 'a'],
  [' a ', 'trim_start', 'a '],
  [' a ', 'trim_end', ' a'],
  ['ababc', 'trim_start_matches(pat="ab")', 'c'],
  ['c\n\n', 'trim_end_matches(pat="\\n")', 'c'],
  ['👍🏽'.repeat(300), 'truncate(length=299, end="") | length', 598],
  ['abcdef', 'truncate(length=2)', 'ab…'],
  [' a  b\nc ', 'wordcount', 3],
  ['a.b', 'replace(from=".", to="$1")', 'a$1b'],
  ['ab', 'split(pat="")', ['', 'a', 'b', '']],
  ['a\n\nb\n', 'split(pat="\\n") | filter(value) | slice(end=1)', ['a']],
  ['\ufeffa\r\n \nb c\rd', 'lines', ['a', 'b c', 'd']],
  ['a\r\n\nb\n', 'indent(prefix="..")', 'a\n\n..b'],
  [' Ship it: v2_final! ', 'slugify', 'ship-it-v2-final'],
  ['</a>&\'"', 'escape', '&lt;&#x2F;a&gt;&amp;&#x27;&quot;'],
  ["</'", 'escape_xml', '&lt;/&apos;'],
  ['\\"', 'addslashes', '\\\\\\"'],
  ['a/é b%(~)', 'urlencode', 'a/%C3%A9%20b%%28~%29'],
  ['a/.', 'urlencode_strict', 'a%2F%2E'],
  ['a\r\nb', 'linebreaksbr', 'a<br>b'],
  ['<!-- > --><i>a</i> < b', 'striptags', 'a < b'],
  ['<a> \n<b> c', 'spaceless', '<a><b> c'],
  ["it's", 'quote', `'it'"'"'s'`],
  ['{"a":[1]}', 'json_decode | get(key="a") | first', 1],
  [{ b: [], a: { c: 1 } }, 'json_encode(pretty=true)', '{\n  "a": {\n    "c": 1\n  },\n  "b": []\n}'],
  [2.5, 'round | json_encode', '3.0'],
  [{}, 'get(key="toString", default=0)', 0],
  [[1, null], 'as_str', '[1,null]'],
  ['a😀', 'reverse', '😀a'],
  [[], 'last', ''],
  [[4, 5], 'nth(n=1)', 5],
  [[1, null, 'a'], 'join(sep="\\t")', '1\t\ta'],
  [['b', '😀', 'B', '\uffff'], 'sort', ['B', 'b', '\uffff', '😀']],
  [crew, 'sort(attribute="size.n") | map(attribute="name")', ['galley', 'deck', 'Deck']],
  [crew, 'unique(attribute="name") | length', 2],
  [crew, 'filter(attribute="lead") | length', 1],
  [crew, 'filter(attribute="size.n", value=9) | length', 2],
  [crew, 'group_by(attribute="size.n") | get(key="2")', [crew[1]!]],
  [[1, 2, 3], 'slice(start=-2) | concat(with=[4]) | concat(with=5)', [2, 3, 4, 5]],
  [' -3.9 ', 'int', -3],
  ['0b101', 'int(base=2)', 5],
  ['12px', 'int(default=-1)', -1],
  ['1e2', 'float', 100],
  [-1.5, 'abs', 1.5],
  [-1.5, 'round', -2],
  [1.231, 'round(method="ceil", precision=2)', 1.24],
  [-1, 'pluralize(singular="is", plural="are")', 'is'],
  [1152, 'filesizeformat', '1.12 kB'],
  [2 ** 20, 'filesizeformat(binary=true)', '1 MiB'],
  [2.718, 'format(spec=">8.2")', '    2.72'],
  ['2.718', 'format(spec=".1")', '2.7'],
  [-7, 'format(spec="04")', '-007'],
  [255, 'format(spec="#x")', '0xff'],
  ['ab', 'format(spec="*^5")', '*ab**'],
  [86_400, 'date', '1970-01-02'],
  [1_234_567_890_123, 'date', '+41091-11-25'],
  ['2024-01-02T03:04:05utc', 'date(format="%R %Z", timezone="Asia/Dubai")', '07:04 +04'],
  [[0.000001, 0.00001, 1e20], 'json_encode', '[1e-6,0.00001,1e+20]'],
  [
    '2021-01-03T09:05:00.25+01:00',
    'date(format="%+ %G-W%V %-I%P %a")',
    '2021-01-03T09:05:00.250+01:00 2020-W53 9am Sun',
  ],
  ['2024-07-01T12:00:00Z', 'date(format="%R %Z", timezone="Europe/Berlin")', '14:00 CEST'],
])('case %#: %j | %s', (v, filters, expected) => {
  expect(renderValue(`{{ inputs.v | ${filters} }}`, { inputs: { v } })).toEqual(expected);
});

test.each<[Json, string, string]>([
  [1, 'upper', 'needs a string, not the number 1'],
  ['a b', 'first', 'split(pat='],
  ['abc', 'truncate(length=-1)', 'an integer from 0'],
  [[1, 'a'], 'sort', 'cannot compare'],
  [crew, 'sort(attribute="lead")', 'no "lead"'],
  [{ name: 1 }, 'get(key="nmae")', 'Did you mean "name"?'],
  ['{', 'json_decode', 'needs JSON'],
  [1, 'format(spec="%d")', 'is not a format'],
  ['2023-02-29', 'date', 'needs whole seconds'],
  [0, 'date(format="%Q")', 'not a date format'],
  [0, 'date(timezone="Mars/Base")', 'Unknown time zone'],
])('%j | %s is refused', (v, filters, message) => {
  expect(() => render(`{{ inputs.v | ${filters} }}`, { inputs: { v } })).toThrow(message);
});

test.each<[Json, string, boolean]>([
  [null, 'defined', true],
  [null, 'undefined', false],
  ['1', 'number', false],
  ['1', 'string', true],
  [[], 'object', false],
  [{}, 'iterable', true],
  [-3, 'odd', true],
  [4, 'not even', false],
  [9, 'divisibleby(3)', true],
  [[[1]], 'containing([1])', true],
  ['abc', 'starting_with("ab")', true],
  ['abc', 'ending_with("ab")', false],
  ['été', String.raw`matching("^\w+\b$")`, true],
  ['a bc', String.raw`matching("\b{start}bc\b{end}")`, true],
  ['ABc', 'matching("(?i:ab)c")', true],
  ['ABC', 'matching("(?i:ab)c")', false],
  ['a\nb', 'matching("(?m)^b$")', true],
  ['b-7', String.raw`matching("(?P<x>[a-z&&[^a]])\-[[:digit:]]")`, true],
])('%j is %s: %s', (v, name, expected) => {
  expect(renderValue(`{{ inputs.v is ${name} }}`, { inputs: { v } })).toBe(expected);
});

test('a pattern that Rust would refuse is refused', () => {
  expect(() => render('{{ inputs.v is matching("(?=a)") }}', { inputs: { v: 'a' } })).toThrow('look-around');
});

test('functions count, tell the time and draw numbers', () => {
  expect(renderValue('{{ range(start=1, end=8, step_by=3) }}', {})).toEqual([1, 4, 7]);
  expect(render('{{ get_random(start=-2, end=-1) }}', {})).toBe('-2');
  const before = Date.now();
  const now = Date.parse(render('{{ now() }}', {}));
  expect(now).toBeGreaterThanOrEqual(before);
  expect(now).toBeLessThanOrEqual(Date.now());
});

// Its tables are an ES module loaded with `require`, which Node allows and jest does not.
test('slugify transliterates other alphabets', () => {
  const contents = `import { render } from './template/index.ts'; console.log(render('{{ "Größe привет 北京" | slugify }}', {}));`;
  const { outputFiles } = buildSync({
    stdin: { contents, resolveDir: '.' },
    bundle: true,
    write: false,
    platform: 'node',
    format: 'esm',
    banner: { js: "import m from 'node:module'; const require = m.createRequire(import.meta.url);" },
  });
  const output = execFileSync(process.execPath, ['--input-type=module'], {
    input: outputFiles[0]!.text,
    encoding: 'utf8',
  });
  expect(output).toBe('grosse-privet-bei-jing\n');
});
