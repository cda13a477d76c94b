import path from 'node:path';
import { git } from '../../support/git.ts';
import { gate, until, useHarness } from '../../support/harness.ts';

const harness = useHarness(() => ({ TOKEN: 'not-for-histories' }));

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

  it('names the file when on_overlap is fail', async () => {
    const run = await harness.task(
      each({ from: [1, 2], on_overlap: 'fail', run: 'echo {{ for_each.value }} > shared' }),
    );
    expect(run.failure?.message).toMatch(/^Item 1 failed: It changed shared/);
    expect(git(harness.repo, 'show', `${run.branch}:shared`)).toBe('1');
  });

  it('stores no secret that is in the name of an overlapping file', async () => {
    const loop = each({ from: [1, 2], on_overlap: 'fail', run: 'echo {{ for_each.value }} > "o-$TOKEN"' });
    const { id } = await harness.task({ secrets: ['TOKEN'], ...loop });
    const items = await harness.capstan.items(id, '1-each');
    expect(items[1]?.reason).toMatch(/^It changed o-\*\*\*, as/);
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

  /** Gives the answers in turn to whatever the second item asks, and then what it asks next. */
  async function afterAnswers(steps: object[], ...answers: (string | undefined)[]) {
    const { id } = await harness.task(each({ from: ['a', 'b'], concurrency: 1, steps }));
    for (const value of answers) {
      await harness.capstan.approve(id, { value });
      await harness.capstan.follow(id);
    }
    const { waiting } = await harness.capstan.status(id);
    await harness.capstan.cancel(id);
    return waiting.map(({ request, value }) => [request, value]);
  }

  it('offers no edit that was made for another inner item', async () => {
    const list = { id: 'list', run: `[ -e shared ] && echo '["q"]' || echo '["p"]'; echo x >> shared` };
    const inner = {
      id: 'in',
      for_each: { from: '{{ for_each.outputs.list }}', id: 'ask', feedback: { value: 'seed' } },
    };
    expect(await afterAnswers([list, inner], undefined, 'for p')).toEqual([['1-each/1r/2-in/0/1-ask', 'seed']]);
  });

  it('offers the last attempt’s edit, though a task takes another path to the question', async () => {
    const file = harness.file({
      steps: [
        { id: 'look', run: 'ls shared' },
        { id: 'make', run: 'touch shared' },
        { id: 'ask', feedback: { value: 'seed' } },
        { id: 'use', run: 'echo x >> shared; [ {{ outputs.ask }} != bad ]' },
      ],
      edges: [
        { from: 'look', to: 'make', on: 'failure' },
        { from: 'look', to: 'ask' },
        { from: 'make', to: 'ask' },
        { from: 'ask', to: 'use' },
      ],
    });
    const task = { id: 't', retry: 2, task: { file: path.basename(file) } };
    expect(await afterAnswers([task], undefined, 'bad', 'good')).toEqual([['1-each/1r/1-t/2-ask', 'good']]);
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

describe('a sequential for_each', () => {
  it('shows each item the previous one’s files and outputs, without a failed one’s changes', async () => {
    const script =
      'echo {{ for_each.value }} >> seen; [ {{ for_each.value }} != b ]; echo {% if for_each.outputs.add is defined %}{{ for_each.outputs.add is string }}{% endif %} $(cat seen)';
    const run = await harness.task(
      each({ from: ['a', 'b', 'c', 'd'], parallel: false, continue_on_error: true, id: 'add', run: script }),
    );
    expect(run.outputs.each).toEqual(['a', expect.objectContaining({ exit_code: 1 }), 'false a c', 'true a c d']);
  });
});

describe('for_each.from', () => {
  it.each([
    ['[]', []],
    ['{"files": ["a"]}', ['a']],
  ])('takes %s', async (from, outputs) => {
    const run = await harness.task({
      steps: [
        { id: 'list', run: `echo '${from}'` },
        { id: 'each', for_each: { from: '{{ outputs.list }}', run: 'echo {{ for_each.value }}' } },
      ],
    });
    expect([run.outputs.each, run.warnings.length]).toEqual([outputs, outputs.length]);
  });

  it.each([
    ['{{ "one line" }}', '| lines }}'],
    ['{{ range(end=100001) }}', 'the limit is 100,000'],
  ])('refuses %s', async (from, message) => {
    expect((await harness.task(each({ from, run: 'true' }))).failure?.message).toContain(message);
  });
});
