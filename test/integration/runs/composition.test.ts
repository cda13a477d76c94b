// Manifests as wholes: called by another, run on many repositories, and shipped as examples.
import path from 'node:path';
import { type RunSummary, validate } from '../../../client/index.ts';
import { packageFile } from '../../../system/paths.ts';
import { codeBlock, exampleFiles } from '../../support/docs.ts';
import { commitFiles, createRepository, git, writeFiles } from '../../support/git.ts';
import { useHarness } from '../../support/harness.ts';
import { call, inTurns, startModel, stop } from '../../support/model.ts';

const model = await startModel();
afterAll(() => model.close());
const harness = useHarness(() => model.env);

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

  test('is refused when the calls form a cycle', async () => {
    writeFiles(harness.folder, {
      'a.yaml': 'steps: [task: {file: b.yaml}]',
      'b.yaml': 'steps: [task: {file: a.yaml}]',
    });
    const { problems } = await validate(path.join(harness.folder, 'a.yaml'));
    expect(problems).toMatchObject([{ message: expect.stringContaining('a.yaml → b.yaml → a.yaml') }]);
  });

  describe('with feedback inside', () => {
    let waiting: RunSummary;
    let run: RunSummary;
    beforeAll(async () => {
      const doubling = inner({
        inputs: { n: { type: 'Number' } },
        steps: [
          { id: 'double', run: 'echo {{ inputs.n * 2 }} | tee n.txt' },
          { id: 'ok', feedback: { value: '{{ outputs.double }}' } },
          { id: 'use', run: 'echo {{ outputs.ok }}' },
        ],
      });
      const steps = [
        { id: 'n', run: 'echo 21' },
        { id: 'sub', task: { ...doubling, inputs: { n: '{{ outputs.n }}' } } },
        { id: 'read', run: 'echo {{ outputs.sub.ok }} $(cat n.txt)' },
        { id: 'last', task: inner({ steps: [{ id: 'boom', run: 'exit 5' }] }) },
      ];
      waiting = await harness.task({ steps });
      await harness.capstan.approve(waiting.id, { value: 'fine' });
      run = await harness.capstan.follow(waiting.id);
    });

    test('runs another manifest with its own inputs and feedback, in the same workspace', () => {
      expect(waiting.waiting).toMatchObject([{ step: 'ok', value: '42' }]);
      expect([run.outputs.sub, run.outputs.read, run.path]).toEqual([
        { double: '42', ok: 'fine', use: 'fine' },
        'fine 42',
        ['n', 'sub', 'read', 'last'],
      ]);
    });

    test('fails with the inner step that failed', () => {
      expect(run.failure).toEqual({
        step: 'last',
        message: expect.stringMatching(/Step "boom" of .* failed: .*status 5/),
      });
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

describe('the example', () => {
  const repo = harness.repository({ 'README.md': 'A project.\n' });
  commitFiles(repo, { 'tide.txt': 'low\n', 'the moon.txt': 'low\n' }, 'Record the tide');

  async function runExample(name: string, textInputs: Record<string, string>): Promise<RunSummary> {
    const manifest = packageFile('examples', `${name}.yaml`);
    return harness.capstan.follow(await harness.capstan.start({ manifest, repo, textInputs, shared: true }));
  }

  test('fix-and-approve has an agent fix the tests, and its summary counts the tokens by step', async () => {
    model.follow(inTurns(call('write_file', { path: 'tide.txt', content: 'high\n' }), stop('The tide was low.')));
    const { id, status } = await runExample('fix-and-approve', { test_command: 'grep high tide.txt' });
    const { stdout } = await harness.run('status', id);
    expect(stdout).toContain('test → fix → test → review');
    expect(stdout).toMatch(/STEP +CALLS +TOKENS IN +CACHED +TOKENS OUT +COST\n +fix +2 +20 +0 +10 +unknown\n/);
    expect(stdout).toContain('"summary": "The tide was low."');
    expect(status).toBe('waiting');
  });

  test('release-notes saves the notes as they were approved', async () => {
    model.follow(() => ({ say: '{"value": ["Tides are recorded."]}' }));
    const { id } = await runExample('release-notes', { since: 'HEAD~1' });
    expect(model.requests[0]!.text).toContain('Record the tide');
    await harness.json(0, 'approve', id, '--value', '["One.", "Two."]');
    const { content } = await harness.capstan.artifact(id, 'Release notes');
    expect(String(content)).toBe('# Changes since HEAD~1\n\n- One.\n- Two.\n');
  });

  test('each-file edits every file that matches', async () => {
    const { status, branch } = await runExample('each-file', { files: '*.txt', command: 'echo high >' });
    expect(status).toBe('succeeded');
    expect(git(repo, 'grep', '-l', 'high', branch!)).toBe(`${branch}:the moon.txt\n${branch}:tide.txt`);
  });
});
