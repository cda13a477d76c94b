// Runs that call other manifests, and one manifest run on many repositories.
import path from 'node:path';
import { validate } from '../../../client/index.ts';
import { codeBlock, exampleFiles } from '../../support/docs.ts';
import { commitFiles, createRepository, git, writeFiles } from '../../support/git.ts';
import { useHarness } from '../../support/harness.ts';

const harness = useHarness();

describe('a task step', () => {
  const files = exampleFiles('manifest.md', 'release.yaml', 'tasks/stamp.yaml');
  const inner = (manifest: unknown) => ({ file: path.basename(harness.file(manifest)) });

  test("runs the page's example, and a change to the called manifest is a change to the step", async () => {
    commitFiles(harness.repo, files);
    expect((await harness.pipeline(codeBlock('manifest.md', 'capstan run'))).code).toBe(0);
    const run = await harness.capstan.status('last');
    expect(run.outputs).toEqual({ stamp: { before: 'nothing', write: '' }, report: 'nothing to 2.0.0' });
    expect(git(harness.repo, 'show', `${run.branch}:VERSION`)).toBe('2.0.0');

    const check = () => harness.capstan.checkResume(run.id, { after: 'stamp', manifest: 'release.yaml' });
    expect((await check()).compatible).toBe(true);
    commitFiles(harness.repo, { 'tasks/stamp.yaml': files['tasks/stamp.yaml']!.replace('nothing', 'none') });
    expect(await check()).toMatchObject({ compatible: false, reason: expect.stringContaining('"stamp"') });
  });

  test('waits for feedback inside, and fails with the name of the inner step', async () => {
    const steps = [
      { id: 'ask', feedback: { value: 1 } },
      { id: 'boom', run: 'exit {{ outputs.ask }}' },
    ];
    const { id, waiting } = await harness.task({ steps: [{ id: 'sub', task: inner({ steps }) }] });
    expect(waiting).toMatchObject([{ step: 'ask' }]);
    await harness.capstan.approve(id, { value: 4 });
    const { failure } = await harness.capstan.follow(id, { wait: true });
    expect(failure).toEqual({ step: 'sub', message: expect.stringMatching(/"boom".*status 4/) });
  });

  test('is refused when the calls form a cycle', async () => {
    writeFiles(harness.folder, {
      'a.yaml': 'steps: [task: {file: b.yaml}]',
      'b.yaml': 'steps: [task: {file: a.yaml}]',
    });
    const { problems } = await validate(path.join(harness.folder, 'a.yaml'));
    expect(problems).toMatchObject([{ message: expect.stringContaining('a.yaml → b.yaml → a.yaml') }]);
  });

  it('runs another manifest with its own inputs and feedback, in the same workspace', async () => {
    const child = harness.file({
      inputs: { n: { type: 'Number' } },
      steps: [
        { id: 'double', run: 'echo {{ inputs.n * 2 }} | tee n.txt' },
        { id: 'ok', feedback: { value: '{{ outputs.double }}' } },
      ],
    });
    const steps = [
      { id: 'n', run: 'echo 21' },
      { id: 'sub', task: { file: child.split('/').at(-1), inputs: { n: '{{ outputs.n }}' } } },
      { id: 'read', run: 'echo {{ outputs.sub.ok }} $(cat n.txt)' },
    ];
    const waiting = await harness.task({ steps });
    expect(waiting.waiting).toMatchObject([{ step: 'ok', value: '42' }]);
    await harness.capstan.approve(waiting.id, { value: 'fine' });
    const run = await harness.capstan.follow(waiting.id);
    expect([run.outputs.sub, run.outputs.read, run.path]).toEqual([
      { double: '42', ok: 'fine' },
      'fine 42',
      ['n', 'sub', 'read'],
    ]);
  });

  it('fails with the inner step that failed', async () => {
    const file = harness
      .file({ steps: [{ id: 'inner', run: 'exit 5' }] })
      .split('/')
      .at(-1);
    const run = await harness.task({ steps: [{ id: 'sub', task: { file } }] });
    expect(run.failure).toEqual({
      step: 'sub',
      message: expect.stringMatching(/Step "inner" of .* failed: .*status 5/),
    });
  });
});

describe('a run over many repositories', () => {
  test("gives one table for the page's example", async () => {
    const billing = createRepository(path.join(harness.folder, 'billing'));
    createRepository(path.join(harness.folder, 'search'), { CODEOWNERS: '* @acme/search\n' });
    commitFiles(harness.repo, exampleFiles('migrations.md', 'owners.yaml', 'services.txt'));
    const { code, stdout } = await harness.pipeline(codeBlock('migrations.md', 'capstan run owners'));
    expect([code, stdout]).toEqual([
      0,
      expect.stringMatching(/billing .*succeeded .*capstan\/.*\n.*search .*succeeded/),
    ]);
    expect(git(billing, 'show', `${/capstan\/\w+/.exec(stdout)![0]}:CODEOWNERS`)).toBe('* @acme/platform');
  });

  test('keeps to its concurrency and its order, past a failure and a wait', async () => {
    const repos = ['fail', 'ask', 'pass'].map((word) => harness.repository({ word }));
    const manifest = harness.file({
      steps: [
        { id: 'read', run: 'mkdir "$OUT/alone"; sleep 0.2; rmdir "$OUT/alone"; grep -v fail word' },
        { id: 'ask', feedback: { value: 1 } },
      ],
      edges: [{ from: 'read', to: 'ask', on: '{{ outputs.read == "ask" }}' }],
    });
    const runs = await harness.capstan.runMany({ manifest, repos, concurrency: 1, shared: true });
    expect(runs.map(({ repository, status }) => [repository, status])).toEqual([
      [repos[0], 'failed'],
      [repos[1], 'waiting'],
      [repos[2], 'succeeded'],
    ]);
  });

  test('starts nothing when a path is wrong, or the manifest names its own repository', async () => {
    const before = (await harness.capstan.runs()).length;
    const steps = [{ run: 'true' }];
    const many = (manifest: unknown, ...repos: string[]) =>
      harness.capstan.runMany({ manifest: harness.file(manifest), repos });
    await expect(many({ steps }, '.', 'gone', 'lost')).rejects.toThrow(/gone does not exist.*\n.*lost does not exist/);
    const repositories = [{ name: 'own', primary: true, provider: { type: 'git', url: harness.repo } }];
    await expect(many({ repositories, steps }, '.', harness.repository({ a: '' }))).rejects.toThrow('names its own');
    expect(await harness.capstan.runs()).toHaveLength(before);
  });
});
