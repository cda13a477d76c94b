import fs from 'node:fs';
import path from 'node:path';
import { blobKey, Blobs, hashOf } from '../../../store/blobs.ts';
import { DiskBackend } from '../../../store/disk.ts';
import { unreferencedBlobs } from '../../../store/sweep.ts';
import { temporaryFolders } from './script.ts';

const newFolder = temporaryFolders();
let backend: DiskBackend;
let blobs: Blobs;
beforeEach(() => {
  backend = new DiskBackend(newFolder());
  blobs = new Blobs(backend);
});

test('the same content is stored once under its SHA-256, from memory or from a file', async () => {
  const file = path.join(newFolder(), 'file');
  fs.writeFileSync(file, 'abc');
  const hash = 'ba7816bf8f01cfea414140de5dae2223b00361a396177a9cb410ff61f20015ad';
  expect([await blobs.putFile(file), await blobs.put('abc')]).toEqual([hash, hash]);
  expect(await backend.entries('blobs')).toHaveLength(1);
  expect(await blobs.getText(hash)).toBe('abc');
});

test('a JSON value comes back as it went in', async () => {
  const value = { list: [1, null, 'ż'], nested: { yes: true } };
  expect(await blobs.getJson(await blobs.putJson(value))).toEqual(value);
});

describe.each<[string, (hash: string) => Promise<unknown>]>([
  ['read', (hash) => blobs.get(hash)],
  ['downloaded', (hash) => blobs.download(hash, path.join(newFolder(), 'out'))],
])('a blob that is %s', (_, load) => {
  test('is called missing if it was never stored', async () => {
    const hash = hashOf('never');
    await expect(load(hash)).rejects.toMatchObject({ hash, fault: 'missing', transient: false });
  });

  test.each(['contenT', 'cont', ''])('is called damaged, each time, if it now holds %j', async (content) => {
    const hash = await blobs.put('content');
    await backend.write(blobKey(hash), content);
    await expect(load(hash)).rejects.toMatchObject({ hash, fault: 'damaged', transient: false });
    await expect(load(hash)).rejects.toThrow(`Blob ${hash} in the store at ${backend.location} is damaged`);
  });

  test('is mended, once found damaged, by storing its content again', async () => {
    const hash = await blobs.put('content');
    await backend.write(blobKey(hash), 'rot');
    await expect(load(hash)).rejects.toThrow('damaged');
    await blobs.put('content');
    expect(await blobs.getText(hash)).toBe('content');
  });
});

test.each(['..note.txt', '', 'a/b', 'A'.repeat(64)])(
  '%j is refused as a hash, and nothing is removed',
  async (hash) => {
    await backend.write('note.txt', 'mine');
    await expect(blobs.get(hash)).rejects.toThrow("is not a blob's hash");
    await expect(blobs.verify(hash)).rejects.toThrow("is not a blob's hash");
    expect(await backend.names('')).toEqual(['note.txt']);
  },
);

test('a folder that is missing elsewhere is not taken for a lost blob', async () => {
  const hash = await blobs.put('abc');
  const download = blobs.download(hash, path.join(newFolder(), 'no/such'));
  await expect(download).rejects.toMatchObject({ code: 'ENOENT' });
});

test('a damaged blob stops a sweep only until it is stored again, however many ways lead to it', async () => {
  const hash = await blobs.put('output');
  await backend.write('runs/a/record.json', JSON.stringify([hash, await blobs.putJson({ hash })]));
  await backend.write(blobKey(hash), 'rot');
  await expect(blobs.get(hash)).rejects.toThrow('damaged');
  await expect(unreferencedBlobs(backend, ['runs'])).rejects.toThrow('is damaged');
  await blobs.put('output');
  expect(await unreferencedBlobs(backend, ['runs'])).toEqual([]);
});
