import fs from 'node:fs';
import path from 'node:path';
import { CapstanError, codeOf } from '../common/errors.ts';
import type { Hash } from '../store/blobs.ts';
import type { Archive } from './archive.ts';
import { Checkout } from './checkout.ts';
import { fromBytes, namesIn, remove, withScratch } from './disk.ts';
import type { Setting } from './git.ts';
import { readPack, writePack } from './packs.ts';
import { CORE, formatSettings, settingsIn } from './settings.ts';
import type { RepositoryState } from './state.ts';
import { FILE } from './trees.ts';

const HARMLESS = /^((remote|submodule)\..+\.url|remote\..+\.(fetch|pushurl)|branch\..+\.(remote|merge))$/;

/** The state without hooks and with only settings that run nothing, as a step may have planted either. */
async function disarmed(archive: Archive, repository: RepositoryState): Promise<RepositoryState> {
  const kept: Setting[] = [...(await settingsIn(archive, repository))].filter(([key]) => HARMLESS.test(key));
  const oid = archive.objects.write('blob', Buffer.from(formatSettings([...CORE, ...kept])));
  const control = await archive.trees.edit(repository.control, [
    ['config', { mode: FILE, oid }],
    ['config.worktree', undefined],
    ['hooks', undefined],
  ]);
  return { ...repository, control };
}

/** Restores a state in a folder of the user's, with objects of its own. */
export async function checkoutStandalone(archive: Archive, files: Hash, target: string): Promise<void> {
  const folder = path.resolve(target);
  if (fs.existsSync(folder) && (!fs.statSync(folder).isDirectory() || namesIn(folder).length > 0)) {
    throw new CapstanError(`${folder} already exists and is not an empty folder. Name a new one.`);
  }
  const state = await archive.load(files);
  const repositories = await Promise.all(state.repositories.map((repository) => disarmed(archive, repository)));
  await fs.promises.mkdir(folder, { recursive: true }).catch((cause: unknown) => {
    throw new CapstanError(`The folder ${folder} cannot be made (${codeOf(cause)}). Name another.`, { cause });
  });
  await new Checkout(archive, fs.realpathSync(folder)).restore({ ...state, repositories });
  for (const repository of repositories) {
    const gitDir = path.join(folder, fromBytes(repository.gitDir));
    const own = { ...state, tree: repository.index, repositories: [repository] };
    const git = archive.objects.git.with({ GIT_DIR: gitDir });
    await withScratch(archive.objects.gitDir, async (scratch) => {
      const file = path.join(scratch, 'whole.pack');
      await writePack(git, await archive.tips(own), file, { gaps: true });
      await remove(path.join(gitDir, 'objects/info/alternates'));
      await readPack(git, file);
    });
  }
}
