import { randomBytes } from 'node:crypto';
import fs from 'node:fs';
import path from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Backend } from '../../../store/backend.ts';
import { hashOf } from '../../../store/blobs.ts';
import { removeUnlessReused } from '../../../store/sweep.ts';
import { pathSegment } from '../../../system/paths.ts';

/** What every backend promises. `newStore` makes an empty store and gives a way to open it, as each process would. */
export function backendContract(newStore: () => Promise<() => Backend>, newFolder: () => string): void {
  let open: () => Backend;
  let store: Backend;
  beforeEach(async () => {
    open = await newStore();
    store = open();
  });
  const textOf = async (key: string): Promise<string | undefined> => (await store.read(key))?.toString();
  const append = (key: string, text: string, to = store): Promise<void> => to.append(key, Buffer.from(text));

  test('gives back the last thing written, be it text, bytes or nothing at all', async () => {
    await store.write('a/b', 'first');
    await store.write('a/b', 'żółć', { durable: true });
    await store.write('a/bytes', new Uint8Array([0, 255, 13, 10]));
    await store.write('a/empty', '');
    expect(await textOf('a/b')).toBe('żółć');
    expect([...(await store.read('a/bytes'))!]).toEqual([0, 255, 13, 10]);
    expect(await textOf('a/empty')).toBe('');
    expect(await store.hash('a/b')).toBe(hashOf('żółć'));
  });

  test('answers for what is missing without a fault', async () => {
    const file = path.join(newFolder(), 'out');
    expect(await store.read('no/such')).toBeUndefined();
    expect(await store.download('no/such', file)).toBe(false);
    expect(fs.existsSync(file)).toBe(false);
    expect(await store.touch('no/such')).toBe(false);
    expect(await store.hash('no/such')).toBeUndefined();
    expect(await store.readStream('no/such.log', -5, 5)).toEqual({ data: Buffer.alloc(0), size: 0 });
    await store.remove('no/such');
    await store.removeFolder('no');
    expect([await store.names('no'), await store.entries('no')]).toEqual([[], []]);
  });

  test('lets only the first writer have a key, even if the second brings the same content', async () => {
    expect(await store.write('claim', 'mine', { ifAbsent: true })).toBe(true);
    expect(await open().write('claim', 'theirs', { ifAbsent: true })).toBe(false);
    expect(await open().write('claim', 'mine', { ifAbsent: true })).toBe(false);
    expect(await textOf('claim')).toBe('mine');
  });

  test('takes any text as a name', async () => {
    const names = ['a b+c', '100%', '../up', 'ż?#&=<>', '.hidden', '__proto__', 'build.log'].map(pathSegment);
    for (const name of names) await store.write(`odd/${name}`, name);
    expect(await store.names('odd')).toEqual(names.toSorted());
    for (const name of names)
      expect([await store.touch(`odd/${name}`), await textOf(`odd/${name}`)]).toEqual([true, name]);
  });

  test('lists and removes a folder without touching one whose name begins alike', async () => {
    for (const key of ['runs/1/z', 'runs/1/steps/a', 'runs/1/steps/b', 'runs/10/z']) await store.write(key, key);
    expect(await store.names('runs/1')).toEqual(['steps', 'z']);
    expect((await store.entries('runs/1')).map(({ key, bytes }) => [key, bytes]).sort()).toEqual([
      ['runs/1/steps/a', 14],
      ['runs/1/steps/b', 14],
      ['runs/1/z', 8],
    ]);
    await store.removeFolder('runs/1');
    expect(await store.names('runs')).toEqual(['10']);
    await store.remove('runs/10/z');
    expect(await store.entries('runs')).toEqual([]);
  });

  test.each([0, 17 * 1024 * 1024 + 1])('carries a file of %i bytes there and back', async (bytes) => {
    const [source, copy] = [path.join(newFolder(), 'in'), path.join(newFolder(), 'out')];
    const content = randomBytes(bytes);
    fs.writeFileSync(source, content);
    fs.writeFileSync(copy, 'to be replaced');
    await store.upload('packs/one', source);
    expect(await store.download('packs/one', copy)).toBe(true);
    expect(hashOf(fs.readFileSync(copy))).toBe(hashOf(content));
  });

  test('makes a touched object newer and leaves its content', async () => {
    await store.write('blobs/x', 'same');
    const [before] = await store.entries('blobs');
    await sleep(1100); // S3 dates have whole seconds.
    expect(await store.touch('blobs/x')).toBe(true);
    const [after] = await store.entries('blobs');
    expect(after!.modifiedMs).toBeGreaterThan(before!.modifiedMs);
    expect(await textOf('blobs/x')).toBe('same');
    // A sweep spares it, though it was listed before the touch.
    expect(await removeUnlessReused(store, [before!])).toEqual([]);
    expect(await removeUnlessReused(store, [after!])).toEqual([after]);
    expect(await store.modifiedMs('blobs/x')).toBeUndefined();
  });

  test('reads any stretch of a stream, from its start or its end', async () => {
    for (const piece of ['abc', '', 'd', 'efghi']) await append('logs/s.log', piece);
    for (const offset of [-20, -9, -6, -1, 0, 2, 3, 4, 8, 9, 20]) {
      for (const length of [0, 2, Infinity]) {
        const { data, size } = await store.readStream('logs/s.log', offset, length);
        expect([offset, length, data.toString(), size]).toEqual([
          offset,
          length,
          'abcdefghi'.slice(offset).slice(0, length),
          9,
        ]);
      }
    }
  });

  test('keeps appends in the order of the calls, though nobody waits between them', async () => {
    const pieces = Array.from({ length: 12 }, (_, index) => `${index},`);
    await Promise.all(pieces.map((piece) => append('s.log', piece)));
    expect(await textOf('s.log')).toBe(pieces.join(''));
  });

  test('loses nothing when a stream passes to another process and back', async () => {
    await append('s.log', 'a');
    const other = open();
    await append('s.log', 'b', other);
    await append('s.log', 'c', other);
    await append('s.log', 'd');
    expect(await textOf('s.log')).toBe('abcd');
  });

  test('treats a stream as one object, also inside a folder named like a stream', async () => {
    const [key, file] = ['logs/build.log/1.log', path.join(newFolder(), 'out')];
    await append(key, 'one ');
    await append(key, 'two');
    expect(await store.names('logs/build.log')).toEqual(['1.log']);
    expect(await store.entries('logs')).toEqual([{ key, bytes: 7, modifiedMs: expect.any(Number) as number }]);
    expect([await store.touch(key), await store.download(key, file)]).toEqual([true, true]);
    expect(fs.readFileSync(file, 'utf8')).toBe('one two');
    await store.remove(key);
    expect(await store.entries('logs')).toEqual([]);
    await append(key, 'anew');
    expect(await textOf(key)).toBe('anew');
  });
}
