import fs from 'node:fs';
import path from 'node:path';
import { DiskBackend } from '../../store/disk.ts';
import { backendContract } from './contract.ts';
import { temporaryFolders } from './script.ts';

const newFolder = temporaryFolders();

describe('a store on disk', () => {
  backendContract(() => {
    const folder = path.join(newFolder(), 'not yet made');
    return Promise.resolve(() => new DiskBackend(folder));
  }, newFolder);

  test('names the place and the setting when its folder cannot be made', async () => {
    const file = path.join(newFolder(), 'a-file');
    fs.writeFileSync(file, '');
    await expect(new DiskBackend(file).write('a/b', 'x')).rejects.toThrow(
      /store at .*a-file cannot be used.*CAPSTAN_STORE/,
    );
  });
});
