import { TOOL_ARGUMENTS } from '../../../manifest/toolboxes.ts';
import { BUILT_IN_TOOLS } from '../../../steps/agent/tools/index.ts';
import { compile } from '../../../steps/index.ts';
import { groupFiles, type Grouping } from '../../../steps/pull_request/groups.ts';

describe('groups by folder', () => {
  const split = (files: string, rules: Partial<Grouping>): ReturnType<typeof groupFiles> =>
    groupFiles(files.split(' '), { by: 'directory', maxFiles: Infinity, ownersOf: () => [], items: [], ...rules });
  const groups = (files: string, rules: Partial<Grouping> = {}): string[] =>
    split(files, rules).groups.map(({ name, files }) => `${name}: ${files.join(' ')}`);

  test('part where the folders do', () => {
    expect(groups('README src/a/1 src/a/x/2 src/b/3')).toEqual([
      'root: README',
      'src/a: src/a/1 src/a/x/2',
      'src/b: src/b/3',
    ]);
  });

  test('keep together the items that share a file, past max_files', () => {
    const items = [
      ['a/1', 'b/2'],
      ['c/3', 'b/2'],
    ];
    expect(groups('a/1 a/4 b/2 c/3 d/5', { items, maxFiles: 1 })).toEqual(['a: a/1 b/2 c/3', 'a-2: a/4', 'd: d/5']);
  });

  test('keep their files and their names once others have been merged, unless the rules change', () => {
    const { layout } = split('a/x/1 a/x/2 a/x/3 a/y/4 a/y/5 b/6', { maxFiles: 2 });
    const left = 'a/x/3 a/y/4 a/y/5';
    const earlier = split(left, { maxFiles: 2, earlier: layout }).layout;
    expect(groups(left, { maxFiles: 2, earlier })).toEqual(['a-2: a/x/3 a/y/4', 'a-3: a/y/5']);
    expect(groups(`a/0 ${left}`, { maxFiles: 2, earlier })).toEqual(['a: a/0', 'a-2: a/x/3 a/y/4', 'a-3: a/y/5']);
    expect(groups(left, { earlier })).toEqual(['a/x: a/x/3', 'a/y: a/y/4 a/y/5']);
  });

  test('keep a file with the folder that replaces it, and never share a branch', () => {
    expect(groups('A.b/1 a-b/2 shared/3 x x/y', { reserved: ['shared'] })).toEqual([
      'A.b: A.b/1',
      'a-b-2: a-b/2',
      'shared-2: shared/3',
      'x: x x/y',
    ]);
  });
});

const loop = (body: object, more = {}): object => ({ for_each: { from: [1], ...body, ...more } });
const OVERWRITE = 'would overwrite each other';

test.each([
  [loop({ pull_request: { title: 'a' } }), OVERWRITE],
  [loop({ pull_request: { title: 'a', branch: 'for_each' } }), OVERWRITE],
  [loop({ agent: { extends: 'pull_request' } }), OVERWRITE],
  [loop({ pull_request: { title: 'a', branch: 'x-{{ for_each.value }}' } }), undefined],
  [loop({ pull_request: { title: 'a' } }, { parallel: false }), undefined],
  [{ pull_request: { title: '{{ group.name }}' } }, 'Unknown name "group"'],
  [{ pull_request: { title: '{{ group.nmae }}', split: { by: 'directory' } } }, 'Did you mean "name"'],
  [{ pull_request: { title: 'a', wait: 'check' } }, 'Did you mean "checks"'],
  [{ pull_request: { title: 'a', wait: '{{ inputs.x }}' } }, 'Unknown input "x"'],
  [
    { agent: { instructions: 'a', tools: [{ name: 'shell', with: { comand: 'ls' } }] } },
    'shell has no argument "comand"',
  ],
])('validate on %j', (step, message) => {
  const { problems } = compile({ text: JSON.stringify({ steps: [step] }) });
  expect(problems.map((problem) => problem.message)).toEqual(message ? [expect.stringContaining(message)] : []);
});

test('validate knows the arguments of every built-in tool', () => {
  const actual = Object.entries(BUILT_IN_TOOLS).map(([name, { schema, settings }]) => [
    name,
    Object.keys({ ...(schema.properties as object), ...settings }),
  ]);
  expect(TOOL_ARGUMENTS).toEqual(Object.fromEntries(actual));
});
