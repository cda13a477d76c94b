// A run's folder can be deleted at any moment, and not only while a script runs.
import fs from 'node:fs';
import path from 'node:path';
import { StoreError } from '../../../store/backend.ts';
import { Git } from '../../../workspace/git/git.ts';
import { readPack } from '../../../workspace/git/packs.ts';
import { WorkspaceLostError } from '../../../workspace/index.ts';
import { PLAIN_GIT_ENV } from '../../support/git.ts';
import { Machine, newFolder, newRepository } from './fixture.ts';

function deleteWorkspaces({ home }: Machine): void {
  fs.rmSync(path.join(home, 'workspaces'), { recursive: true });
}

it('while its files are fetched from the store counts as a lost workspace, not a lost blob', async () => {
  const run = (await new Machine().start(newRepository({ file: 'kept' }))).elsewhere();
  const { backend } = run.machine;
  const download = backend.download.bind(backend);
  backend.download = (key, file) => {
    backend.download = download;
    deleteWorkspaces(run.machine);
    return download(key, file);
  };
  await expect(run.open()).rejects.toThrow(WorkspaceLostError);
  expect(await run.look(run.base, 'cat file')).toBe('kept');
});

it('during setup is not taken for a workspace that is set up', async () => {
  const run = await new Machine().start(newRepository({ '.gitignore': 'deps' }), { setup: 'touch deps' });
  await expect(run.open(run.base, { setup: async () => deleteWorkspaces(run.machine) })).rejects.toThrow(
    WorkspaceLostError,
  );
  expect(await run.look(run.base, 'ls')).toBe('deps');
});

it('with a pack on its way to git fails that call, and not the process', async () => {
  const git = Git.forUser(PLAIN_GIT_ENV).in(newRepository());
  await expect(readPack(git, path.join(newFolder(), 'gone.pack'))).rejects.toThrow('early EOF');
});

it('with a pack on its way to the store is not waited out as an outage', async () => {
  const upload = new Machine().backend.upload('pack', path.join(newFolder(), 'gone.pack'));
  await expect(upload).rejects.not.toBeInstanceOf(StoreError);
});
