// A checkout that a loop has finished with is kept for the next loop, and deleted in the background when the run ends.
import { spawn } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import fs from 'node:fs';
import path from 'node:path';
import { lstat, namesIn, remove } from '../git/disk.ts';
import type { BaselinePlace } from './baseline.ts';
import type { CopyTimes } from './ignored-files.ts';

export interface Spare {
  /** When it got its ignored files, if they are a copy. */
  copied?: CopyTimes;
}

const DELETE = 'rm -rf -- "$1" || { chmod -R u+rwx "$1"; rm -rf -- "$1"; }';

function tryRename(from: string, to: string): boolean {
  try {
    fs.renameSync(from, to);
    return true;
  } catch {
    return false;
  }
}

/** Moves folders to `trash`, where a process that may outlive this one deletes them. */
export async function discard(trash: string, folders: string[]): Promise<void> {
  const present = folders.filter((folder) => lstat(folder));
  if (present.length === 0) return;
  const bin = path.join(trash, randomUUID());
  fs.mkdirSync(bin, { recursive: true });
  for (const [at, folder] of present.entries()) if (!tryRename(folder, path.join(bin, `${at}`))) await remove(folder);
  const options = { cwd: '/', env: { PATH: process.env.PATH }, stdio: 'ignore', detached: true } as const;
  // What it leaves behind goes when the caches are pruned.
  spawn('/bin/sh', ['-c', DELETE, 'sh', bin], options)
    .on('error', () => {})
    .unref();
}

/** Moves a checkout that nobody holds to `spares`. */
export function keepSpare(spares: string, { root, file }: Required<BaselinePlace>, copied?: CopyTimes): void {
  const spare = path.join(spares, randomUUID());
  fs.mkdirSync(spare, { recursive: true });
  fs.writeFileSync(path.join(spare, 'copied.json'), JSON.stringify({ copied }));
  if (tryRename(file, path.join(spare, 'baseline'))) tryRename(root, path.join(spare, 'files'));
}

/** Moves a spare checkout, if there is one, to a place that is free. It holds whatever its last step left. */
export function takeSpare(spares: string, { root, file }: Required<BaselinePlace>): Spare | undefined {
  for (const spare of namesIn(spares).map((name) => path.join(spares, name))) {
    // Of several that want it, only one can move it.
    if (!tryRename(path.join(spare, 'files'), root)) continue;
    tryRename(path.join(spare, 'baseline'), file);
    try {
      return JSON.parse(fs.readFileSync(path.join(spare, 'copied.json'), 'utf8')) as Spare;
    } catch {
      return {};
    } finally {
      fs.rmSync(spare, { recursive: true, force: true });
    }
  }
  return undefined;
}
