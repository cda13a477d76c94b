// A run costs no more than the items that were asked for, and says what each cost.
import fs from 'node:fs';
import path from 'node:path';
import { git } from '../support/git.ts';
import { useGitHub } from '../support/github.ts';
import { until, useHarness } from '../support/harness.ts';
import { inTurns, startModel } from '../support/model.ts';

const model = await startModel();
afterAll(() => model.close());
const github = useGitHub();
const harness = useHarness(() => ({ ...model.env, ...github.tokenEnv, ...github.gitEnv }));

const AFTER = { id: 'after', run: 'true' };
const each = (run: string, more: object = {}) => ({ id: 'each', for_each: { from: ['a', 'b'], run }, ...more });

it.each([
  ['names no item', each('true'), { only: ['typo'] }, 'No item of "each" matches "typo"'],
  ['runs out of time', each('sleep 60', { timeout: '2s' }), { sample: 1 }, '2s'],
])('a sample that %s ends the run, in spite of continue_on_error', async (_, loop, selection, message) => {
  const run = await harness.task({ steps: [{ ...loop, continue_on_error: true }, AFTER] }, selection);
  expect([run.status, run.path, run.failure?.message]).toEqual(['failed', ['each'], expect.stringContaining(message)]);
});

it("a bare client's resume cancels the run that waits only if the resume is accepted", async () => {
  const { id } = await harness.task({ steps: [each('true'), { feedback: { value: 1 } }] });
  const redo = (item: string | number) =>
    harness.temporal.workflow.start('runTask', {
      taskQueue: 'capstan',
      workflowId: `redo-${item}`,
      args: [{ resume: { run: id, redo: [item] } }],
    });
  await expect((await redo('typo')).result()).rejects.toHaveProperty('cause.message', expect.stringContaining('typo'));
  const { events } = await harness.temporal.workflow.getHandle(id).fetchHistory();
  expect(events!.filter((event) => event.workflowExecutionCancelRequestedEventAttributes)).toEqual([]);
  await redo(0);
  await until(async () => (await harness.capstan.status(id)).status === 'cancelled');
});

it("a batch's resume takes its sample in the repositories that have no run too", async () => {
  const repos = [harness.repo, harness.repository({ a: '' })];
  const manifest = harness.file({ steps: [each('true')] });
  const { id } = await harness.capstan.runBatch({ manifest, repos, sample: 1, shared: true });
  const { runs } = await harness.capstan.resumeBatch(id, { sample: 1 });
  expect(runs.map(({ status }) => status)).toEqual(['succeeded', 'paused']);
});

it('dropping every item warns of the pull request that still has them', async () => {
  const { clone, pulls } = github.host(undefined, 'disk');
  const steps = [each('touch {{ for_each.value }}'), { pull_request: { title: 'Add files' } }];
  const { id } = await harness.task({ steps }, { repo: clone });
  const run = await harness.capstan.follow(await harness.capstan.resume(id, { drop: ['*'] }));
  expect(run.warnings).toEqual([expect.stringContaining(pulls[0]!.html_url)]);
});

it('a split keeps whole the items of a loop in a task, when that task was resumed after the loop too', async () => {
  const loop = each('mkdir -p src test; touch src/{{ for_each.value }} test/{{ for_each.value }}');
  const failsOnce = { run: 'test -e "$OUT/met" || { touch "$OUT/met"; false; }' };
  const file = path.basename(harness.file({ steps: [{ run: 'touch helper' }, loop, failsOnce] }));
  const propose = { id: 'propose', pull_request: { title: 'Part', split: { by: 'directory', max_files: 1 } } };
  const { id } = await harness.task(
    { steps: [{ task: { file } }, propose] },
    { repo: github.host(undefined, 'disk').clone },
  );
  const run = await harness.capstan.follow(await harness.capstan.resume(id));
  expect(run.outputs.propose).toMatchObject({
    pull_requests: [
      { group: 'shared', files: ['helper'] },
      { files: ['src/a', 'test/a'] },
      { files: ['src/b', 'test/b'] },
    ],
  });
});

it("an item's usage has the turns that it took before each resume", async () => {
  const look = { calls: [['list_files', {}]] as [string, unknown][] };
  model.follow(inTurns(look, look));
  const loop = { id: 'each', for_each: { from: ['a'], agent: { instructions: 'Look.' } } };
  let run = await harness.task({ budget: { model_calls: 1 }, steps: [loop] });
  for (let resumes = 0; resumes < 2; resumes++)
    run = await harness.capstan.follow(await harness.capstan.resume(run.id));
  const [item] = await harness.capstan.items(run.id);
  expect([item!.status, item!.usage.model_calls, run.usage.model_calls]).toEqual(['succeeded', 3, 1]);
});

it('a bare client may name the snapshot by its step', async () => {
  const { id } = await harness.task({ steps: [{ id: 'first', run: 'true' }, AFTER] });
  const args = [{ resume: { run: id, snapshot: 'first' } }];
  const run: unknown = await harness.temporal.workflow.execute('runTask', {
    taskQueue: 'capstan',
    workflowId: 'named',
    args,
  });
  expect(run).toMatchObject({ path: ['after'], resumed_from: { run: id, snapshot: 1 } });
});

it("a split after a move to a newer base takes a task's first changes from that base", async () => {
  const { clone, bare } = github.host(undefined, 'disk');
  const file = path.basename(harness.file({ steps: [{ run: 'touch helper' }, each('touch {{ for_each.value }}')] }));
  const propose = { id: 'propose', pull_request: { title: 'Part', split: { by: 'directory' } } };
  const { id } = await harness.task({ steps: [{ task: { file } }, propose] }, { repo: clone });
  fs.writeFileSync(path.join(clone, 'theirs'), '');
  git(clone, 'add', 'theirs');
  git(clone, 'commit', '-qm', 'Theirs');
  git(clone, 'push', '-q', bare, 'main');
  const run = await harness.capstan.follow(await harness.capstan.resume(id, { onto: 'main' }));
  expect(run.outputs.propose).toMatchObject({ pull_requests: [{ files: ['helper'] }, { files: ['a', 'b'] }] });
});

it("an inherited loop has its items' usage after the run that made them is pruned, and says that their logs are gone", async () => {
  model.follow(inTurns());
  const loop = { id: 'each', for_each: { from: ['a'], agent: { instructions: 'Look.' } } };
  const first = await harness.task({ steps: [loop, AFTER] });
  const run = await harness.capstan.follow(await harness.capstan.resume(first.id, { from: 'after' }));
  const { runs } = await harness.capstan.prune({ runs: true, olderThanMs: Date.now() - Date.parse(run.started_at) });
  expect(runs).toContain(first.id);
  expect(await harness.json(0, 'items', run.id)).toMatchObject([{ usage: { model_calls: 1 } }]);
  expect((await harness.run('logs', run.id, '--item', 'a')).stderr).toContain(`Run ${first.id} has been pruned`);
});

it("a time-out that a task went on from does not cost the later loop's items", async () => {
  model.follow(() => ({ status: 429, headers: { 'retry-after': '7200' } }));
  const agent = { agent: { instructions: 'Look.' }, timeout: '1m', continue_on_error: true };
  const loop = each('printf {{ for_each.value }} >> "$OUT/once"');
  const failsOnce = { run: 'test -e "$OUT/seen" || { touch "$OUT/seen"; false; }' };
  const file = path.basename(harness.file({ steps: [agent, loop, failsOnce] }));
  const { id } = await harness.task({ steps: [{ task: { file } }] });
  model.follow(inTurns());
  const run = await harness.capstan.follow(await harness.capstan.resume(id));
  expect([run.status, harness.out('once').length]).toEqual(['succeeded', 2]);
});
