import { setImmediate as tick } from 'node:timers/promises';
import { Mutex, Semaphore } from '../../../common/concurrency.ts';

it('lets a limited number in at once, in the order they came', async () => {
  const semaphore = new Semaphore(2);
  const entered: number[] = [];
  const permits = [0, 1, 2, 3].map((caller) => semaphore.acquire().finally(() => entered.push(caller)));
  await tick();
  expect(entered).toEqual([0, 1]);
  const release = await permits[0]!;
  release();
  release();
  await tick();
  expect(entered).toEqual([0, 1, 2]);
});

it('passes over a caller that gave up, and goes on after a task that failed', async () => {
  const mutex = new Mutex();
  const release = await mutex.acquire();
  const stop = new AbortController();
  const results = Promise.allSettled([
    mutex.run(() => 'never', stop.signal),
    mutex.run(() => Promise.reject(new Error('failed'))),
    mutex.run(() => 'last'),
  ]);
  stop.abort(new Error('gave up'));
  release();
  expect(await results).toMatchObject([
    { reason: { message: 'gave up' } },
    { reason: { message: 'failed' } },
    { value: 'last' },
  ]);
});
