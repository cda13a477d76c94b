import { execFileSync } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import fs from 'node:fs';
import path from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { codeOf } from '../common/errors.ts';

/** A process, told apart from a later one with the same id by when it started. */
export interface ProcessStamp {
  pid: number;
  started: string;
}

export interface Lock {
  release(): void;
}

/** Stamps a running process; undefined once it has ended, even if nobody has reaped it. */
export function stampProcess(pid: number): ProcessStamp | undefined {
  try {
    if (process.platform === 'linux') {
      const stat = fs.readFileSync(`/proc/${pid}/stat`, 'latin1');
      const fields = stat.slice(stat.lastIndexOf(')') + 2).split(' ');
      // A killed process is a zombie once its first thread has ended, while its others still hold its ports and files.
      return fields[0] === 'Z' && fields[17] === '1' ? undefined : { pid, started: fields[19]! };
    }
    const options = { encoding: 'utf8', env: { ...process.env, LC_ALL: 'C', TZ: 'UTC' } } as const;
    const [state, ...started] = execFileSync('ps', ['-o', 'stat=,lstart=', '-p', String(pid)], options)
      .trim()
      .split(/\s+/);
    return state!.startsWith('Z') ? undefined : { pid, started: started.join('_').replaceAll(':', '') };
  } catch {
    return undefined;
  }
}

export function isAlive(stamp: ProcessStamp): boolean {
  return stampProcess(stamp.pid)?.started === stamp.started;
}

function claims(lock: string): { name: string; stamp: ProcessStamp }[] {
  try {
    return fs.readdirSync(lock).map((name) => {
      const [pid, started = ''] = name.split('.');
      return { name, stamp: { pid: Number(pid), started } };
    });
  } catch (error) {
    if (codeOf(error) === 'ENOENT') return [];
    throw error;
  }
}

/** The living process that holds a lock. */
export function lockHolder(lock: string): ProcessStamp | undefined {
  return claims(lock).find(({ stamp }) => isAlive(stamp))?.stamp;
}

/**
 * Takes a lock that its holder's death frees, or gives undefined while another holds it.
 * The lock is a folder with one file named after the holder. A rename replaces an empty folder and no other,
 * and a dead holder's file is removed by name, so two takers can never both win.
 */
export function tryLock(lock: string): Lock | undefined {
  for (const { name, stamp } of claims(lock)) {
    if (isAlive(stamp)) return undefined;
    fs.rmSync(path.join(lock, name), { force: true });
  }
  const name = `${process.pid}.${stampProcess(process.pid)?.started}.${randomUUID()}`;
  const draft = `${lock}.${name}`;
  fs.mkdirSync(draft, { recursive: true, mode: 0o700 });
  fs.writeFileSync(path.join(draft, name), '');
  try {
    fs.renameSync(draft, lock);
  } catch (error) {
    fs.rmSync(draft, { recursive: true });
    if (codeOf(error) === 'ENOTEMPTY' || codeOf(error) === 'EEXIST') return undefined;
    throw error;
  }
  return {
    release() {
      fs.rmSync(path.join(lock, name), { force: true });
      try {
        fs.rmdirSync(lock);
      } catch {
        // The next holder has already moved in.
      }
    },
  };
}

/** Runs `work` while holding a lock, waiting for its turn. */
export async function withLock<T>(lock: string, work: () => Promise<T>, signal?: AbortSignal): Promise<T> {
  let held: Lock | undefined;
  while (!(held = tryLock(lock))) await sleep(20, undefined, { signal });
  try {
    return await work();
  } finally {
    held.release();
  }
}
