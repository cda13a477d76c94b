import { editManifest } from '../../../client/index.ts';

const renamed = (text: string, from: string, to: string): string =>
  editManifest({ text }, { kind: 'rename', from, to });

it('a rename follows a step that the filter get names', () => {
  const manifest = (id: string): string => `steps:
  - { id: ${id}, run: ls }
  - run: echo {{ outputs | get(key="${id}") }} {{ errors|get(default="a", key='${id}') }} {{ inputs | get(key="a") }}
`;
  expect(renamed(manifest('a'), 'a', 'list')).toBe(manifest('list'));
});

it.each(['{% set all = outputs %}{{ all.a }}', '{{ "a" in errors }}', '{{ outputs | json_encode | quote }} | jq .a'])(
  'a rename is refused when it cannot be followed into %s',
  (template) => {
    const manifest = `steps:\n  - { id: a, run: ls }\n  - { id: b, run: ls }\n  - run: echo ${template}\n`;
    expect(() => renamed(manifest, 'a', 'list')).toThrow(/line 4 .* cannot follow/);
    expect(renamed(manifest, 'b', 'list')).toBe(manifest.replace('id: b', 'id: list'));
  },
);
