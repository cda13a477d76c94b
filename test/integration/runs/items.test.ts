import fs from 'node:fs';
import path from 'node:path';
import { git } from '../../support/git.ts';
import { gate, until, useHarness } from '../../support/harness.ts';
import { call, startModel, stop } from '../../support/model.ts';

const model = await startModel();
afterAll(() => model.close());
const harness = useHarness(() => model.env);

const each = (for_each: object, more: object = {}) => ({ id: 'each', for_each, ...more });
const filesOn = ({ branch }: { branch: string | null }, repo = harness.repo) =>
  git(repo, 'ls-tree', '--name-only', branch!).split('\n');
const resumed = async (id: string, options = {}) => harness.capstan.follow(await harness.capstan.resume(id, options));
/** Notes that it ran, fails while its value is in `$OUT/bad`, and writes a file of its own. */
const WORK =
  'v={{ for_each.value }}; echo $v >> "$OUT/ran"; if grep -qx $v "$OUT/bad"; then exit 1; fi; echo new > $v; echo $v';
const failing = (...values: string[]) => fs.writeFileSync(path.join(harness.folder, 'bad'), values.join('\n'));
/** The items that ran since it was last asked. */
function ran() {
  const values = harness.out('ran').split('\n').sort().join('');
  fs.writeFileSync(path.join(harness.folder, 'ran'), '');
  return values;
}
beforeEach(() => (failing(), ran()));

it('takes its items from globs, in path order, without ignored or deleted files', async () => {
  const repo = harness.repository({
    '.gitignore': 'made.js',
    'b.js': '',
    'src/a.js': '',
    'src/a.test.js': '',
    'old.js': '',
  });
  const loop = each({ files: ['**/*.js', '!**/*.test.js'], run: 'echo {{ for_each.value }}' });
  const run = await harness.task({ steps: [{ run: 'touch made.js new.js; rm old.js' }, loop] }, { repo });
  expect(run.outputs.each).toEqual(['b.js', 'new.js', 'src/a.js']);
});

it('starts no item after max_failures, and fails the run in spite of continue_on_error', async () => {
  failing('a', 'c');
  const loop = each({ from: [...'abcd'], concurrency: 1, continue_on_error: true, max_failures: 2, run: WORK });
  const run = await harness.task({ steps: [loop, { run: 'true' }] });
  expect([run.status, run.path, ran(), filesOn(run)]).toEqual(['failed', ['each'], 'abc', ['README.md', 'b']]);
  expect([run.failure?.message, run.failed_items.each]).toMatchObject([
    expect.stringMatching(/max_failures of 2/),
    [{ count: 2, values: ['a', 'c'] }],
  ]);
});

it('keeps the items that it had finished when its time runs out, and in a further attempt', async () => {
  const run = `${WORK}; [ $v = a ] || [ $CAPSTAN_ATTEMPT = 2 ] || sleep 60`;
  const loop = each({ from: [...'ab'], parallel: false, run }, { timeout: '3s' });
  const late = await harness.task({ steps: [loop] });
  expect([late.failure?.message, late.outputs.each, filesOn(late), ran()]).toMatchObject([
    expect.stringMatching(/Timed out/),
    ['a', null],
    ['README.md', 'a'],
    'ab',
  ]);

  const flaky = each(
    { from: [...'ab'], concurrency: 1, run: `${WORK}; [ $v = a ] || [ $CAPSTAN_ATTEMPT = 2 ]` },
    { retry: 2 },
  );
  expect([filesOn(await harness.task({ steps: [flaky] })), ran()]).toEqual([['README.md', 'a', 'b'], 'abb']);
});

it('goes back to a loop that it only inherited, once the run that made it has been pruned', async () => {
  failing('b');
  const steps = [
    each({ from: [...'abc'], continue_on_error: true, run: WORK }),
    { id: 'last', run: '[ ! -s "$OUT/bad" ]' },
  ];
  const first = await harness.task({ steps });
  failing();
  const before = Date.now();
  const second = await resumed(first.id);
  await harness.capstan.prune({ runs: true, olderThanMs: Date.now() - before });
  await expect(harness.capstan.status(first.id)).rejects.toThrow('There is no run');
  expect((await harness.capstan.checkResume(second.id, { failed: true })).items).toEqual({ kept: 2, to_run: 1 });
  ran();
  const third = await resumed(second.id, { failed: true });
  expect([ran(), third.path, third.outputs.each, filesOn(third)]).toEqual([
    'b',
    ['each', 'last'],
    [...'abc'],
    ['README.md', ...'abc'],
  ]);
});

it('leaves a dropped item out of every later resume, until it is redone', async () => {
  const { id } = await harness.task({ steps: [each({ from: [...'abc'], run: `${WORK}{{ for_each.note }}` })] });
  ran();
  const dropped = await resumed(id, { drop: ['b'] });
  expect([ran(), dropped.outputs.each, filesOn(dropped)]).toEqual(['', ['a', null, 'c'], ['README.md', 'a', 'c']]);
  const afresh = await resumed(dropped.id, { from: 'each' });
  expect([ran(), afresh.items.each]).toMatchObject(['ac', { dropped: 1, kept: 0 }]);
  const redone = await resumed(afresh.id, { redo: ['1'], note: '!' });
  expect([ran(), redone.outputs.each]).toEqual(['b', ['a', 'b!', 'c']]);
  await expect(harness.capstan.resume(redone.id, { redo: ['z*'] })).rejects.toThrow('No item of "each" matches "z*"');
  await expect(harness.capstan.items(redone.id, 'eech')).rejects.toThrow('Did you mean "each"?');
});

it('runs a kept item again where its change was built on one that is dropped', async () => {
  const loop = each({
    from: [...'abc'],
    parallel: false,
    run: 'echo {{ for_each.value }} | tee -a "$OUT/ran" >> list',
  });
  const { id } = await harness.task({ steps: [loop] });
  ran();
  const run = await resumed(id, { drop: ['b'] });
  expect([ran(), git(harness.repo, 'show', `${run.branch}:list`), run.reruns]).toEqual([
    'c',
    'a\nc',
    { each: { items: 1, files: ['list'] } },
  ]);
});

it('says how many items a changed body repeats, and keeps them through a change beside the body', async () => {
  failing('c');
  const loop = (more: object) => ({ steps: [each({ from: [...'abc'], concurrency: 1, run: WORK, ...more })] });
  const { id } = await harness.task(loop({}));
  const check = (more: object) => harness.capstan.checkResume(id, { manifest: harness.file(loop(more)) });
  expect(await check({ run: 'true' })).toMatchObject({
    items: { kept: 0, to_run: 3 },
    repeats: 2,
    notes: [expect.stringMatching(/2 finished items.*--failed/)],
  });
  expect(await check({ concurrency: 2 })).toMatchObject({ items: { kept: 2, to_run: 1 }, repeats: 0, notes: [] });
});

it("keeps an interrupted item's finished steps and approvals, and shows a kept item's log and change", async () => {
  const steps = [
    { run: WORK },
    { feedback: { value: 'ok' } },
    { run: `{% if for_each.value == "b" %}${gate('held')}{% endif %}` },
  ];
  const { id } = await harness.task({ steps: [each({ from: [...'ab'], concurrency: 1, steps })] });
  await harness.capstan.approve(id);
  await harness.capstan.follow(id);
  await harness.capstan.approve(id);
  await until(() => harness.out('held'));
  await harness.capstan.cancel(id);
  ran();
  harness.open('held');
  const run = await resumed(id);
  expect([run.status, ran(), filesOn(run)]).toEqual(['succeeded', '', ['README.md', 'a', 'b']]);
  const [logs, diff] = [
    await harness.run('logs', run.id, '--item', 'a'),
    await harness.run('diff', run.id, '--item', 'a'),
  ];
  expect([logs.stdout, diff.stdout]).toMatchObject([
    expect.stringMatching(/1-each\/0\/1-step-1 <==\na\n/),
    expect.stringMatching(/\+\+\+ b\/a\n/),
  ]);
});

it('gives an agent that must run again its first patch and the conflict', async () => {
  model.follow(({ text, turn }) =>
    turn
      ? stop('Added a line. It is the last.')
      : call('shell', { command: `echo ${/<(\w)>/.exec(text)![1]} >> README.md` }),
  );
  const agent = { extends: 'Coding', instructions: 'Add <{{ for_each.value }}>' };
  const run = await harness.task({ steps: [each({ from: [...'ab'], agent })] });
  expect(model.requests.at(-1)!.text).toMatch(/changed README.md since[^]*\+b\\?n[^]*<{7} landed/);
  expect(git(harness.repo, 'log', '--format=%s', `main..${run.branch}`)).toBe(
    'each b: Added a line\neach a: Added a line',
  );
  expect((await harness.capstan.items(run.id)).map(({ usage }) => usage.model_calls)).toEqual([2, 4]);
});

it('has an interrupted agent outside a loop go on from its last turn, and leaves no deleted file in its history', async () => {
  const commands = ['echo secret > scratch; echo one > kept', 'rm scratch'];
  model.follow(({ turn }) => (commands[turn] ? call('shell', { command: commands[turn] }) : stop()));
  const steps = [{ agent: { extends: 'Coding', instructions: 'Work.' } }];
  const { id } = await harness.task({ budget: { model_calls: 1 }, steps });
  const run = await resumed(id, { manifest: harness.file({ steps }) });
  expect(model.requests.map(({ turn }) => turn)).toEqual([0, 1, 2]);
  expect(git(harness.repo, 'log', '--format=%s', '--name-only', `main..${run.branch}`)).toBe('step-1: done\n\nkept');
});

it('brings back no line of a dropped or redone item in a union file', async () => {
  const repo = harness.repository({ '.gitattributes': 'log merge=union\n', log: 'start\n' });
  const loop = each({ from: [...'abcd'], parallel: false, run: 'echo {{ for_each.value }}{{ for_each.note }} >> log' });
  const first = await harness.task({ steps: [loop] }, { repo });
  const run = await resumed(first.id, { drop: ['a'], redo: ['c'], note: '2' });
  expect(git(repo, 'show', `${run.branch}:log`)).toBe('start\nb\nc2\nd');
});

it("keeps an item's note for when an overlap runs it again, and says what going back repeats", async () => {
  const loop = each({ from: [...'ab'], parallel: false, run: 'echo {{ for_each.value }}{{ for_each.note }} >> log' });
  const first = await harness.task({ steps: [loop, each({ from: ['z'], run: 'true' }, { id: 'later' })] });
  const noted = await resumed(first.id, { redo: ['b'], note: '2' });
  const { notes } = await harness.capstan.checkResume(noted.id, { drop: ['a'] });
  expect(notes).toEqual([expect.stringContaining('"later" comes after "each", so its finished items (1) run again')]);
  const run = await resumed(noted.id, { drop: ['a'] });
  expect(git(harness.repo, 'show', `${run.branch}:log`)).toBe('b2');
  // The last loop has no such item.
  expect((await harness.capstan.diff(run.id, { item: 'b' })).toString()).toContain('+b2');
});

it('says so when the resume of a sample that was cut short runs every item', async () => {
  const manifest = harness.file({ steps: [{ run: 'false' }, each({ from: [...'ab'], run: WORK })] });
  const { id } = await harness.capstan.follow(await harness.capstan.start({ manifest, sample: 1 }));
  const notes = async (options = {}) => (await harness.capstan.checkResume(id, options)).notes;
  expect([await notes(), await notes({ sample: 1 })]).toEqual([[expect.stringContaining('runs them all')], []]);
});

it("has an earlier run's inner items on the branch of a sample that passes over their item", async () => {
  failing('d');
  const inner = { from: '{{ for_each.value }}', parallel: false, run: WORK };
  const first = await harness.task({
    steps: [each({ from: [['a'], [...'cd'], ['b'], ['e']], concurrency: 1, for_each: inner })],
  });
  const sampled = await resumed(first.id, { only: ['2'] });
  expect([sampled.status, filesOn(sampled)]).toEqual(['paused', ['README.md', 'a', 'b', 'c']]);
});
