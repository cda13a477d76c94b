// Sub-tasks, schedules, many repositories and the Python client, each from its page's example.
import { spawnSync } from 'node:child_process';
import path from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { Client, Connection } from '@temporalio/client';
import { validate, type RunSummary, type ScheduleListing } from '../../../client/index.ts';
import { shellWord } from '../../../common/shell-word.ts';
import { packageFile } from '../../../system/paths.ts';
import { codeBlock, exampleFiles } from '../../support/docs.ts';
import { commitFiles, createRepository, git, writeFiles } from '../../support/git.ts';
import { useHarness } from '../../support/harness.ts';
import { testWith, TOOLS } from './tools.ts';

const h = useHarness();
const address = (): string => /"address":"(.*?)"/.exec(h.worker.stderr)![1]!;

describe('a task step', () => {
  const files = exampleFiles('sub-tasks.md', 'release.yaml', 'tasks/stamp.yaml');
  const inner = (manifest: unknown) => ({ file: path.basename(h.file(manifest)) });

  test("runs the page's example, and a change to the called manifest is a change to the step", async () => {
    commitFiles(h.repo, files);
    expect((await h.pipeline(codeBlock('sub-tasks.md', 'capstan run'))).code).toBe(0);
    const run = await h.capstan.status('last');
    expect(run.outputs).toEqual({ stamp: { before: 'nothing', write: '' }, report: 'nothing to 2.0.0' });
    expect(git(h.repo, 'show', `${run.branch}:VERSION`)).toBe('2.0.0');

    const check = () => h.capstan.checkResume(run.id, { after: 'stamp', manifest: 'release.yaml' });
    expect((await check()).compatible).toBe(true);
    commitFiles(h.repo, { 'tasks/stamp.yaml': files['tasks/stamp.yaml']!.replace('nothing', 'none') });
    expect(await check()).toMatchObject({ compatible: false, reason: expect.stringContaining('"stamp"') });
  });

  test('waits for feedback inside, and fails with the name of the inner step', async () => {
    const steps = [
      { id: 'ask', feedback: { value: 1 } },
      { id: 'boom', run: 'exit {{ outputs.ask }}' },
    ];
    const { id, waiting } = await h.task({ steps: [{ id: 'sub', task: inner({ steps }) }] });
    expect(waiting).toMatchObject([{ step: 'ask' }]);
    await h.capstan.approve(id, { value: 4 });
    const { failure } = await h.capstan.follow(id, { wait: true });
    expect(failure).toEqual({ step: 'sub', message: expect.stringMatching(/"boom".*status 4/) });
  });

  test('is refused when the calls form a cycle', async () => {
    writeFiles(h.folder, { 'a.yaml': 'steps: [task: {file: b.yaml}]', 'b.yaml': 'steps: [task: {file: a.yaml}]' });
    const { problems } = await validate(path.join(h.folder, 'a.yaml'));
    expect(problems).toMatchObject([{ message: expect.stringContaining('a.yaml → b.yaml → a.yaml') }]);
  });
});

describe('a schedule', () => {
  /** Waits for a schedule's run to be taken up, and then for it to rest. */
  async function runOf(schedule: string): Promise<RunSummary> {
    for (; ; await sleep(100)) {
      const [run] = await h.capstan.runs({ search: `${schedule}-` });
      if (run) return h.capstan.follow(run.id);
    }
  }

  test("is added from the page's example, runs on the repository as it is then, pauses and goes", async () => {
    commitFiles(h.repo, exampleFiles('schedules.md', 'todos.yaml'));
    const added = await h.pipeline(codeBlock('schedules.md', 'capstan schedule add'));
    expect([added.code, added.stdout]).toEqual([0, expect.stringContaining('0 6 * * MON (Europe/Oslo)')]);
    const [{ next }] = (await h.capstan.schedules()) as [ScheduleListing];
    const clock = { timeZone: 'Europe/Oslo', weekday: 'short', hour: '2-digit', hour12: false } as const;
    expect(new Date(next!).toLocaleString('en', clock)).toMatch(/^Mon,? 06$/);

    commitFiles(h.repo, { 'code.txt': 'FIXME one\nFIXME two\n' });
    const connection = await Connection.connect({ address: address() });
    await new Client({ connection }).schedule.getHandle('todos').trigger();
    await connection.close();
    const run = await runOf('todos');
    expect(run.outputs).toEqual({ count: '2' });

    await h.json(0, 'schedule', 'pause', 'todos');
    expect(await h.capstan.schedules()).toMatchObject([{ id: 'todos', paused: true, next: null, last_run: run.id }]);
    await h.capstan.pauseSchedule('todos', false);
    expect(await h.capstan.schedules()).toMatchObject([{ paused: false }]);
    await h.json(0, 'schedule', 'remove', 'todos');
    expect(await h.capstan.schedules()).toEqual([]);
  });

  test('starts runs by itself, which can be answered and leave a branch', async () => {
    const steps = [{ feedback: { value: 'go' } }, { run: 'echo {{ inputs.tag | quote }} > tag.txt' }];
    const manifest = h.file({ name: 'Tick', inputs: { tag: { default: '{{ session_id }}' } }, steps });
    await h.capstan.addSchedule({ manifest, everyMs: 1000 });
    const { id } = await runOf('tick');
    await h.capstan.removeSchedule('tick');
    await h.capstan.approve(id);
    const { branch } = await h.capstan.follow(id, { wait: true });
    expect(git(h.repo, 'show', `${branch}:tag.txt`)).toBe(id);
  });

  test.each([
    [{ cron: '0 25 * * *' }, /refused the schedule.*Hour.*five fields/],
    [{ cron: '*/2 * * * * *' }, /not a cron line.*five fields/],
    [{ cron: '0 6 * * MON#2' }, /not a cron line/],
    [{ cron: '0 0 30 2 *' }, /never comes/],
    [{ cron: '' }, /five fields/],
    [{ cron: '0 3 * * *', timezone: 'Mars/Olympus' }, /no time zone "Mars\/Olympus"/],
    [{ everyMs: 10 }, /a second or more/],
    [{ everyMs: 5000, timezone: 'UTC' }, /goes with --cron/],
    [{ everyMs: 5000, id: 'a b' }, /cannot be a schedule's id/],
    [{ everyMs: 5000, textInputs: { nope: '1' } }, /Unknown input "nope"/],
  ])('with %j is refused', async (options, message) => {
    const manifest = h.file({ steps: [{ run: 'true' }] });
    await expect(h.capstan.addSchedule({ manifest, ...options })).rejects.toThrow(message);
    expect(await h.capstan.schedules()).toEqual([]);
  });

  test('with a day of the month and of the week runs on either, as cron does', async () => {
    const day = (ahead: number): Date => new Date(Date.now() + ahead * 86_400_000);
    const cron = `0 0 ${day(5).getUTCDate()} * ${day(3).getUTCDay()}`;
    const expected = day(3).toISOString().replace(/T.*/, 'T00:00:00.000Z');
    const { id, next } = await h.capstan.addSchedule({ manifest: h.file({ steps: [{ run: 'true' }] }), cron });
    await h.capstan.removeSchedule(id);
    expect(next).toBe(expected);
  });

  test('cannot take the id of another, and a slip in an id gets a suggestion', async () => {
    const options = { manifest: h.file({ steps: [{ run: 'true' }] }), id: 'yearly', cron: '@yearly' };
    await h.capstan.addSchedule(options);
    await expect(h.capstan.addSchedule(options)).rejects.toThrow('There is a schedule "yearly" already');
    await expect(h.capstan.removeSchedule('yaerly')).rejects.toThrow('Did you mean "yearly"?');
    await h.capstan.removeSchedule('yearly');
  });
});

describe('a run over many repositories', () => {
  test("gives one table for the page's example", async () => {
    const billing = createRepository(path.join(h.folder, 'billing'));
    createRepository(path.join(h.folder, 'search'), { CODEOWNERS: '* @acme/search\n' });
    commitFiles(h.repo, exampleFiles('many-repositories.md', 'owners.yaml', 'services.txt'));
    const { code, stdout } = await h.pipeline(codeBlock('many-repositories.md', 'capstan run'));
    expect([code, stdout]).toEqual([
      0,
      expect.stringMatching(/billing .*succeeded .*capstan\/.*\n.*search .*succeeded/),
    ]);
    expect(git(billing, 'show', `${/capstan\/\w+/.exec(stdout)![0]}:CODEOWNERS`)).toBe('* @acme/platform');
  });

  test('keeps to its concurrency and its order, past a failure and a wait', async () => {
    const repos = ['fail', 'ask', 'pass'].map((word) => h.repository({ word }));
    const manifest = h.file({
      steps: [
        { id: 'read', run: 'mkdir "$OUT/alone"; sleep 0.2; rmdir "$OUT/alone"; grep -v fail word' },
        { id: 'ask', feedback: { value: 1 } },
      ],
      edges: [{ from: 'read', to: 'ask', on: '{{ outputs.read == "ask" }}' }],
    });
    const runs = await h.capstan.runMany({ manifest, repos, concurrency: 1, shared: true });
    expect(runs.map(({ repository, status }) => [repository, status])).toEqual([
      [repos[0], 'failed'],
      [repos[1], 'waiting'],
      [repos[2], 'succeeded'],
    ]);
  });

  test('starts nothing when a path is wrong, or the manifest names its own repository', async () => {
    const before = (await h.capstan.runs()).length;
    const steps = [{ run: 'true' }];
    const many = (manifest: unknown, ...repos: string[]) => h.capstan.runMany({ manifest: h.file(manifest), repos });
    await expect(many({ steps }, '.', 'gone', 'lost')).rejects.toThrow(/gone does not exist.*\n.*lost does not exist/);
    const repositories = [{ name: 'own', primary: true, provider: { type: 'git', url: h.repo } }];
    await expect(many({ repositories, steps }, '.', h.repository({ a: '' }))).rejects.toThrow('names its own');
    expect(await h.capstan.runs()).toHaveLength(before);
  });
});

describe('the Python example', () => {
  const bin = path.join(TOOLS, 'bin');
  const hasSdk = spawnSync(path.join(bin, 'python'), ['-c', 'import temporalio']).status === 0;
  const install = `python3 -m venv ${TOOLS} && ${bin}/pip install -r examples/python/requirements.txt`;

  testWith(hasSdk, install, 'starts a sandboxed run, answers it and reads its result or its failure', async () => {
    const setting = `cd ${shellWord(packageFile())}; PATH=${shellWord(bin)}:$PATH; ADDRESS=${address()}`;
    const line = `${setting}; ${codeBlock('temporal.md', 'run_task.py').trim()}`;
    const [approved, refused] = await Promise.all([h.pipeline(line), h.pipeline(`${line} --limit 10`)]);
    expect(approved.stderr + approved.stdout.replace(/^Started .*\n/, '')).toBe(codeBlock('temporal.md', 'Charged'));
    const run = await h.capstan.status(/^Started (.*)/.exec(approved.stdout)![1]!);
    expect(run).toMatchObject({ status: 'succeeded', path: ['total', 'confirm', 'receipt'] });
    expect([refused.code, refused.stderr]).toEqual([1, expect.stringMatching(/"confirm".*over the limit of 10/)]);
  });
});
