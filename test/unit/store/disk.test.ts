import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import path from 'node:path';
import { blobKey, Blobs } from '../../../store/blobs.ts';
import { DiskBackend } from '../../../store/disk.ts';
import { openStore } from '../../../store/index.ts';
import { backendContract } from './contract.ts';
import { temporaryFolders } from './script.ts';

const newFolder = temporaryFolders();

describe('a store on disk', () => {
  backendContract(() => {
    const folder = path.join(newFolder(), 'not yet made');
    return Promise.resolve(() => new DiskBackend(folder));
  }, newFolder);

  // Only root can act as two users.
  (process.geteuid?.() === 0 ? test : test.skip)(
    'renews a blob that another user wrote in a shared folder',
    async () => {
      const folder = newFolder();
      const backend = new DiskBackend(folder);
      const key = blobKey(await new Blobs(backend).put('same'));
      fs.utimesSync(path.join(folder, key), 0, 0);
      execFileSync('chmod', ['-R', 'a+rwX', path.dirname(folder)]);
      process.seteuid!(65_534);
      try {
        await new Blobs(backend).put('same');
      } finally {
        process.seteuid!(0);
      }
      expect(await backend.modifiedMs(key)).toBeGreaterThan(0);
    },
  );

  test('is not made in a folder named "~" or "s3:" by a slip in the settings', async () => {
    const locationFor = async (env: Record<string, string>): Promise<string> =>
      (await openStore({ HOME: '/users/me', ...env })).backend.location;
    expect(await locationFor({ CAPSTAN_STORE: '~/runs' })).toBe('/users/me/runs');
    expect(await locationFor({ CAPSTAN_HOME: '~/state' })).toBe('/users/me/state/store');
    await expect(locationFor({ CAPSTAN_STORE: 's3:/bucket' })).rejects.toThrow('s3://bucket/prefix');
  });

  test('names the place and the setting when its folder cannot be made', async () => {
    const file = path.join(newFolder(), 'a-file');
    fs.writeFileSync(file, '');
    await expect(new DiskBackend(file).write('a/b', 'x')).rejects.toThrow(
      /store at .*a-file cannot be used.*CAPSTAN_STORE/,
    );
  });
});

test.each([
  ['a/../../outside', 'names nothing in the store'],
  ['x'.repeat(300), 'too long'],
])('the key number %# is refused at once, and not waited out as an outage', async (key, message) => {
  const reading = new DiskBackend(newFolder()).read(key);
  await expect(reading).rejects.toMatchObject({ transient: false, message: expect.stringContaining(message) });
});

test('the default store is closed to other users in a home that is open to them', async () => {
  const home = newFolder();
  fs.mkdirSync(path.join(home, 'store'));
  for (const folder of [home, path.join(home, 'store')]) fs.chmodSync(folder, 0o755);
  await openStore({ CAPSTAN_HOME: home });
  expect([home, path.join(home, 'store')].map((folder) => fs.statSync(folder).mode & 0o777)).toEqual([0o755, 0o700]);
});
