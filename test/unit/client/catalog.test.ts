import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { Catalog, editManifest, FileChangedError, type GraphEdit } from '../../../client/index.ts';
import { createRepository, writeFiles } from '../../support/git.ts';

const PLAIN = 'name: Plain\ndescription: Café.\nsteps:\n  - run: ls\n';

describe('the catalog', () => {
  const folder = fs.realpathSync(fs.mkdtempSync(path.join(os.tmpdir(), 'capstan-catalog-')));
  const root = path.join(folder, 'repo');
  let catalog: Catalog;

  beforeAll(async () => {
    createRepository(root, {
      '.gitignore': 'ignored.yaml\n',
      'ignored.yaml': PLAIN,
      'tasks/caller.yml': 'steps:\n  - task: { file: ../wide.yaml }\n',
      'wide.yaml': Buffer.from(`\ufeff${PLAIN.replaceAll('\n', '\r\n')}`, 'utf16le'),
      'cloudbuild.yaml': 'steps:\n  - name: builder\n    args: [build]\n',
      'package.json': '{}',
    });
    writeFiles(folder, { 'outside.yaml': PLAIN, 'repo/broken.yaml': 'name: Broken\nsteps:\n  - run: "{{ nope }}"\n' });
    fs.symlinkSync(folder, path.join(root, 'up'));
    fs.symlinkSync(path.join(folder, 'outside.yaml'), path.join(root, 'link.yaml'));
    catalog = await Catalog.open(root);
  });
  afterAll(() => fs.rmSync(folder, { recursive: true }));

  it('lists manifests, valid or not, and nothing else', async () => {
    expect(await catalog.list()).toMatchObject([
      { path: 'broken.yaml', name: 'Broken', steps: null, errors: 1 },
      { path: 'tasks/caller.yml', name: 'caller', errors: 0 },
      { path: 'wide.yaml', name: 'Plain', description: 'Café.', errors: 0 },
    ]);
  });

  it.each(['../outside.yaml', 'link.yaml', 'up/outside.yaml', 'up/new/file.yaml', '.git/x.yaml'])(
    'neither reads nor writes %s',
    async (file) => {
      await expect(catalog.read(file)).rejects.toThrow('is outside');
      await expect(catalog.save(file, PLAIN, null)).rejects.toThrow('is outside');
      const { problems } = await catalog.inspect('a.yaml', `steps:\n  - task: { file: ${file} }\n`);
      expect(problems).toMatchObject([{ message: expect.stringContaining('is outside') }]);
    },
  );

  it('names a stray byte in a UTF-8 manifest, rather than garble its accents', async () => {
    writeFiles(root, { 'stray.yaml': Buffer.concat([Buffer.from(PLAIN), Buffer.from('# caf\xe9\n', 'latin1')]) });
    const message = 'line 5 has a byte in another encoding';
    await expect(catalog.read('stray.yaml')).rejects.toThrow(message);
    await expect(catalog.source('a.yaml', 'steps:\n  - task: stray.yaml\n')).rejects.toThrow(message);
    expect(await catalog.list()).toContainEqual(expect.objectContaining({ path: 'stray.yaml', errors: 1 }));
  });

  it('saves over only the version that was read, and keeps its form', async () => {
    const { text, version } = await catalog.read('wide.yaml');
    expect(text).toBe(PLAIN);
    const saves = await Promise.allSettled(
      ['# one\n', '# two\n'].map((line) => catalog.save('wide.yaml', text + line, version)),
    );
    expect(saves).toMatchObject([{ status: 'fulfilled' }, { reason: expect.any(FileChangedError) }]);
    expect(fs.readFileSync(path.join(root, 'wide.yaml'), 'utf16le')).toBe(
      `\ufeff${PLAIN}# one\n`.replaceAll('\n', '\r\n'),
    );
    await expect(catalog.save('wide.yaml', text, null)).rejects.toThrow('already exists');
  });

  it.each([
    ['utf8', '\ufeff'],
    ['latin1', ''],
  ] as const)('saves %s as it was', async (encoding, mark) => {
    writeFiles(root, { 'form.yaml': Buffer.from(mark + PLAIN, encoding) });
    const { text, version } = await catalog.read('form.yaml');
    const saved = await catalog.save('form.yaml', `${text}# señor\n`, version);
    expect(fs.readFileSync(path.join(root, 'form.yaml'), encoding)).toBe(`${mark}${PLAIN}# señor\n`);
    if (!mark) await expect(catalog.save('form.yaml', '# 語', saved.version)).rejects.toThrow('has no "語"');
  });
});

describe('editing the graph', () => {
  const edited = (text: string, edit: GraphEdit): string => editManifest({ text }, edit);
  const STEPS = 'steps:\n  - { id: a, run: ls }\n  - { id: b, run: ls } # last\n';
  const failure = { from: 'b', to: 'a', on: 'failure' };

  it('renames a step wherever it is meant, and nowhere else', () => {
    const manifest = (id: string): string => `# About test.
description: Runs outputs.test
values: { note: '{{ outputs.test }}' }
starts_with:   "${id}"
steps:
  - id: ${id}   # the test
    run: npm test
  - id: test-2
    run: | # test again
      echo test outputs.test {{ outputs.${id} }} %{ outputs["${id}"] } {{ outputs.test-2 }}
      {% raw %}{{ outputs.test }}{% endraw %} {% for e in errors.${id} %}{{ e.test }}{% endfor %}
edges:
  - {from: ${id}, to: test-2, on: '{{ step_statuses.${id} and "test" }}'}
  - from: test-2
    to: ${id}
`;
    expect(edited(manifest('test'), { kind: 'rename', from: 'test', to: 'unit-tests' })).toBe(manifest('unit-tests'));
  });

  it('gives an id to a step that had none', () => {
    const rename: GraphEdit = { kind: 'rename', from: 'step-1', to: 'list' };
    expect(edited('steps:\n- run: ls\n', rename)).toBe('steps:\n- id: list\n  run: ls\n');
    expect(edited('{"steps": [{"run": "ls"}]}', rename)).toBe('{"steps": [{"id": "list", "run": "ls"}]}');
  });

  it('spells out the chain when it adds the first edge', () => {
    expect(edited(STEPS, { kind: 'add_edge', ...failure })).toBe(
      `${STEPS}\nedges:\n  - { from: a, to: b }\n  - { from: b, to: a, on: failure }\n`,
    );
    const json = edited('{"steps": [{"id": "a", "run": "ls"}, {"id": "b", "run": "ls"}]}', {
      kind: 'add_edge',
      ...failure,
    });
    expect(JSON.parse(json).edges).toEqual([{ from: 'a', to: 'b' }, failure]);
  });

  it.each([
    [
      'edges:\n- from: a # why\n  to: b\n# end\n',
      'edges:\n- from: a # why\n  to: b\n- from: b\n  to: a\n  on: failure\n# end\n',
    ],
    ['edges: [{from: a, to: b}] # why\n', 'edges: [{from: a, to: b}, { from: b, to: a, on: failure }] # why\n'],
    ['edges: []\n', 'edges: [{ from: b, to: a, on: failure }]\n'],
  ])('adds an edge in the style of %j, and removes it again', (before, after) => {
    expect(edited(STEPS + before, { kind: 'add_edge', ...failure })).toBe(STEPS + after);
    expect(edited(STEPS + after, { kind: 'remove_edge', ...failure })).toBe(STEPS + before);
  });

  it('keeps the comments in a bracketed list that loses an edge', () => {
    const list = (second: string): string => `${STEPS}edges: [\n  {from: a, to: b}, # on\n  # back\n  ${second}\n]\n`;
    expect(edited(list('{from: b, to: a, on: failure},'), { kind: 'remove_edge', ...failure })).toBe(list(''));
  });

  it('leaves an empty list for the last edge, as no list would mean a chain', () => {
    const remove: GraphEdit = { kind: 'remove_edge', from: 'a', to: 'b', on: 'success' };
    expect(edited(`edges:\n  - { from: a, to: b }\n${STEPS}`, remove)).toBe(`edges: []\n${STEPS}`);
    expect(edited(STEPS, remove)).toBe(`${STEPS}\nedges: []\n`);
  });

  it('refuses an edit that would break the manifest', () => {
    expect(() => edited(STEPS, { kind: 'rename', from: 'a', to: 'b' })).toThrow('"b"');
    expect(() => edited(STEPS, { kind: 'rename', from: 'a', to: 'x: y' })).toThrow('x: y');
    expect(() => edited(STEPS, { kind: 'add_edge', from: 'a', to: 'a', on: 'success' })).toThrow(
      'already has a success edge',
    );
  });
});
