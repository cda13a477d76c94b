import fs from 'node:fs';
import path from 'node:path';
import type { RunSummary } from '../../../client/index.ts';
import { gate, until, useHarness } from '../../support/harness.ts';

const harness = useHarness();

const repositories = (...words: string[]): string[] => words.map((word) => harness.repository({ word }));
const statuses = (runs: RunSummary[]): string[] => runs.map(({ status }) => status);
const touch = (name: string): void => fs.writeFileSync(path.join(harness.folder, name), '');
/** Fails if another run is in this step at the same time. */
const ALONE = 'mkdir "$OUT/alone"; sleep 0.3; rmdir "$OUT/alone"';

test('a sample, a resume and an approval each take the batch as one, within its concurrency', async () => {
  const { capstan } = harness;
  const repos = repositories('a', 'bad', 'c', 'd');
  const read = { run: 'cat word >> "$OUT/read"; [ -e "$OUT/mended" ] || grep -v bad word' };
  const manifest = harness.file({ steps: [read, { feedback: { value: 1 } }, { run: ALONE }] });
  const { id, runs, not_started: left } = await capstan.runBatch({ manifest, repos, sample: 2, concurrency: 1 });
  expect([statuses(runs), left]).toEqual([
    ['waiting', 'waiting'],
    [repos[1], repos[3]],
  ]);
  expect(statuses((await capstan.approveBatch(id)).runs)).toEqual(['succeeded', 'succeeded']);
  const rest = (await capstan.resumeBatch(id)).runs;
  expect([statuses(rest), harness.out('read')]).toEqual([['succeeded', 'failed', 'succeeded', 'waiting'], 'acbadd']);

  touch('mended');
  const alone = await capstan.follow(await capstan.resume(rest[1]!.id));
  expect([alone.batch, (await capstan.batch(id)).runs[1]!.id]).toEqual([id, alone.id]);
  expect(statuses((await capstan.cancelBatch(id)).runs)).toEqual(['succeeded', 'cancelled', 'succeeded', 'cancelled']);
});

test('on workers, answers that nobody follows go to one run at a time, and each counts once', async () => {
  const { capstan } = harness;
  const steps = [{ feedback: { value: 1 } }, { run: gate('answered') }, { run: ALONE }, { feedback: { value: 2 } }];
  const options = { manifest: harness.file({ steps }), repos: repositories('a', 'b', 'c'), shared: true };
  const { id } = await capstan.runBatch({ ...options, concurrency: 1 });
  await capstan.approveBatch(id, { detach: true, by: 'Ann' });
  await harness.written('answered');
  expect(statuses((await capstan.batch(id)).runs)).toEqual(['running', 'queued', 'queued']);
  await expect(capstan.refuseBatch(id, { detach: true })).rejects.toThrow('No run of');

  harness.open('answered');
  await until(async () => (await capstan.batch(id)).runs.every(({ waiting }) => waiting[0]?.step === 'step-4'));
  await capstan.approveBatch(id, { detach: true, by: 'Bob' });
  await harness.temporal.workflow.getHandle(id).result();
  const { runs } = await capstan.batch(id);
  expect(runs.map(({ status, answers }) => [status, ...answers.map(({ by }) => by)].join())).toEqual(
    Array(3).fill('succeeded,Ann,Bob'),
  );
});

test('a resume that never had a workspace does not make its repository start again', async () => {
  const { capstan } = harness;
  const repos = repositories('a');
  const manifest = harness.file({ steps: [{ run: 'cat word >> "$OUT/paid"' }, { run: '[ -e "$OUT/ready" ]' }] });
  const { id, runs } = await capstan.runBatch({ manifest, repos, shared: true });
  const args = [{ resume: { run: runs[0]!.id, onto: 'absent' } }];
  const astray = harness.temporal.workflow.execute('runTask', { workflowId: 'astray', taskQueue: 'capstan', args });
  await expect(astray).rejects.toThrow();
  expect((await capstan.batch(id)).runs).toMatchObject([{ id: 'astray', status: 'failed' }]);
  touch('ready');
  expect([statuses((await capstan.resumeBatch(id)).runs), harness.out('paid')]).toEqual([['succeeded'], 'a']);
});

test('a local batch reads its list from standard input, and keeps its concurrency through a crash', async () => {
  const env = await harness.shareServer();
  const manifest = harness.file({ steps: [{ run: gate('batch') }, { run: `${ALONE}; cat word` }] });
  const job = harness.start(['run', manifest, '--repos', '-', '--concurrency', '1'], env);
  job.child.stdin!.end(repositories('x', 'y', 'z').join('\n'));
  await harness.written('batch');
  job.child.kill('SIGKILL');
  const [id] = /batch-\w+/.exec((await job.ended).stderr)!;
  const run = async (...args: string[]): Promise<RunSummary[]> =>
    JSON.parse((await harness.start([...args, '--json'], env).ended).stdout) as RunSummary[];
  expect(statuses(await run('status', id))).toEqual(['interrupted', 'queued', 'queued']);

  harness.open('batch');
  await run('attach', id, '--detach');
  expect((await run('attach', id)).map(({ outputs }) => outputs['step-2'])).toEqual(['x', 'y', 'z']);
});
