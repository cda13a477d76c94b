import fs from 'node:fs/promises';
import os from 'node:os';
import path from 'node:path';
import { blameTempFolder } from '../common/errors.ts';
import { Git } from '../workspace/index.ts';

/** Runs git in the analysed folder and gives its standard output. */
export type GitCommand = (args: string[]) => Promise<Buffer>;

/** Each file's blob id, or null where the index cannot vouch for its content. */
export type Listing = Map<string, string | null>;

const UNTRACKED = ['ls-files', '-z', '--others', '--exclude-standard', '--exclude=node_modules/'];

async function records(git: GitCommand, args: string[]): Promise<string[]> {
  return (await git(args)).toString().split('\0').slice(0, -1);
}

async function listCheckout(git: GitCommand): Promise<Listing> {
  const [indexed, changed, untracked] = await Promise.all([
    records(git, ['ls-files', '-z', '--stage', '-v']),
    records(git, ['diff-files', '-z', '--name-status', '--relative', '--ignore-submodules']),
    records(git, UNTRACKED),
  ]);
  const listing: Listing = new Map();
  for (const record of indexed) {
    const tab = record.indexOf('\t');
    const [state, mode, blob] = record.slice(0, tab).split(' ');
    // Any state but H is a conflict, or a file that git was told not to watch.
    if (mode!.startsWith('100')) listing.set(record.slice(tab + 1), state === 'H' ? blob! : null);
  }
  for (let at = 0; at < changed.length; at += 2) {
    if (changed[at] === 'D') listing.delete(changed[at + 1]!);
    else listing.set(changed[at + 1]!, null);
  }
  for (const file of untracked) listing.set(file, null);
  return listing;
}

/** Borrows an empty repository, so that git itself applies the folder's .gitignore files. */
async function listPlainFolder(git: GitCommand): Promise<Listing> {
  const scratch = await fs.mkdtemp(path.join(os.tmpdir(), 'capstan-listing-')).catch(blameTempFolder);
  try {
    await git(['init', '--quiet', '--bare', '--template=', scratch]);
    const files = await records(git, [`--git-dir=${scratch}`, '--work-tree=.', ...UNTRACKED]);
    return new Map(files.map((file) => [file, null]));
  } finally {
    await fs.rm(scratch, { recursive: true, force: true });
  }
}

/** The working tree's files, less the ignored ones. Writes nothing in the folder. */
export async function listFiles(folder: string, git?: GitCommand, signal?: AbortSignal): Promise<Listing> {
  if (git) return listCheckout(git);
  const user = Git.forUser(process.env).in(folder);
  const own: GitCommand = async (args) => (await user.run(args, { signal })).stdout;
  const listing = await listCheckout(own).catch(() => undefined);
  // Nothing is listed in a folder that an enclosing repository ignores.
  return listing?.size ? listing : listPlainFolder(own);
}
