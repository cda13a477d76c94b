// Installed dependencies can name the checkout that they were installed in. A copy that still did would run that
// checkout's code in place of its own.
import fs from 'node:fs';
import path from 'node:path';
import { breathe } from './breathe.ts';
import { allow, isRealFolder, joinBytes, lstat, onDisk, toBytes, type BytePath } from './disk.ts';

/** Where a Python environment writes its own path or, for an editable install, the project's. */
const NAMES_PATHS = /^(bin\/[^/]+|lib[^/]*\/[^/]+\/site-packages\/([^/]+\.(pth|egg-link)|_+editable_[^/]+\.py))$/;
const LARGEST_SCRIPT_BYTES = 1 << 20;

/** Points what was copied from one checkout to another at its new place: absolute links, and Python environments. */
export async function relocate(from: string, to: string, copied: BytePath[], signal?: AbortSignal): Promise<void> {
  const [oldRoot, newRoot] = [toBytes(from), toBytes(to)];

  const moveLink = (file: BytePath): void => {
    const target = fs.readlinkSync(onDisk(to, file), 'latin1');
    if (!`${target}/`.startsWith(`${oldRoot}/`)) return;
    allow(onDisk(to, path.posix.dirname(file)), 0o700);
    fs.unlinkSync(onDisk(to, file));
    fs.symlinkSync(Buffer.from(newRoot + target.slice(oldRoot.length), 'latin1'), onDisk(to, file));
  };

  const moveText = (location: string | Buffer): void => {
    const stat = fs.lstatSync(location);
    const text = stat.size <= LARGEST_SCRIPT_BYTES ? fs.readFileSync(location, 'latin1') : '';
    if (!text.includes(oldRoot) || text.includes('\0')) return;
    allow(location, 0o200, stat);
    fs.writeFileSync(location, text.split(oldRoot).join(newRoot), 'latin1');
  };

  const visit = async (folder: BytePath, outer?: BytePath): Promise<void> => {
    signal?.throwIfAborted();
    const entries = fs.readdirSync(onDisk(to, folder), { encoding: 'buffer', withFileTypes: true });
    const environment = entries.some(({ name }) => name.toString() === 'pyvenv.cfg') ? folder : outer;
    for (const entry of entries) {
      const file = joinBytes(folder, entry.name.toString('latin1'));
      if (entry.isDirectory()) await visit(file, environment);
      else if (entry.isSymbolicLink()) moveLink(file);
      else if (environment && entry.isFile() && NAMES_PATHS.test(file.slice(environment.length + 1))) {
        moveText(onDisk(to, file));
      }
    }
    await breathe();
  };

  for (const file of copied.filter((file) => isRealFolder(to, path.posix.dirname(file)))) {
    const stat = lstat(onDisk(to, file));
    if (stat?.isDirectory()) await visit(file);
    else if (stat?.isSymbolicLink()) moveLink(file);
  }
}
