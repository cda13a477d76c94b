import { spawnSync } from 'node:child_process';
import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import fc from 'fast-check';
import type { Json } from '../../../common/json.ts';
import { renderScript, scriptInterpreter } from '../../../template/index.ts';

let folder: string;
beforeAll(() => void (folder = fs.mkdtempSync(path.join(os.tmpdir(), 'capstan-script-'))));
afterAll(() => fs.rmSync(folder, { recursive: true }));

/** In these scripts, `§` stands for `{{ inputs.v }}`. */
const script = (source: string, v: Json): string =>
  renderScript(source.replaceAll('§', '{{ inputs.v }}'), { inputs: { v } });

function run(source: string, v: Json): { stdout: string; stderr: string } {
  fs.writeFileSync(path.join(folder, 'script'), script(source, v));
  const [program, ...args] = scriptInterpreter(source)?.command ?? ['bash', '-e'];
  const env = { PATH: process.env.PATH, LC_ALL: 'C.UTF-8' };
  const { stdout, stderr } = spawnSync(program!, [...args, 'script'], {
    cwd: folder,
    env,
    encoding: 'utf8',
    maxBuffer: 2 ** 26,
  });
  expect(fs.existsSync(path.join(folder, 'ran'))).toBe(false);
  return { stdout, stderr };
}

/** Each prints the value between angle brackets, then a newline. */
const POSIX = [
  `printf '%s\\n' '<§>'`,
  `printf '%s\\n' "<§>"`,
  `printf '%s\\n' '<'"§"'>'`,
  `printf '<%s>\\n' {{ inputs.v | quote }}`,
  `printf '<%s>\\n' "{{ inputs.v | quote }}"`,
  `printf '<%s>\\n' %{ inputs.v }`,
  `x=§; printf '<%s>\\n' "$x"`,
  `printf '%s\\n' "$(printf %s '<§>')"`,
  `printf '%s\\n' "<\${unset:-§}>"`,
  `# it's § here\nprintf '%s\\n' "<§>" # and "§`,
  `cat <<EOF\n<§>\nEOF`,
  `cat <<'EOF'\n<§>\nEOF`,
  `cat <<-"E F"\n\t<§>\n\tE F`,
  `printf '%s\\n' {% if true %}'{% else %}"{% endif %}<§>'`,
  `{% set w = inputs.v | quote %}{% for i in [1] %}printf '<%s>\\n' {{ w }}{% endfor %}`,
  `{{ self::show(x=inputs.v) | trim }}`,
  `{% filter trim %} printf '%s\\n' "<§>" {% endfilter %}`,
  "printf '%s\\n' \"`printf %s '<§>'`\"",
  'x=`printf %s "\\`printf %s \'<§>\'\\`"`; printf \'%s\\n\' "$x"',
  `printf '%s\\n' "$(case a in b) ;; a) printf %s '<§>';; esac)"`,
  `printf '%s\\n' "$(cat <<'EOF'\n<§>\nEOF\n)"`,
  `case "§" in '§') printf '%s\\n' "<§>";; esac`,
  `x="§."; [ "\${x#§}" = . ] && printf '%s\\n' "<§>"`,
  `: $((1 << 2)); cat <<A >/dev/null; cat <<\\B\nit's\nA\n<§>\nB`,
];
const BASH = [
  ...POSIX,
  `printf %s $'<§>\\n'`,
  String.raw`eval "x=\"<\"{{ inputs.v | quote }}"; printf '%s>\n' "$x"`,
  String.raw`eval $'x=\'<\'{{ inputs.v | quote }}'; printf '%s>\n' "$x"`,
  `cat <<< "<§>"`,
  `cat <(printf '%s\\n' '<§>')`,
  `[[ ( "§" == "§" ) && 1 -eq 1 ]] && printf '%s\\n' "<§>"`,
  `a=(x '§'); printf '<%s>\\n' "\${a[{{ 1 }}]}"`,
  `x=a; printf '<%s>\\n' "\${x/a/§}"`,
];
const MACRO = `{% macro show(x) %} printf '%s\\n' '<{{ x }}>' {% endmacro %}`;
const AWKWARD = [
  '$(touch ran)',
  '`touch ran`',
  "'; touch ran; '",
  '"',
  "'",
  '\\',
  '\n',
  '\nEOF\n',
  ' ',
  '*',
  '&',
  '}',
  '$x',
  '!',
];

test.each([
  ['bash', '', BASH],
  ['sh', '#!/bin/sh\n', POSIX],
])('any text stays exact in every quoting context of %s', (_, shebang, contexts) => {
  const unit = fc.oneof(
    fc.constantFrom(...AWKWARD, '\r', '\t', '\x01', '\x7f'),
    fc.string({ unit: 'binary', maxLength: 3 }),
  );
  const text = fc.array(unit, { maxLength: 8 }).map((parts) => parts.join('').replaceAll('\0', ''));
  const property = fc.property(text, (v) => {
    expect(run(shebang + MACRO + contexts.join('\n'), v)).toEqual({
      stdout: `<${v}>\n`.repeat(contexts.length),
      stderr: '',
    });
  });
  fc.assert(property, { seed: 11, numRuns: 40, examples: [[AWKWARD.join('')], ['']] });
});

test('no jumble of quotes around a value makes it run', () => {
  const noise = fc.constantFrom(
    "'",
    '"',
    '\\',
    '$',
    '${x:-',
    '}',
    ' ',
    '#',
    '\n',
    '<<E\n',
    "<<'E'\n",
    '\nE\n',
    "$'",
    '§',
    '§',
    '$(: ',
    ')',
  );
  const property = fc.property(fc.array(noise, { maxLength: 10 }), (parts) => {
    // The value's first word is no command, so only parsing it could create the file that `run` looks for.
    run(`: ${parts.join('')}`, 'x;>ran;\'$(>ran)\'"`>ran`"\nE\n>ran\n');
  });
  fc.assert(property, { seed: 3, numRuns: 100 });
});

test.each([
  ['a bare value splits into words, and its quotes are text', `printf '[%s]' §`, `a  "b c"`, '[a]["b][c"]'],
  ['a bare value globs', 'echo §', 'scr?pt', 'script\n'],
  ['a quoted here-document keeps its own text', "cat <<'E'\n$HOME `a` \\\n§\nE", 'v', '$HOME `a` \\\nv\n'],
  ['single quotes keep their own text', `echo '$HOME "\\ §'`, 'v', '$HOME "\\ v\n'],
  ['a dollar sign or a backslash before a value is text', 'echo "$§ C:\\§"', 'v', '$v C:\\v\n'],
  ['safe pastes code', '{{ inputs.v | safe }}', 'echo a; echo b', 'a\nb\n'],
  [
    'quote amid quoted text serves a second shell',
    'sh -c "echo {{ inputs.v | quote }}"',
    '; touch ran',
    '; touch ran\n',
  ],
  [
    'a filter block keeps code and values apart',
    '{% filter lower %}ECHO "§"{% endfilter %}',
    '$(TOUCH RAN)',
    '$(touch ran)\n',
  ],
  ['an indented block stays code', '{% filter indent %}echo "§"\necho b{% endfilter %}', 'a\nc', 'a\n    c\nb\n'],
  [
    "a filter's argument is not code",
    '{% filter replace(from="X", to=inputs.v) %}echo X{% endfilter %}',
    '$(>ran)',
    '$(>ran)\n',
  ],
  [
    'numbers work in arithmetic and ranges',
    'echo $(( § * 2 )) {1..§}; (( § > 2 )) && [[ § -eq 3 ]] && echo y',
    '3',
    '6 1 2 3\ny\n',
  ],
  ['a command inside arithmetic takes text', `echo $(( $(printf %s '§' | wc -c) + 1 ))`, 'a b', '4\n'],
  ['an associative array takes a text key', 'declare -A m; m[§]=1; echo "${m[§]}"', 'a b', '1\n'],
  ['values are not exported', ': §; env | grep -c secret-word || :', 'secret-word', '0\n'],
])('%s', (_, source, v, stdout) => expect(run(source, v)).toEqual({ stdout, stderr: '' }));

test.each([
  'echo $(( § ))',
  'echo "$(( (1) + "§" ))"',
  'echo $[ § ]',
  '(( § ))',
  'for ((i = 0; i < §; i++)); do :; done',
  '[[ "§" -gt 1 ]]',
  'if [[ a &&\n 1 -eq § ]]; then :; fi',
  'echo "${a[§]}"',
  'echo ${x:1:§}',
  'a[1 + §]=1',
  'a=([§]=1)',
  'let "n = §"',
  'f() { local -i n=§; }',
  'declare -i n\nn=§',
  'cat <<E\n$(( § ))\nE',
  'echo `echo $(( § ))`',
  '[[ -v § ]]',
  'printf -v "§" x',
  'read -r "§"',
  'unset "§"',
  'declare "§=1"',
  'echo >&§',
])('text is refused where bash would evaluate it: %s', (source) => {
  expect(() => script(source, 'a[$(touch ran)]')).toThrow(/Only a number is accepted|would evaluate/);
});

test('a value that would become an option naming a variable is refused', () => {
  expect(() => script('[ § ]', '-v a[$(>ran)]')).toThrow('would evaluate');
  expect(() => script('printf "§" x', '-va[$(>ran)]')).toThrow('would evaluate');
});

test('a value far beyond the limit on arguments arrives whole', () => {
  const v = "ab😀'\n".repeat(400_000);
  expect(run(`printf %s '§'`, v).stdout === v).toBe(true);
});

test.each(['', '#!/usr/bin/env bash\n'])("bash's messages keep their line numbers after %j", (shebang) => {
  expect(run(`${shebang}: "§"\nmissing-command`, 'a\nb\nc').stderr).toContain(
    `line ${shebang ? 3 : 2}: missing-command`,
  );
});

test('what a script cannot hold is refused', () => {
  expect(() => script('echo §', 'a\0b')).toThrow('NUL');
  expect(() => script('cat <<§\nx', 'E')).toThrow('delimiter');
});

test('another interpreter gets plain text', () => {
  expect(script('#!/usr/bin/env python3\nprint("§", %{ inputs.v })', 'a b')).toBe(
    '#!/usr/bin/env python3\nprint("a b", a b)',
  );
});

test.each([
  ['echo', null],
  ['#!/bin/bash -eu\r\n', { command: ['/bin/bash', '-eu'], isShell: true }],
  ['#! /usr/bin/env -S A=1 zsh -f\n', { command: ['/usr/bin/env', '-S', 'A=1', 'zsh', '-f'], isShell: true }],
  ['#!/usr/bin/env fish\n', { command: ['/usr/bin/env', 'fish'], isShell: false }],
])('the interpreter of %j', (source, expected) => expect(scriptInterpreter(source)).toEqual(expected));
