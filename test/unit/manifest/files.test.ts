import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import {
  compileOrThrow,
  readAnswer,
  readDataFile,
  readManifest,
  readOverrides,
  readValues,
  validate,
} from '../../../client/manifests/read.ts';
import { planOf } from './support.ts';

const folder = fs.mkdtempSync(path.join(os.tmpdir(), 'capstan-manifests-'));
afterAll(() => fs.rmSync(folder, { recursive: true }));

function save(name: string, content: string | Buffer): string {
  const file = path.join(folder, name);
  fs.mkdirSync(path.dirname(file), { recursive: true });
  fs.writeFileSync(file, content);
  return file;
}

const CLEAN = 'name: Café €5\nsteps:\n  - run: |\n      echo a\n      echo b\n';
const utf16 = (text: string): Buffer => Buffer.from(text, 'utf16le');
const utf32 = (text: string): Buffer => Buffer.from(Uint32Array.from(text, (each) => each.codePointAt(0)!).buffer);

test.each([
  ['a byte-order mark', `\uFEFF${CLEAN}`],
  ['CRLF', CLEAN.replaceAll('\n', '\r\n')],
  ['CR', CLEAN.replaceAll('\n', '\r')],
  ['document markers', `---\n${CLEAN}---\n`],
  ['UTF-16', utf16(`\uFEFF${CLEAN}`)],
  ['big-endian UTF-16', utf16(`\uFEFF${CLEAN}`).swap16()],
  ['UTF-16 and no mark', utf16(CLEAN)],
  ['UTF-32', utf32(`\uFEFF${CLEAN}`)],
  ['Windows-1252', Buffer.from(CLEAN.replace('€', '\x80'), 'latin1')],
])("a manifest saved with %s gives the clean file's plan", async (_how, content) => {
  expect(compileOrThrow(await readManifest(save('saved.yaml', content)))).toEqual(planOf(CLEAN));
});

test("the manifests of tasks are gathered at any depth, by their path from the first one's folder", async () => {
  save('jobs/lib/a.yaml', 'steps: [{task: ../../b.yaml}]');
  save('b.yaml', 'steps: [{run: x}]');
  const source = await readManifest(
    save('jobs/main.yaml', 'steps: [{for_each: {from: [], task: {file: ./lib/a.yaml}}}]'),
  );
  expect(Object.keys(source.files!)).toEqual(['lib/a.yaml', '../b.yaml']);
  expect(await validate(source)).toEqual({ valid: true, problems: [] });
});

test.each([
  ['a missing file', () => path.join(folder, 'gone.yaml'), /gone.yaml does not exist/],
  ['a folder', () => folder, /is a folder/],
  ['a file that is too large', () => save('large.yaml', '#'.repeat(2 * 2 ** 20 + 1)), /limit of 2 MiB/],
  ['a missing task', () => save('caller.yaml', 'steps: [{task: gone.yaml}]'), /"gone.yaml" was not found/],
  ['a task that calls itself', () => save('self.yaml', 'steps: [{task: self.yaml}]'), /cycle/],
])('%s is a problem', async (_what, make, message) => {
  const file = make();
  expect(await validate(file)).toMatchObject({
    valid: false,
    problems: [{ file, line: 1, message: expect.stringMatching(message) }],
  });
});

describe('a file of values', () => {
  const valuesOf = (inputs: string, text: string) =>
    readValues(save('values.yaml', text), planOf(`inputs: ${inputs}\nsteps: [{run: x}]`));

  test.each(['version: 1.10\nn: 1.10', 'values: {version: 1.10, n: 1.10}', '\uFEFF{"version": 1.10,\r\n"n": 1.10}'])(
    'keeps the spelling of a String: %j',
    async (text) => {
      expect(await valuesOf('{version: String, n: Number}', text)).toEqual({ version: '1.10', n: 1.1 });
    },
  );

  test('may give an input that is named "values"', async () => {
    expect(await valuesOf('{values: Object}', 'values: {a: 1}')).toEqual({ values: { a: 1 } });
    expect(await valuesOf('{values: Array}', 'values: {values: [1]}')).toEqual({ values: [1] });
  });

  test('may be empty, but must otherwise be a sound map', async () => {
    expect(await valuesOf('{}', '# nothing')).toEqual({});
    await expect(valuesOf('{}', 'a=1')).rejects.toThrow(/values.yaml:1:1.*must be a map/);
    await expect(valuesOf('{}', 'a: 1\na: 2')).rejects.toThrow(/values.yaml:2:1.*Duplicate key/);
  });
});

test('UTF-8 with one stray byte is refused by its line, and Windows-1252 that looks a little like it is read', async () => {
  const stray = Buffer.concat([Buffer.from('who: Renée\nprice: '), Buffer.from([0xa3, 0x35])]);
  await expect(readDataFile(save('stray.yaml', stray))).rejects.toThrow('line 2 has a byte in another encoding');
  const french = '«\u00a0café\u00a0»';
  expect(await readDataFile(save('french.yaml', Buffer.from(french, 'latin1')))).toBe(french);
});

describe('a file of overrides', () => {
  const overridesOf = (text: string) => readOverrides(save('locked.yaml', text), { text: 'steps: [{run: x}]' });

  test.each(['commands: [{name: 1.10, command: true}]', 'config_overrides: {commands: [{name: 1.10, command: true}]}'])(
    'keeps its spelling: %j',
    async (text) => {
      expect(await overridesOf(text)).toEqual({ commands: [{ name: '1.10', command: 'true' }] });
    },
  );

  test('has its problems shown at its own lines', async () => {
    const text = '# checks\ncommands:\n  - {name: a, command: "{{ inputs.gone }}"}';
    await expect(overridesOf(text)).rejects.toThrow(/locked.yaml:3:28: error: Unknown input "gone"/);
  });

  test('is not taken for no commands when it is empty', async () => {
    await expect(overridesOf('')).rejects.toThrow(/locked.yaml:1:1.*empty/);
  });
});

test('a data file holds any value, and an empty one is not taken for null', async () => {
  expect(await readDataFile(save('data.json', '[1, "a", {"b": null}]'))).toEqual([1, 'a', { b: null }]);
  expect(await readDataFile(save('data.json', 'null'))).toBeNull();
  await expect(readDataFile(save('data.json', '\n'))).rejects.toThrow('empty');
});

test.each([
  ['notes.md', 'string', '# Notes\r\n\r\nOne\r\nTwo: three\r\n', '# Notes\n\nOne\nTwo: three'],
  ['answer', 'string', '"a\\nb"\n', 'a\nb'],
  ['answer.yaml', 'string', '# why\nyes please\n', 'yes please'],
  ['answer.txt', 'array', '- a\n', ['a']],
])('%s as an answer of type %s keeps all that it says', async (name, type, text, value) => {
  expect(await readAnswer(save(name, text), { type })).toEqual(value);
});

test('a file in Shift-JIS is refused, and not misread', async () => {
  const bytes = Buffer.from('label: \x89\xb7\x93\x78\n', 'latin1');
  await expect(readDataFile(save('japanese.yaml', bytes))).rejects.toThrow(/japanese.yaml is not UTF-8.*Save it as/);
});
