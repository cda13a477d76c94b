import fs from 'node:fs';
import { repositoryRequests } from '../../../runs/repositories.ts';
import { compileOrThrow } from '../../../steps/index.ts';
import { git } from '../../support/git.ts';
import { gate, until, useHarness } from '../../support/harness.ts';

const harness = useHarness(() => ({ FROM_WORKER: 'inherited' }));

describe('a graph', () => {
  it('runs a chain with typed inputs, defaults, env and a working directory', async () => {
    const run = await harness.task(
      {
        inputs: { count: { type: 'Integer' }, code: {}, label: { default: 'v{{ inputs.code }}' } },
        env: { LABEL: '{{ inputs.label }}' },
        steps: [
          { run: 'mkdir -p sub/dir; echo {{ inputs.count + 1 }}' },
          {
            id: 'where',
            working_directory: 'sub/dir',
            env: { OWN: '{{ outputs.0 }}' },
            run: 'echo "${PWD##*/} $LABEL $OWN $FROM_WORKER $CAPSTAN_STEP_ID $CI"',
          },
        ],
      },
      { textInputs: { count: '4', code: '007' } },
    );
    expect(run).toMatchObject({ status: 'succeeded', path: ['step-1', 'where'], branch: null, failure: null });
    expect(run.inputs).toEqual({ count: 4, code: '007', label: 'v007' });
    expect(run.outputs.where).toBe('dir v007 5 inherited where true');
  });

  it('loops through a failure edge, gathering errors, until the step passes', async () => {
    const run = await harness.task({
      steps: [
        { id: 'test', run: 'test "$(cat count 2>/dev/null | wc -l)" -ge 2 || { echo short >&2; exit 4; }' },
        { id: 'fix', run: 'echo line >> count' },
        {
          id: 'report',
          run: 'echo {{ errors.test | length }} {{ step_statuses.test }} {{ step_statuses.report is defined }}',
        },
      ],
      edges: [
        { from: 'test', to: 'fix', on: 'failure' },
        { from: 'fix', to: 'test' },
        { from: 'test', to: 'report' },
      ],
    });
    expect(run.path).toEqual(['test', 'fix', 'test', 'fix', 'test', 'report']);
    expect(run.outputs.report).toBe('2 true true');
    expect(run.errors.test?.[0]).toEqual({
      stdout: '',
      stderr: 'short',
      exit_code: 4,
      reason: 'The script exited with status 4: short',
    });
    expect(git(harness.repo, 'show', `${run.branch}:count`)).toBe('line\nline');
  });

  it('fails on one visit more than max_visits, and still puts the work on a branch', async () => {
    const run = await harness.task({
      steps: [{ id: 'spin', max_visits: 2, run: 'echo x >> spins' }],
      edges: [{ from: 'spin', to: 'spin' }],
    });
    expect([run.status, run.path, run.failure?.step]).toEqual(['failed', ['spin', 'spin'], 'spin']);
    expect(run.failure?.message).toContain('max_visits');
    expect(git(harness.repo, 'show', `${run.branch}:spins`)).toBe('x\nx');
  });

  it('takes the first true template edge after a failure, and logs one that cannot render', async () => {
    const run = await harness.task({
      steps: [
        { id: 'start', run: 'exit 3' },
        ...['broken', 'no', 'yes', 'fallback'].map((id) => ({ id, run: 'true' })),
      ],
      edges: [
        { from: 'start', to: 'fallback', on: 'failure' },
        { from: 'start', to: 'broken', on: '{{ outputs.start.missing }}' },
        { from: 'start', to: 'no', on: ' 0 ' },
        { from: 'start', to: 'yes', on: '{{ outputs.start.exit_code == 3 }}' },
      ],
    });
    expect([run.status, run.path]).toEqual(['succeeded', ['start', 'yes']]);
    expect(await harness.log(run.id, 'start')).toContain('The edge to "broken" was passed over');
  });

  it('keeps an earlier output when a later visit fails to render', async () => {
    const run = await harness.task({
      steps: [{ id: 'again', run: 'echo first{% if step_statuses.again %}{{ outputs.again.nothing }}{% endif %}' }],
      edges: [{ from: 'again', to: 'again' }],
    });
    expect([run.status, run.outputs.again]).toEqual(['failed', 'first']);
    expect(run.errors.again).toEqual([{ reason: expect.stringContaining('nothing') }]);
  });

  it('starts each attempt from the files as they were, and counts one visit', async () => {
    const run = await harness.task({
      steps: [
        {
          id: 'flaky',
          retry: { attempts: 3 },
          run: 'echo $CAPSTAN_ATTEMPT >> tries; [ $CAPSTAN_ATTEMPT = 3 ]; cat tries',
        },
      ],
    });
    expect([run.path, run.outputs.flaky, run.errors.flaky]).toEqual([['flaky'], '3', []]);
  });

  it('stops a step at its time-out, keeping what it printed', async () => {
    const run = await harness.task({ steps: [{ id: 'slow', timeout: '2s', run: 'echo begun; sleep 100' }] });
    expect(run.outputs.slow).toMatchObject({
      stdout: 'begun',
      exit_code: 124,
      reason: expect.stringContaining('Timed out after 2s'),
    });
  });

  it('fails a step whose working directory is missing', async () => {
    const run = await harness.task({ steps: [{ id: 'lost', working_directory: 'nowhere', run: 'true' }] });
    expect(run.failure).toEqual({ step: 'lost', message: expect.stringContaining('"nowhere" is not a folder') });
  });

  it('treats ids such as __proto__ as plain names', async () => {
    const run = await harness.task({
      steps: [
        { id: '__proto__', run: 'echo a' },
        { id: 'constructor', run: 'echo {{ outputs.__proto__ }}b' },
      ],
    });
    expect(Object.entries(run.outputs)).toEqual([
      ['__proto__', 'a'],
      ['constructor', 'ab'],
    ]);
  });

  it('drops all that a read_only step writes, ignored files too', async () => {
    const steps = [
      { run: 'mkdir deps; echo old > deps/tool' },
      {
        id: 'peek',
        sandbox: { type: 'host', read_only: true },
        run: 'cat deps/tool; echo new | tee deps/tool > notes',
      },
      { id: 'after', run: 'cat deps/tool; ls' },
    ];
    const run = await harness.task({ steps }, { repo: harness.repository({ '.gitignore': 'deps/\n' }) });
    expect([run.outputs.peek, run.outputs.after, run.branch]).toEqual(['old', 'old\ndeps', null]);
  });

  it('can be cancelled mid-step, and then resumed at that step', async () => {
    const id = await harness.begin({
      steps: [
        { id: 'first', run: 'echo 1 >> "$OUT/first"; echo kept > kept' },
        { id: 'held', run: gate('cancel') },
      ],
    });
    await harness.written('cancel');
    const cancelled = await harness.capstan.cancel(id);
    expect([cancelled.status, cancelled.failure, git(harness.repo, 'show', `${cancelled.branch}:kept`)]).toEqual([
      'cancelled',
      null,
      'kept',
    ]);
    harness.open('cancel');
    const resumed = await harness.capstan.follow(await harness.capstan.resume(id));
    expect([resumed.status, resumed.path, harness.out('first')]).toEqual(['succeeded', ['held'], '1\n']);
  });
});

describe('locked commands', () => {
  it('run when the graph ends well, and one that fails fails the run', async () => {
    const overrides = { commands: [{ name: 'has notes', command: 'grep -q {{ outputs.write }} notes' }] };
    const passing = await harness.task({ steps: [{ id: 'write', run: 'echo word | tee notes' }] }, { overrides });
    const failing = await harness.task({ steps: [{ id: 'write', run: 'echo word; : > notes' }] }, { overrides });
    expect([passing.status, failing.status, failing.path, failing.failure?.step]).toEqual([
      'succeeded',
      'failed',
      ['write'],
      'has notes',
    ]);
    expect(await harness.log(passing.id)).toContain('capstan: Passed.');
  });
});

describe('a run that fails before it has a workspace', () => {
  it('says to start it again, and offers neither a log nor a resume', async () => {
    const repositories = [{ name: 'app', primary: true, base_branch: 'nowhere' }];
    const { id } = await harness.task({ repositories, steps: [{ run: 'true' }] });
    const { stdout } = await harness.run('status', id);
    expect(stdout).toMatch(/nowhere[^]*start the run again\.\n$/);
  });
});

describe('a for_each that is tried again', () => {
  it('tells its items which attempt it is', async () => {
    const each = { from: [1], run: 'echo $CAPSTAN_ATTEMPT; [ $CAPSTAN_ATTEMPT = 2 ]' };
    const run = await harness.task({ steps: [{ id: 'each', retry: { attempts: 2, delay: '0s' }, for_each: each }] });
    expect(run.outputs.each).toEqual(['2']);
  });
});

describe('setup', () => {
  it('prepares the workspace before the first step', async () => {
    const repo = harness.repository({
      '.gitignore': 'deps\n',
      '.bosun/config.toml': 'setup_script = "echo $KIND > deps"\n[env]\nKIND = "built"\n',
    });
    expect((await harness.task({ steps: [{ id: 'read', run: 'cat deps' }] }, { repo })).outputs.read).toBe('built');
  });

  it('that fails ends the run before any step, and is run again by a resume', async () => {
    const manifest = (setup: string) => ({
      repositories: [{ name: 'app', primary: true, setup }],
      steps: [{ id: 'read', run: 'cat deps' }],
    });
    const failed = await harness.task(manifest('echo half > deps; exit 9'), {
      repo: harness.repository({ '.gitignore': 'deps\n' }),
    });
    expect([failed.path, failed.failure]).toEqual([
      [],
      { step: 'setup', message: expect.stringContaining('status 9') },
    ]);
    const resumed = await harness.capstan.resume(failed.id, { manifest: harness.file(manifest('echo whole > deps')) });
    expect((await harness.capstan.follow(resumed)).outputs.read).toBe('whole');
  });
});

describe('a repository that the manifest names', () => {
  it('is on the GitHub that GITHUB_API_URL names, if it is given as OWNER/NAME', () => {
    const repositories = [{ name: 'app', primary: true, provider: { type: 'github', url: 'acme/app' } }];
    const plan = compileOrThrow({ text: JSON.stringify({ repositories, steps: [{ run: 'true' }] }) });
    const envs = [{}, { GITHUB_API_URL: 'https://git.example.test/api/v3' }];
    expect(envs.map((env) => repositoryRequests(plan, {}, 'run', null, env)[0]!.location)).toEqual([
      'https://github.com/acme/app',
      'https://git.example.test/acme/app',
    ]);
  });

  it('may be written to by its own setup in a sandbox, and its uncommitted changes get a warning', async () => {
    const url = harness.repository({ source: 's' });
    fs.writeFileSync(`${url}/draft`, '');
    const library = { name: 'lib', provider: { type: 'git', url }, setup: 'echo built > made' };
    const steps = [{ id: 'read', run: 'cat {{ repositories.lib.path | quote }}/made' }];
    const run = await harness.task({
      sandbox: 'virtual',
      repositories: [{ name: 'app', primary: true }, library],
      steps,
    });
    expect([run.outputs.read, run.warnings]).toEqual([
      'built',
      [expect.stringContaining('uncommitted changes (draft)')],
    ]);
  });
});

it("shows the attempt under way during a retry, and not the first one's progress", async () => {
  const run = `[ $CAPSTAN_ATTEMPT = 2 ] || exit 1; ${gate('retried')}`;
  const id = await harness.begin({ steps: [{ id: 'each', retry: { attempts: 2 }, for_each: { from: [1], run } }] });
  await until(() => harness.out('retried'));
  expect((await harness.capstan.status(id)).current).toMatchObject({ key: '1-each+2', items: { failed: 0 } });
  harness.open('retried');
  expect((await harness.capstan.follow(id)).status).toBe('succeeded');
});

it('lists snapshots as whole when TMPDIR names no folder', async () => {
  const { id } = await harness.task({ steps: [{ run: 'echo a > a' }] });
  const listing = harness.start(['snapshots', id, '--json'], { TMPDIR: '/no/such/folder' });
  await until(() => listing.code !== undefined);
  expect(JSON.parse(listing.stdout)).toMatchObject([{ resumable: true, problem: null }]);
});
