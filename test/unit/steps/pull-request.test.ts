import { TOOL_ARGUMENTS } from '../../../manifest/toolboxes.ts';
import { BUILT_IN_TOOLS } from '../../../steps/agent/tools/index.ts';
import { compile } from '../../../steps/index.ts';
import { groupFiles, type Grouping } from '../../../steps/pull_request/groups.ts';

describe('groups by folder', () => {
  const groups = (files: string, rules: Partial<Grouping> = {}): string[] =>
    groupFiles(files.split(' '), { by: 'directory', maxFiles: Infinity, ownersOf: () => [], items: [], ...rules }).map(
      ({ name, files }) => `${name}: ${files.join(' ')}`,
    );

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
