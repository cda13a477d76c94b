import { randomUUID } from 'node:crypto';
import fs from 'node:fs';
import path from 'node:path';
import { codeOf } from '../common/errors.ts';

export interface AtomicWriteOptions {
  /** Exact: the umask does not apply. */
  mode?: number;
  /** Leave a file that is there already. */
  ifAbsent?: boolean;
}

/** A hidden name beside `file`, for content that is not yet whole. */
export const draftFor = (file: string): string => path.join(path.dirname(file), `.${randomUUID()}`);

/** Gives a finished draft its name, and says whether it did. The draft is gone afterwards, also on an error. */
export function placeDraft(draft: string, file: string, { mode, ifAbsent }: AtomicWriteOptions = {}): boolean {
  try {
    if (mode !== undefined) fs.chmodSync(draft, mode);
    (ifAbsent ? fs.linkSync : fs.renameSync)(draft, file);
    return true;
  } catch (error) {
    if (ifAbsent && codeOf(error) === 'EEXIST') return false;
    throw error;
  } finally {
    fs.rmSync(draft, { force: true });
  }
}

/** Writes a file, and its folders, so that a reader sees all of it or none. Says whether it did. */
export function writeAtomic(file: string, data: string | Uint8Array, options: AtomicWriteOptions = {}): boolean {
  fs.mkdirSync(path.dirname(file), { recursive: true });
  const draft = draftFor(file);
  try {
    fs.writeFileSync(draft, data, { flag: 'wx', mode: options.mode });
  } catch (error) {
    fs.rmSync(draft, { force: true });
    throw error;
  }
  return placeDraft(draft, file, options);
}
