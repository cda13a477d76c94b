// What a batch's resume would do is known before any of it is paid for.
import type { MemberVerdict } from '../../client/index.ts';
import { useHarness } from '../support/harness.ts';

const harness = useHarness();

const loop = (run: string) => harness.file({ steps: [{ id: 'each', for_each: { from: ['a', 'b'], run } }] });

it("checks a batch's resume, and asks before it repeats finished items", async () => {
  const repos = [harness.repo, harness.repository({ a: '' })];
  const manifest = loop('test {{ for_each.value }} = a');
  const { id, runs } = await harness.capstan.runBatch({ manifest, repos, sample: 1, shared: true });
  const check = (code: number, ...flags: string[]) =>
    harness.json<MemberVerdict[]>(code, 'resume', id, '--check', ...flags);
  expect(await check(0)).toMatchObject([
    { repository: repos[0], run: runs[0]!.id, compatible: true, items: { kept: 1, to_run: 1 } },
    { repository: repos[1], run: null, compatible: true },
  ]);
  expect((await check(2, '--redo', 'typo'))[0]!.reason).toContain('matches "typo"');

  const job = harness.onTerminal(['resume', id, '--manifest', loop('true')]);
  await job.sees('1 finished item would run again');
  job.child.stdin.write('n\n');
  await job.sees('Nothing was started');
  expect((await harness.capstan.batch(id)).runs.map((run) => run.id)).toEqual([runs[0]!.id]);
});
