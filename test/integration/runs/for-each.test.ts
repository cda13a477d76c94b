import type { RunSummary } from '../../../client/index.ts';
import { git } from '../../support/git.ts';
import { gate, until, useHarness } from '../../support/harness.ts';
import { call, startModel, stop } from '../../support/model.ts';

const TOKEN = 'not-for-histories';
const model = await startModel();
afterAll(() => model.close());
const harness = useHarness(() => ({ ...model.env, TOKEN }));

const each = (for_each: object, more: object = {}) => ({ steps: [{ id: 'each', for_each, ...more }] });
const filesOn = (branch: string | null, repo = harness.repo) =>
  git(repo, 'ls-tree', '--name-only', branch!).split('\n');

describe('a parallel for_each', () => {
  it('runs items at once, and gives outputs and commits in input order', async () => {
    const meet = 'touch "$OUT/up{{ for_each.idx }}"; until [ -e "$OUT/up2" ]; do sleep 0.05; done';
    const commit = 'echo x > {{ for_each.value }}; git add -A; git commit -qm "Add {{ for_each.value }}"';
    const run = await harness.task(each({ from: '["a","b","c"]', run: `${meet}; ${commit}; ls | grep -vc README` }));
    expect(run.outputs.each).toEqual(['1', '1', '1']);
    expect(git(harness.repo, 'log', '--format=%s', '--reverse', `main..${run.branch}`)).toBe('Add a\nAdd b\nAdd c');
  });

  it('with continue_on_error runs every item, and keeps a failed one’s changes aside', async () => {
    const run = await harness.task(
      each({
        from: ['a', 'b', 'c'],
        continue_on_error: true,
        run: 'echo x > {{ for_each.value }}; [ {{ for_each.idx }} != 1 ]; echo ok',
      }),
    );
    expect([run.status, run.outputs.each]).toEqual([
      'succeeded',
      ['ok', expect.objectContaining({ exit_code: 1 }), 'ok'],
    ]);
    expect(run.errors.each).toEqual([expect.objectContaining({ index: 1, input: 'b', exit_code: 1 })]);
    expect(filesOn(run.branch)).toEqual(['README.md', 'a', 'c']);
    expect(String(await harness.capstan.diff(run.id, { item: 1 }))).toContain('+++ b/b');
    expect((await harness.capstan.items(run.id, '1-each')).map(({ status }) => status)).toEqual([
      'succeeded',
      'failed',
      'succeeded',
    ]);
  });

  it('otherwise cancels the items in flight at the first failure, and starts no more', async () => {
    const script = `{% if for_each.idx == 1 %}until [ -e "$OUT/held" ]; do sleep 0.05; done; exit 6{% else %}echo {{ for_each.idx }} >> "$OUT/started"; ${gate('held')}{% endif %}`;
    const run = await harness.task(each({ from: [0, 1, 2, 3], concurrency: 2, run: script }));
    expect([run.failure?.message, harness.out('started')]).toEqual([
      expect.stringMatching(/^Item 1 failed: .*status 6/),
      '0\n',
    ]);
    expect(run.outputs.each).toEqual([null, expect.objectContaining({ exit_code: 6 }), null, null]);
  });

  it('runs an overlapping item again on top, so that appends give the sequential result', async () => {
    const run = await harness.task(each({ from: [1, 2, 3], run: 'echo {{ for_each.value }} >> list; wc -l < list' }));
    expect([git(harness.repo, 'show', `${run.branch}:list`), (run.outputs.each as string[]).map(Number)]).toEqual([
      '1\n2\n3',
      [1, 2, 3],
    ]);
  });

  it('merges edits to different lines of one file without running them again', async () => {
    const repo = harness.repository({ text: 'a\n\n\n\nb\n\n\n\nc\n' });
    const script = 'echo ran >> "$OUT/merged"; sed -i.old "s/{{ for_each.value }}/done/" text; rm text.old';
    const run = await harness.task(each({ from: ['a', 'c'], on_overlap: 'merge', run: script }), { repo });
    expect([git(repo, 'show', `${run.branch}:text`), harness.out('merged')]).toEqual([
      'done\n\n\n\nb\n\n\n\ndone',
      'ran\nran\n',
    ]);
  });

  it('names the file when on_overlap is fail, and stores no secret that is in its name', async () => {
    const loop = each({ from: [1, 2], on_overlap: 'fail', run: 'echo {{ for_each.value }} | tee shared > "t-$TOKEN"' });
    const run = await harness.task({ secrets: ['TOKEN'], ...loop });
    expect(run.failure?.message).toMatch(/^Item 1 failed: It changed shared/);
    expect(git(harness.repo, 'show', `${run.branch}:shared`)).toBe('1');
    expect((await harness.capstan.items(run.id, '1-each'))[1]?.reason).toMatch(/^It changed shared, t-\*\*\*, as/);
  });

  it('gives an agent that must run again its first patch and the conflict', async () => {
    model.follow(({ text, turn }) =>
      turn
        ? stop('Added a line. It is the last.')
        : call('shell', { command: `echo ${/<(\w)>/.exec(text)![1]} >> README.md` }),
    );
    const agent = { extends: 'Coding', instructions: 'Add <{{ for_each.value }}>' };
    const run = await harness.task(each({ from: [...'ab'], agent }));
    expect(model.requests.at(-1)!.text).toMatch(/changed README.md since[^]*\+b\\?n[^]*<{7} landed/);
    expect(git(harness.repo, 'log', '--format=%s', `main..${run.branch}`)).toBe(
      'each b: Added a line\neach a: Added a line',
    );
    expect((await harness.capstan.items(run.id)).map(({ usage }) => usage.model_calls)).toEqual([2, 4]);
  });

  it('asks again in an item that is run again, and offers the edit unless the question has changed', async () => {
    const steps = [
      { id: 'count', run: 'echo x >> shared; wc -l < shared' },
      { id: 'same', feedback: { value: '{{ for_each.value }}', message: 'Good?' } },
      { id: 'other', feedback: { value: '{{ for_each.outputs.count | trim }}' } },
    ];
    const { id } = await harness.task(each({ from: ['a', 'b'], steps }));
    const approve = async (request: string, value?: string) => {
      await harness.capstan.approve(id, { request: `1-each/${request}`, value });
      return (await harness.capstan.follow(id)).waiting;
    };
    await approve('0/2-same');
    await approve('0/3-other');
    await approve('1/2-same', 'edited');
    expect(await approve('1/3-other', 'typed')).toMatchObject([
      {
        request: '1-each/1r/2-same',
        value: 'edited',
        message: expect.stringMatching(/ran again.*\n.*approved before.\nGood\?$/),
      },
    ]);
    expect(await approve('1r/2-same')).toMatchObject([{ value: '2' }]);
    expect(await harness.log(id)).toContain('"typed"');
    expect(await approve('1r/3-other')).toEqual([]);
  });

  it('asks for each item, and waits only once every item in flight does', async () => {
    const steps = [
      { id: 'work', run: `{% if for_each.idx == 1 %}${gate('slow')}; {% endif %}echo {{ for_each.value }}!` },
      { id: 'ok', feedback: { value: '{{ for_each.outputs.work }}' } },
    ];
    const id = await harness.begin(each({ from: ['a', 'b'], steps }, { continue_on_error: true }));
    let status = '';
    const onProgress = (progress: { status: string; waiting: string[] }) =>
      progress.waiting.length === 1 && (status ||= progress.status);
    const following = harness.capstan.follow(id, { onProgress });
    await until(() => status !== '');
    harness.open('slow');
    expect([status, (await following).waiting.map(({ value }) => value)]).toEqual(['running', ['a!', 'b!']]);

    await expect(harness.capstan.approve(id)).rejects.toThrow('waits for 2 answers');
    await harness.capstan.refuse(id, { request: '1-each/1/2-ok', reason: 'no' });
    expect((await harness.capstan.follow(id)).waiting).toHaveLength(1);
    await harness.capstan.approve(id);
    expect((await harness.capstan.follow(id)).outputs.each).toEqual(['a!', { reason: 'no', value: 'b!' }]);
  });

  it('nests, with the inner body seeing the outer one’s outputs', async () => {
    const inner = {
      from: '{{ for_each.value }}',
      run: 'echo {{ for_each.outputs.name }}{{ for_each.value }} | tee {{ for_each.value }}',
    };
    const run = await harness.task(
      each({ from: [['a', 'b'], ['c']], steps: [{ id: 'name', run: 'echo {{ for_each.idx }}' }, { for_each: inner }] }),
    );
    expect([run.outputs.each, filesOn(run.branch)]).toEqual([
      [['0a', '0b'], ['1c']],
      ['README.md', 'a', 'b', 'c'],
    ]);
  });

  it('fails as a whole at its time-out', async () => {
    const run = await harness.task(each({ from: [1], run: 'sleep 100' }, { timeout: '1s' }));
    expect(run.failure).toEqual({ step: 'each', message: expect.stringContaining('Timed out after 1s') });
  });
});

describe('a for_each that fails', () => {
  /** Notes in `$OUT/name` that it ran, and writes a file of its own. */
  const work = (name: string) => `v={{ for_each.value }}; printf $v >> "$OUT/${name}"; echo new > $v`;

  it('starts no item after max_failures, and fails the run in spite of continue_on_error', async () => {
    const rules = { concurrency: 1, continue_on_error: true, max_failures: 2 };
    const { steps } = each({ from: [...'abcd'], ...rules, run: `${work('limited')}; [ $v = b ]` });
    const run = await harness.task({ steps: [...steps, { run: 'true' }] });
    expect([run.status, run.path, harness.out('limited'), filesOn(run.branch)]).toEqual([
      'failed',
      ['each'],
      'abc',
      ['README.md', 'b'],
    ]);
    expect([run.failure?.message, run.failed_items.each]).toMatchObject([
      expect.stringMatching(/max_failures of 2/),
      [{ count: 2, values: ['a', 'c'] }],
    ]);
  });

  it('keeps the items that it had finished when its time runs out', async () => {
    const script = `${work('late')}; [ $v = a ] || sleep 60; echo $v`;
    const run = await harness.task(each({ from: [...'ab'], parallel: false, run: script }, { timeout: '3s' }));
    expect([run.failure, run.outputs.each, filesOn(run.branch), harness.out('late')]).toEqual([
      { step: 'each', message: expect.stringContaining('Timed out after 3s') },
      ['a', null],
      ['README.md', 'a'],
      'ab',
    ]);
  });

  it('keeps them in a further attempt, which its items and its progress know of', async () => {
    const script = `${work('flaky')}; [ $v = a ] || { [ $CAPSTAN_ATTEMPT = 2 ] || exit 1; ${gate('retried')}; }; echo $CAPSTAN_ATTEMPT`;
    const id = await harness.begin(each({ from: [...'ab'], concurrency: 1, run: script }, { retry: 2 }));
    await harness.written('retried');
    expect((await harness.capstan.status(id)).current).toMatchObject({ key: '1-each+2', items: { failed: 0 } });
    harness.open('retried');
    const run = await harness.capstan.follow(id);
    expect([run.status, run.outputs.each, filesOn(run.branch), harness.out('flaky')]).toEqual([
      'succeeded',
      ['1', '2'],
      ['README.md', 'a', 'b'],
      'abb',
    ]);
  });
});

describe('loops in a row', () => {
  let run: RunSummary;
  beforeAll(async () => {
    const files = { '.gitignore': 'made.js', 'b.js': '', 'src/a.js': '', 'src/a.test.js': '', 'old.js': '' };
    const add =
      'echo {{ for_each.value }} >> seen; [ {{ for_each.value }} != b ]; echo {% if for_each.outputs.add is defined %}{{ for_each.outputs.add is string }}{% endif %} $(cat seen)';
    const echo = 'echo {{ for_each.value }}';
    const steps = [
      { id: 'list', run: `touch made.js new.js; rm old.js; echo '{"files": ["a", "b", "c", "d"]}'` },
      { id: 'globs', for_each: { files: ['**/*.js', '!**/*.test.js'], parallel: false, run: echo } },
      {
        id: 'each',
        for_each: { from: '{{ outputs.list }}', parallel: false, continue_on_error: true, id: 'add', run: add },
      },
      { id: 'none', for_each: { from: '{{ "[]" }}', run: echo } },
      { id: 'refused', for_each: { from: '{{ "one line" }}', run: echo } },
    ];
    run = await harness.task({ steps }, { repo: harness.repository(files) });
  });

  it('take their items from globs, in path order, without ignored or deleted files', () => {
    expect(run.outputs.globs).toEqual(['b.js', 'new.js', 'src/a.js']);
  });

  it('show each sequential item the previous one’s files and outputs, without a failed one’s changes', () => {
    expect(run.outputs.each).toEqual(['a', expect.objectContaining({ exit_code: 1 }), 'false a c', 'true a c d']);
  });

  it('take an empty list, and with a warning the one field of an object', () => {
    expect([run.outputs.none, run.warnings]).toEqual([[], [expect.stringContaining('Step "each"')]]);
  });

  it('refuse text that is no list', () => {
    expect(run.failure).toEqual({ step: 'refused', message: expect.stringContaining('| lines }}') });
  });
});
