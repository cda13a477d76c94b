import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import fc from 'fast-check';
import iconv from 'iconv-lite';
import { CapstanError } from '../../../../common/errors.ts';
import type { JsonObject } from '../../../../common/json.ts';
import { Masker } from '../../../../secrets/index.ts';
import { editFile } from '../../../../steps/agent/tools/edit-file.ts';
import { readFile, writeFile } from '../../../../steps/agent/tools/files.ts';
import { findMatches } from '../../../../steps/agent/tools/search.ts';
import type { ToolContext, ToolDefinition } from '../../../../steps/agent/tools/tool.ts';

const folder = fs.mkdtempSync(path.join(os.tmpdir(), 'capstan-test-'));
const file = path.join(folder, 'file');
afterAll(() => fs.rmSync(folder, { recursive: true }));

const SECRETS = { DB: 'postgres', CACHE: 'hunter-15', PEM: 'first line of a key\nsecond line of a key' };
const MASKING = Masker.for(Object.keys(SECRETS), SECRETS);

/** The file tools, on one file that holds these bytes. */
function holding(bytes: Buffer | string, { masker = MASKING, shownMasks = [] as string[] } = {}) {
  // A file that is cut short and written again is flushed to the disk, which takes far longer.
  fs.rmSync(file, { force: true });
  fs.writeFileSync(file, bytes);
  const repositories = async () => ({ forReading: () => file, forWriting: () => file, show: () => 'file' });
  const context = { masker, shownMasks, repositories, signal: new AbortController().signal } as unknown as ToolContext;
  const use = (tool: ToolDefinition, input: JsonObject) =>
    tool.run({ path: 'file', ...input }, context) as Promise<string>;
  const after = async (call: Promise<string>) => (await call, fs.readFileSync(file));
  return {
    context,
    use,
    /** What a model can make of the numbered lines. */
    read: async () =>
      (await use(readFile, {}))
        .split('\n')
        .map((line) => (line === '(empty)' ? '' : `${line.replace(/^\d+\t/, '')}\n`))
        .join(''),
    write: (content: string) => after(use(writeFile, { content })),
    edit: (from: string, to: string, all = false) =>
      after(use(editFile, { old_string: from, new_string: to, replace_all: all })),
  };
}

describe.each([
  ['without secrets', Masker.for([], {})],
  ['with secrets', MASKING],
])('any text file, %s', (_, masker) => {
  const word = fc.oneof(
    fc.constantFrom(...Object.values(SECRETS), btoa(SECRETS.DB), '***', '*', 'key: ', ' ', '\t', '\r', '\ufeff', '$&'),
    fc.constantFrom('温度', '表示', 'ソース', '設定を読む', '温度上限', '안녕', 'Привет', 'café', 'żółć', '😀'),
    fc.string({ maxLength: 6 }),
  );
  const line = fc.array(word, { maxLength: 4 }).map((words) => words.join(''));
  const ends = fc.constantFrom(['\n'], ['\r\n'], ['\r'], ['\n', '\r\n', '\r\r\n']);
  const text = ends.chain((kinds) =>
    fc
      .tuple(fc.array(fc.tuple(line, fc.constantFrom(...kinds)), { maxLength: 8 }), line)
      .map(([lines, last]) => lines.flat().join('') + last),
  );
  const unicode = ['utf-8', 'utf-16le', 'utf-16be', 'utf-32le', 'utf-32be'];
  const legacy = ['shift_jis', 'gbk', 'big5', 'euc-jp', 'euc-kr', 'windows-1250', 'windows-1251', 'windows-1252'];
  const saved = (start: string) =>
    fc.oneof(
      text.map((text) => Buffer.from(start + text)),
      fc.tuple(text, fc.constantFrom(...unicode)).map(([text, as]) => iconv.encode(`\ufeff${start}${text}`, as)),
      fc.tuple(text, fc.constantFrom(...legacy)).map(([text, as]) => iconv.encode(start + text, as)),
      fc.uint8Array({ min: 1, maxLength: 40 }).map((bytes) => Buffer.concat([Buffer.from(start), bytes])),
    );

  it('keeps its bytes when it is read and written back', async () => {
    const property = fc.asyncProperty(saved(''), async (bytes) => {
      const tools = holding(bytes, { masker });
      const shown = await tools.read();
      expect(masker.finds(shown)).toBeNull();
      expect((await tools.write(shown)).toString('hex')).toBe(bytes.toString('hex'));
    });
    await fc.assert(property, { seed: 1, numRuns: 400 });
  });

  it('keeps all other bytes when one word is changed, or refuses a rewrite whose masks are unclear', async () => {
    let rewritten = 0;
    const property = fc.asyncProperty(saved('<limit 30> '), async (bytes) => {
      const isChangedOnce = (after: Buffer): void => {
        expect(after.length).toBe(bytes.length);
        expect([...after].flatMap((byte, at) => (byte === bytes[at] ? [] : byte))).toEqual([0x31]);
      };
      isChangedOnce(await holding(bytes, { masker }).edit('<limit 30>', '<limit 31>'));
      const tools = holding(bytes, { masker });
      const shown = await tools.read();
      // A last line that is changed ends as it is written.
      fc.pre(shown.split('\n').length > 2);
      await tools.write(shown.replace('<limit 30>', '<limit 31>')).then(
        (after) => (rewritten++, isChangedOnce(after)),
        (error: Error) =>
          expect([error.message, fs.readFileSync(file)]).toEqual([expect.stringContaining('is not clear'), bytes]),
      );
    });
    await fc.assert(property, { seed: 1, numRuns: 150 });
    expect(rewritten).toBeGreaterThan(130);
  });
});

describe('a mask', () => {
  const COMPOSE = 'image: postgres:15\nnote: ***bold***\npass: hunter-15\n';

  it('gives way to its secret on a line that has changed or moved', async () => {
    const rewritten = await holding(COMPOSE).write('pass: ***\nimage: ***:16\nnote: ***bold***\nmore: ***new***\n');
    expect(`${rewritten}`).toBe('pass: hunter-15\nimage: postgres:16\nnote: ***bold***\nmore: ***new***\n');
    expect(`${await holding(COMPOSE).edit('image: ***:15', 'image: ***:16')}`).toBe(COMPOSE.replace(':15', ':16'));
  });

  it('is refused where it could stand for two secrets, or has lost its place', async () => {
    const two = 'a:\n  pass: postgres\nb:\n  pass: hunter-15\n';
    await expect(holding(two).write('b:\n  pass: ***\na:\n  pass: ***\n')).rejects.toThrow('is not clear');
    expect(`${await holding(two).edit('b:\n  pass: ***', 'c:\n  pass: ***')}`).toBe(two.replace('b:', 'c:'));
    await expect(holding('pass: hunter-15\n').write('password = "***"\n')).rejects.toThrow('is not clear');
  });

  it('is not copied from elsewhere, and other stars are written with a word', async () => {
    const tools = holding('', { shownMasks: ['image: ***'] });
    await expect(tools.write('image: ***:16\n')).rejects.toThrow('is the mask of a secret');
    expect(await tools.use(writeFile, { content: 'a ***b***\n' })).toContain('taken as three stars');
  });

  it('hides its secret from an edit that would match a part of it', async () => {
    expect(`${await holding(COMPOSE).edit('15', '16', true)}`).toBe(COMPOSE.replace(':15', ':16'));
    await expect(holding(COMPOSE).edit('hunter', 'x')).rejects.toThrow('is not in file');
  });
});

describe('a file that is not in UTF-8', () => {
  it.each([
    [
      'shift_jis',
      '# この設定ファイルは、アプリケーションの起動時に読み込まれます。変更したら再起動してください。',
      '温度',
    ],
    [
      'euc-jp',
      '# この設定ファイルは、アプリケーションの起動時に読み込まれます。変更したら再起動してください。',
      '温度',
    ],
    ['gb18030', '# 这个配置文件是在程序启动的时候读取的，如果你修改了其中的内容，就要重新启动一下。', '温度'],
    ['windows-1251', '# -*- coding: windows-1251 -*- Настройки', 'Предел'],
    ['iso-8859-1', '<?xml version="1.0" encoding="ISO-8859-1"?>', 'señal'],
    ['windows-1252', '# Größe für Müller', 'Höhe'],
  ])('is read and changed in %s where that is sure', async (encoding, first, added) => {
    const tools = holding(iconv.encode(`${first}\r\nlimit\r\n`, encoding));
    expect(await tools.read()).toBe(`${first}\nlimit\n`);
    expect(await tools.write(`${first}\n${added}\n`)).toEqual(iconv.encode(`${first}\r\n${added}\r\n`, encoding));
    await expect(tools.edit(added, 'a\ud83d')).rejects.toThrow('half of a character');
  });

  it.each([
    ['shift_jis', '# 温度', '±2°'],
    ['gbk', '# 温度', '上限'],
    ['windows-1251', '# Предел температуры', 'é'],
    ['windows-1250', '# Příliš', 'ñ'],
  ])('takes only ASCII where %s is a guess', async (encoding, first, added) => {
    const tools = holding(iconv.encode(`${first}\n30\n`, encoding));
    await expect(tools.edit('30', added)).rejects.toThrow('cannot be told for sure');
    await expect(tools.write(`${added}\n`)).rejects.toThrow('cannot be told for sure');
    expect(await tools.edit('30', '31')).toEqual(iconv.encode(`${first}\n31\n`, encoding));
  });

  it('is not changed where it is damaged, or would declare another encoding than its own', async () => {
    await expect(holding(Buffer.from('\ufeffa\ud800\n', 'utf16le')).edit('a', 'b')).rejects.toThrow('not valid utf-16');
    const tools = holding(Buffer.from('# coding: latin1\né\n', 'latin1'));
    await expect(tools.edit('latin1', 'utf-8')).rejects.toThrow('use iconv');
  });
});

test('a rewrite keeps the end of each line, and does not double a byte-order mark', async () => {
  expect(`${await holding('a\r\n\nb\n\r\nc').write('b\nnew\n\nc\n')}`).toBe('b\nnew\n\r\nc');
  expect(`${await holding('\ufeffa\r\n').write('\ufeffb\r\nc\n')}`).toBe('\ufeffb\r\nc\r\n');
  expect(await holding('a\r\n').use(writeFile, { content: 'a\n' })).toContain('delete it and write it anew');
});

test('a rewrite is refused if it holds line numbers, or a note in place of the rest of the file', async () => {
  const tools = holding('a\nb\nc\n');
  await expect(tools.write(await tools.use(readFile, {}))).rejects.toThrow('line numbers');
  await expect(tools.write('a\n[Lines 1 to 1 of 3. Continue with offset 2.]\n')).rejects.toThrow('have not seen');
});

test('a search is stopped, with an error for the model, if its pattern backtracks without end', async () => {
  const search = findMatches({ pattern: '^(a+)+$' }, holding(`${'a'.repeat(60)}!`).context, 20);
  await expect(search).rejects.toThrow(CapstanError);
  await expect(search).rejects.toThrow('too long');
});
