// Where a run's work goes among several workers, and what becomes of it when one is lost.
import fs from 'node:fs';
import path from 'node:path';
import { gate, logOf, until, useFleet } from '../support/fleet.ts';
import { git } from '../support/git.ts';

const fleet = useFleet();
beforeAll(() => Promise.all([fleet.addWorker('a'), fleet.addWorker('b')]));

const noting = (name: string): string => `echo "$WORKER" >> "$OUT/${name}"`;
const other = (name: string): string => [...fleet.workers.keys()].find((candidate) => candidate !== name)!;

it('spreads parallel items over the workers, and lands the changes of all', async () => {
  const run = `${noting('items')}; ${gate('item')}; echo {{ for_each.value }} > item-{{ for_each.idx }}`;
  const id = await fleet.begin({ steps: [{ for_each: { from: [1, 2, 3, 4, 5, 6], concurrency: 6, run } }] });
  await until(() => fleet.lines('items').length >= 6);
  fleet.open('item');
  const { branch } = await fleet.capstan.follow(id);
  expect(new Set(fleet.lines('items'))).toEqual(new Set(['a', 'b']));
  expect(git(fleet.repo, 'grep', '-h', '', branch!, '--', 'item-*')).toBe('1\n2\n3\n4\n5\n6');
});

it('keeps parallel items with the ignored files that no setup could rebuild', async () => {
  const { outputs } = await fleet.task({
    steps: [
      { id: 'make', run: 'echo deps > .gitignore; echo $WORKER | tee deps' },
      { id: 'each', for_each: { from: [1, 2, 3, 4], run: 'echo "$(cat deps) $WORKER"' } },
    ],
  });
  expect(outputs.each).toEqual(Array(4).fill(`${outputs.make} ${outputs.make}`));
});

it('lets a frozen worker start nothing that its successor has done, and change nothing', async () => {
  const id = await fleet.begin({
    steps: [
      { id: 'where', run: 'echo $WORKER' },
      { id: 'ask', feedback: { value: 1 } },
      { id: 'effect', run: `${noting('effects')}; echo $WORKER | tee by` },
    ],
  });
  const name = (await fleet.capstan.follow(id)).outputs.where as string;
  const frozen = fleet.workers.get(name)!;
  frozen.child.kill('SIGSTOP');
  await fleet.capstan.approve(id);
  const ended = await fleet.capstan.follow(id, { wait: true });
  frozen.child.kill('SIGCONT');
  // The poll that it had out took a task, which it finds on waking.
  await fleet.untilLogged(frozen, { run: id, message: 'Activity stopped' });
  expect(fleet.lines('effects')).toEqual([other(name)]);
  expect(await fleet.capstan.status(id)).toEqual(ended);
  expect(git(fleet.repo, 'show', `${ended.branch}:by`)).toBe(other(name));
});

it('keeps a run with its worker until that dies, and then moves it, with its files and a new setup', async () => {
  const id = await fleet.begin(
    {
      repositories: [{ name: 'app', primary: true, setup: `${noting('setups')}; echo $WORKER > deps` }],
      steps: [
        ...[1, 2, 3].map((n) => ({ run: `${noting('steps')}; echo ${n} >> log` })),
        {
          id: 'held',
          run: `${noting('steps')}; echo 4 >> log; ${gate('held')}; echo $(cat deps log) $CAPSTAN_ATTEMPT`,
        },
      ],
    },
    { repo: fleet.repository({ '.gitignore': 'deps\n' }) },
  );
  await fleet.written('held');
  const first = fleet.lines('setups')[0]!;
  const second = other(first);
  fleet.workers.get(first)!.child.kill('SIGKILL');
  await until(() => fleet.lines('steps').length === 5);
  fleet.open('held');
  expect((await fleet.capstan.follow(id)).outputs.held).toBe(`${second} 1 2 3 4 1`);
  expect([fleet.lines('steps'), fleet.lines('setups')]).toEqual([
    [first, first, first, first, second],
    [first, second],
  ]);
  const moves = logOf(fleet.workers.get(second)!).filter(({ run, moved_from }) => run === id && moved_from);
  expect(moves).toMatchObject([{ activity: 'executeStep', step: '4-held' }]);
  fleet.workers.delete(first);
});

describe('a source that the worker cannot see', () => {
  it('at the start fails the run, naming the machine', async () => {
    const [worker] = fleet.workers.values();
    const repo = fleet.repository({ file: '' });
    worker!.child.kill('SIGSTOP');
    const id = await fleet.begin({ steps: [{ run: 'true' }] }, { repo });
    fs.rmSync(repo, { recursive: true });
    worker!.child.kill('SIGCONT');
    expect((await fleet.capstan.follow(id)).failure?.message).toMatch(/does not exist on \S+\. .*every worker can see/);
  });

  it('later costs only the branch: the run goes on from the store, and says where its files are', async () => {
    const repo = fleet.repository({ file: 'one\n' });
    const id = await fleet.begin({ steps: [{ feedback: { value: 1 } }, { run: 'echo two >> file' }] }, { repo });
    await fleet.capstan.follow(id);
    for (const folder of [repo, ...['a', 'b'].map((name) => path.join(fleet.folder, `home-${name}`))])
      fs.rmSync(folder, { recursive: true });
    await fleet.capstan.approve(id);
    expect(await fleet.capstan.follow(id, { wait: true })).toMatchObject({ status: 'succeeded', branch: null });
    expect((await fleet.capstan.progress(id)).warnings).toEqual([expect.stringContaining(`cannot see ${repo}`)]);
    await fleet.capstan.checkout(id, 2, path.join(fleet.folder, 'result'));
    expect(fleet.out('result/file')).toBe('one\ntwo\n');
  });
});
