import { once } from 'node:events';
import fs from 'node:fs';
import path from 'node:path';
import { isAlive, lockHolder, stampProcess, tryLock, withLock } from '../../../system/lock.ts';
import { script, temporaryFolders, type Running } from '../store/script.ts';

const newFolder = temporaryFolders();

/** Adds to a counter in two steps with a pause between, which loses counts unless the lock holds. */
const counter = script(
  newFolder(),
  `import fs from 'node:fs';
   import { withLock } from './system/lock.ts';
   const { LOCK, COUNT, TIMES, DIE } = process.env;
   for (let turn = 1; turn <= TIMES; turn++) {
     await withLock(LOCK, async () => {
       const count = Number(fs.readFileSync(COUNT, 'utf8'));
       await new Promise((resolve) => setTimeout(resolve, 1));
       fs.writeFileSync(COUNT, String(count + 1));
       if (DIE && turn == TIMES) process.kill(process.pid, 'SIGKILL');
     });
   }`,
);
const holder = script(
  newFolder(),
  `import { tryLock } from './system/lock.ts';
   tryLock(process.env.LOCK);
   console.log('held');
   process.stdin.resume();`,
);

test('racing processes take turns, though half of them die holding the lock', async () => {
  const [LOCK, COUNT] = [path.join(newFolder(), 'lock'), path.join(newFolder(), 'count')];
  fs.writeFileSync(COUNT, '0');
  const racers: Running[] = ['', '1', '', '1', '', '1'].map((DIE) => counter({ LOCK, COUNT, DIE, TIMES: '25' }));
  expect((await Promise.all(racers.map(({ output }) => output))).join('')).toBe('');
  expect(fs.readFileSync(COUNT, 'utf8')).toBe('150');
});

test('a lock names its holder, keeps others out, and is free once the holder is killed', async () => {
  const LOCK = path.join(newFolder(), 'lock');
  const { child } = holder({ LOCK });
  try {
    await once(child.stdout, 'readable');
    expect(lockHolder(LOCK)?.pid).toBe(child.pid);
    expect(tryLock(LOCK)).toBeUndefined();
    await expect(withLock(LOCK, () => Promise.resolve(), AbortSignal.timeout(50))).rejects.toThrow('aborted');
  } finally {
    child.kill('SIGKILL');
    await once(child, 'exit');
  }
  expect(lockHolder(LOCK)).toBeUndefined();
  expect(tryLock(LOCK)).toBeDefined();
});

test('a lock keeps out other work of the same process, and is freed when the work fails', async () => {
  const lock = path.join(newFolder(), 'lock');
  const work = (): Promise<never> => Promise.reject(new Error(tryLock(lock) ? 'got in' : 'kept out'));
  await expect(withLock(lock, work)).rejects.toThrow('kept out');
  expect(tryLock(lock)).toBeDefined();
});

test('a later process with the same id is not taken for the earlier one', () => {
  const stamp = stampProcess(process.pid)!;
  expect([isAlive(stamp), isAlive({ ...stamp, started: '1' })]).toEqual([true, false]);
});
