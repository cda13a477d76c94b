// How a run walks a graph of scripts and questions, and what the scripts find around them.
import { spawnSync } from 'node:child_process';
import fs from 'node:fs';
import path from 'node:path';
import type { RunSummary } from '../../../client/index.ts';
import { isListening } from '../../../sandbox/network/ports.ts';
import { commitFiles, git } from '../../support/git.ts';
import { gate, until, useHarness } from '../../support/harness.ts';
import { testWith } from '../../support/programs.ts';

const harness = useHarness(() => ({ FROM_WORKER: 'inherited' }));

const locked = (command: string) => ({ overrides: { commands: [{ name: 'has notes', command }] } });

describe('a chain that changes no file', () => {
  let run: RunSummary;
  beforeAll(async () => {
    const repo = harness.repository({
      '.gitignore': 'deps/\n',
      '.bosun/config.toml': 'setup_script = "mkdir deps; echo $KIND > deps/tool"\n[env]\nKIND = "built"\n',
    });
    const manifest = {
      inputs: { count: { type: 'Integer' }, code: {}, label: { default: 'v{{ inputs.code }}' } },
      env: { LABEL: '{{ inputs.label }}' },
      steps: [
        { run: 'cp deps/tool "$OUT/tool"; echo old > deps/tool; mkdir -p .sub/dir; echo {{ inputs.count + 1 }}' },
        {
          id: '__proto__',
          working_directory: '.sub/dir',
          env: { OWN: '{{ outputs.0 }}' },
          run: 'echo "${PWD##*/} $LABEL $OWN $FROM_WORKER $CAPSTAN_STEP_ID $CI"',
        },
        { id: 'constructor', run: 'echo {{ outputs.__proto__ }} too' },
        {
          id: 'peek',
          sandbox: { type: 'host', read_only: true },
          run: 'cat deps/tool; echo new | tee deps/tool > notes',
        },
        { id: 'after', run: 'cat deps/tool; ls' },
      ],
    };
    run = await harness.task(manifest, { repo, textInputs: { count: '4', code: '007' } });
  });

  it('runs in order, and leaves no branch', () => {
    const path = ['step-1', '__proto__', 'constructor', 'peek', 'after'];
    expect(run).toMatchObject({ status: 'succeeded', path, branch: null, failure: null });
  });

  it('has its workspace prepared by setup before the first step', () => {
    expect(harness.out('tool')).toBe('built\n');
  });

  it('has typed inputs and defaults', () => {
    expect(run.inputs).toEqual({ count: 4, code: '007', label: 'v007' });
  });

  it('gives a step its env and working directory, and treats ids such as __proto__ as plain names', () => {
    expect(Object.entries(run.outputs).slice(1, 3)).toEqual([
      ['__proto__', 'dir v007 5 inherited __proto__ true'],
      ['constructor', 'dir v007 5 inherited __proto__ true too'],
    ]);
  });

  it('drops all that a read_only step writes, ignored files too', () => {
    expect([run.outputs.peek, run.outputs.after]).toEqual(['old', 'old\ndeps']);
  });
});

describe('a graph that gets past its failures', () => {
  let run: RunSummary;
  beforeAll(async () => {
    const steps = [
      {
        id: 'flaky',
        retry: { attempts: 3 },
        run: 'echo $CAPSTAN_ATTEMPT >> tries; [ $CAPSTAN_ATTEMPT = 3 ]; cat tries',
      },
      { id: 'test', run: 'test "$(cat count 2>/dev/null | wc -l)" -ge 2 || { echo short >&2; exit 4; }' },
      { id: 'fix', run: 'echo line >> count' },
      {
        id: 'report',
        run: 'echo {{ errors.test | length }} {{ step_statuses.test }} {{ step_statuses.report is defined }}',
      },
      { id: 'choose', run: 'exit 3' },
      ...['broken', 'no', 'yes', 'fallback'].map((id) => ({ id, run: 'echo word | tee notes' })),
    ];
    const edges = [
      { from: 'flaky', to: 'test' },
      { from: 'test', to: 'fix', on: 'failure' },
      { from: 'fix', to: 'test' },
      { from: 'test', to: 'report' },
      { from: 'report', to: 'choose' },
      { from: 'choose', to: 'fallback', on: 'failure' },
      { from: 'choose', to: 'broken', on: '{{ outputs.choose.missing }}' },
      { from: 'choose', to: 'no', on: ' 0 ' },
      { from: 'choose', to: 'yes', on: '{{ outputs.choose.exit_code == 3 }}' },
    ];
    run = await harness.task({ steps, edges }, locked('grep -q {{ outputs.yes }} notes'));
  });

  it('starts each attempt from the files as they were, and counts one visit', () => {
    expect([run.path.slice(0, 2), run.outputs.flaky, run.errors.flaky]).toEqual([['flaky', 'test'], '3', []]);
  });

  it('loops through a failure edge, gathering errors, until the step passes', () => {
    expect(run.path.slice(1, 7)).toEqual(['test', 'fix', 'test', 'fix', 'test', 'report']);
    expect(run.outputs.report).toBe('2 true true');
    expect(run.errors.test?.[0]).toEqual({
      stdout: '',
      stderr: 'short',
      exit_code: 4,
      reason: 'The script exited with status 4: short',
    });
    expect(git(harness.repo, 'show', `${run.branch}:count`)).toBe('line\nline');
  });

  it('takes the first true template edge after a failure, and logs one that cannot render', async () => {
    expect(run.path.slice(7)).toEqual(['choose', 'yes']);
    expect(await harness.log(run.id, 'choose')).toContain('The edge to "broken" was passed over');
  });

  it('ends well, and runs its locked commands', async () => {
    expect(run.status).toBe('succeeded');
    expect(await harness.log(run.id)).toContain('capstan: Passed.');
  });
});

describe('a graph of steps that go wrong', () => {
  let run: RunSummary;
  beforeAll(async () => {
    const steps = [
      ...['host', 'jail'].flatMap((sandbox) => [
        { id: `tidy_${sandbox}`, sandbox, run: 'sleep 0.01 & wait' },
        { id: `leaves_${sandbox}`, sandbox, run: 'sleep 60 >/dev/null 2>&1 &' },
      ]),
      { id: 'slow', timeout: '2s', run: 'echo begun; sleep 100' },
      { id: 'again', run: 'echo first{% if step_statuses.again %}{{ outputs.again.nothing }}{% endif %}' },
      { id: 'lost', working_directory: 'nowhere', run: 'true' },
    ];
    const edges = [
      ...steps.slice(0, 4).map(({ id }, at) => ({ from: id, to: steps[at + 1]!.id })),
      { from: 'slow', to: 'again', on: 'failure' },
      { from: 'again', to: 'again' },
      { from: 'again', to: 'lost', on: 'failure' },
    ];
    run = await harness.task({ steps, edges });
  });

  it('says when a background process was killed, on the host and in a jail, and only then', async () => {
    expect((await harness.log(run.id)).match(/Step "\w+": A process .* was killed .*"services"/g)).toEqual([
      expect.stringContaining('leaves_host'),
      expect.stringContaining('leaves_jail'),
    ]);
  });

  it('stops a step at its time-out, keeping what it printed', () => {
    expect(run.outputs.slow).toMatchObject({
      stdout: 'begun',
      exit_code: 124,
      reason: expect.stringContaining('Timed out after 2s'),
    });
  });

  it('keeps an earlier output when a later visit fails to render', () => {
    expect([run.outputs.again, run.errors.again]).toEqual(['first', [{ reason: expect.stringContaining('nothing') }]]);
  });

  it('fails at a step whose working directory is missing', () => {
    expect([run.status, run.failure]).toEqual([
      'failed',
      { step: 'lost', message: expect.stringContaining('"nowhere" is not a folder') },
    ]);
  });
});

describe('a run with one visit more than max_visits', () => {
  let run: RunSummary;
  beforeAll(async () => {
    const steps = [{ id: 'spin', max_visits: 2, run: 'echo x >> spins' }];
    run = await harness.task({ steps, edges: [{ from: 'spin', to: 'spin' }] });
  });

  it('fails, and still puts the work on a branch', () => {
    expect([run.status, run.path, run.failure?.step]).toEqual(['failed', ['spin', 'spin'], 'spin']);
    expect(run.failure?.message).toContain('max_visits');
    expect(git(harness.repo, 'show', `${run.branch}:spins`)).toBe('x\nx');
  });

  it('has its snapshots listed as whole when TMPDIR names no folder', async () => {
    const { stdout } = await harness.start(['snapshots', run.id, '--json'], { TMPDIR: '/no/such/folder' }).ended;
    expect(JSON.parse(stdout)).toMatchObject(Array(2).fill({ resumable: true, problem: null }));
  });
});

describe('a run', () => {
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

  it('fails with a locked command that fails', async () => {
    const steps = [{ id: 'write', run: 'echo word; : > notes' }];
    const run = await harness.task({ steps }, locked('grep -q {{ outputs.write }} notes'));
    expect([run.status, run.path, run.failure?.step]).toEqual(['failed', ['write'], 'has notes']);
  });

  it('that fails before it has a workspace says to start it again, and offers neither a log nor a resume', async () => {
    const repositories = [{ name: 'app', primary: true, base_branch: 'nowhere' }];
    const { id } = await harness.task({ repositories, steps: [{ run: 'true' }] });
    const { stdout } = await harness.run('status', id);
    expect(stdout).toMatch(/nowhere[^]*start the run again\.\n$/);
  });

  it('whose setup fails ends before any step, and a resume runs the setup again', async () => {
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

describe('a feedback step', () => {
  const review = (feedback: object, more: object = {}) => ({ id: 'review', feedback, ...more });

  it('seeds a typed value, infers its schema, waits longer than any date, and approves that value by default', async () => {
    const seed = { items: '{{ outputs.list | json_decode }}', title: 'n={{ 1 + 1 }}' };
    const steps = [
      { id: 'list', run: 'echo "[1, 2]"' },
      review({ message: 'Got {{ outputs.list }}', value: seed }, { timeout: '999999999d' }),
    ];
    const waiting = await harness.task({ steps });
    const value = { items: [1, 2], title: 'n=2' };
    expect(waiting).toMatchObject({ status: 'waiting', waiting: [{ step: 'review', value, message: 'Got [1, 2]' }] });
    expect(waiting.waiting[0]?.schema).toMatchObject({ required: ['items', 'title'], additionalProperties: false });
    expect(new Date(waiting.waiting[0]!.deadline!).getFullYear()).toBeGreaterThan(2100);
    await harness.capstan.approve(waiting.id);
    expect(await harness.capstan.follow(waiting.id)).toMatchObject({
      status: 'succeeded',
      waiting: [],
      outputs: { review: value },
    });
  });

  describe('that is followed by another', () => {
    let id: string;
    let sent: PromiseSettledResult<unknown>[];
    let next: RunSummary;
    beforeAll(async () => {
      const list = { id: 'list', feedback: { value: ['a'], schema: 'string_array' } };
      ({ id } = await harness.task({ steps: [review({ value: 0 }), list] }));
      sent = await Promise.allSettled([0, 1].map((value) => harness.capstan.approve(id, { value })));
      next = await harness.capstan.follow(id);
    });

    it('takes one of two answers given at once, tells the sender of the other, and does not pass it on', () => {
      const taken = sent.flatMap(({ status }, value) => (status === 'fulfilled' ? [value] : []));
      expect(taken).toEqual([next.outputs.review]);
      expect(next).toMatchObject({ status: 'waiting', waiting: [{ step: 'list' }] });
    });

    it('then does not send a value that breaks the schema, and takes one too large for a signal', async () => {
      await expect(harness.capstan.approve(id, { value: [1] })).rejects.toThrow('The run still waits');
      const large = ['x'.repeat(3_000_000)];
      await harness.capstan.approve(id, { value: large });
      expect((await harness.capstan.follow(id)).outputs.list).toEqual(large);
    });
  });

  it('fails when its time runs out, and on a refusal with the reason and the refused value', async () => {
    const steps = [{ id: 'late', feedback: { value: 1 }, timeout: '100ms' }, review({ value: { ship: true } })];
    const id = await harness.begin({ steps, edges: [{ from: 'late', to: 'review', on: 'failure' }] });
    await until(async () => (await harness.capstan.progress(id)).waiting.includes('2-review'));
    await harness.capstan.refuse(id, { reason: 'not on a Friday' });
    const run = await harness.capstan.follow(id);
    expect(run.errors.late).toEqual([{ reason: expect.stringContaining('Timed out after 100ms') }]);
    const refusal = { reason: 'not on a Friday', value: { ship: true } };
    expect([run.status, run.outputs.review, run.errors.review]).toEqual(['failed', refusal, [refusal]]);
    await expect(harness.capstan.approve(id)).rejects.toThrow('is not waiting for an answer');
  });

  it('shows the changes so far, asks under a new request on a second visit, and can be cancelled', async () => {
    const steps = [{ id: 'draft', run: 'echo draft > notes' }, review({ value: 1 })];
    const edges = [
      { from: 'draft', to: 'review' },
      { from: 'review', to: 'review', on: 'failure' },
    ];
    const { id, ...first } = await harness.task({ steps, edges });
    expect(String(await harness.capstan.diff(id, { request: '2-review' }))).toContain('+draft');
    await harness.capstan.refuse(id);
    const second = await harness.capstan.follow(id);
    expect([first, second].map(({ waiting }) => waiting.map(({ request }) => request))).toEqual([
      ['2-review'],
      ['3-review'],
    ]);
    await expect(harness.capstan.approve(id, { request: '2-review' })).rejects.toThrow('no open request "2-review"');
    expect(await harness.capstan.cancel(id)).toMatchObject({ status: 'cancelled', waiting: [] });
  });
});

describe('a repository', () => {
  it('that the manifest names may be written to by its own setup in a sandbox, and its uncommitted changes get a warning', async () => {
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

  it('gives its included and uncommitted files to each checkout, and the included ones stay out of the result', async () => {
    const repo = harness.repository({
      '.gitignore': '.env\n',
      edited: 'old\n',
      deleted: 'old\n',
    });
    for (const name of ['.env', 'edited', 'untracked']) fs.writeFileSync(path.join(repo, name), `${name}\n`);
    fs.rmSync(path.join(repo, 'deleted'));
    const manifest = {
      repositories: [{ name: 'app', primary: true, include: ['.env'] }],
      env: { PYTHONPATH: `${repo}/src` },
      steps: [
        { id: 'each', for_each: { from: [1, 2], steps: [{ run: 'cat .env edited untracked; test ! -e deleted' }] } },
        { id: 'status', run: ': > .gitignore; git status --porcelain' },
      ],
    };
    const { id, outputs } = await harness.task(manifest, { repo, uncommitted: true });
    expect(outputs).toEqual({
      each: ['.env\nedited\nuntracked', '.env\nedited\nuntracked'],
      status: ' M .gitignore\n D deleted\n M edited\n?? untracked',
    });
    expect(await harness.log(id)).toMatch(/Through PYTHONPATH, steps can load code from/);

    git(repo, 'stash', '-qu');
    commitFiles(repo, { newer: '' });
    const moved = await harness.capstan.follow(await harness.capstan.resume(id, { onto: 'main', redo: ['0'] }));
    expect([moved.outputs, git(repo, 'ls-tree', '--name-only', moved.branch!)]).toEqual([
      outputs,
      '.gitignore\nedited\nnewer\nuntracked',
    ]);
  });
});

describe('a service', () => {
  const hasRedis = spawnSync('redis-server', ['--version']).status === 0;
  const withRedis = (name: string, body: () => Promise<void>): void =>
    testWith(hasRedis, 'apt-get install redis-server', name, body);

  const services = {
    'my-db': {
      run: 'exec redis-server --port "$PORT" --bind 127.0.0.1 --dir "$TMPDIR"',
      ready: ': <>/dev/tcp/127.0.0.1/$PORT',
    },
  };
  const redis = (command: string): string => `redis-cli -p "$CAPSTAN_PORT_MY_DB" ${command}`;

  for (const [sandbox, other] of [
    ['host', 'jail'],
    ['jail', 'host'],
  ]) {
    withRedis(
      `on ${sandbox} lasts from step to step, is not shared with parallel items, and ends with the run`,
      async () => {
        const { id, outputs, status } = await harness.task({
          sandbox,
          services,
          steps: [
            { id: 'first', run: redis('incr n') },
            { id: 'each', for_each: { from: [1, 2], concurrency: 2, steps: [{ run: redis('exists n') }] } },
            { id: 'second', run: redis('incr n'), sandbox: other },
            { id: 'port', run: 'echo $CAPSTAN_PORT_MY_DB' },
          ],
        });
        expect([status, outputs]).toMatchObject(['succeeded', { first: '1', each: ['0', '0'], second: '2' }]);
        expect(await isListening(Number(outputs.port))).toBe(false);
        expect(await harness.log(id, 'my-db')).toContain('Ready to accept connections');
      },
    );
  }

  withRedis('starts afresh after a wait, and after it has died', async () => {
    const id = await harness.begin({
      services,
      steps: [
        { run: redis('incr n') },
        { feedback: { value: 'go' }, timeout: '100ms', continue_on_error: true },
        { id: 'waited', run: `${redis('incr n')}; ${redis('shutdown nosave')}; sleep 0.5` },
        { id: 'died', run: redis('incr n') },
      ],
    });
    expect(await harness.capstan.follow(id, { wait: true })).toMatchObject({
      status: 'succeeded',
      outputs: { waited: '1', died: '1' },
    });
  });

  it('starts afresh in a checkout that was deleted and made again', async () => {
    const { outputs } = await harness.task({
      services: { watch: { run: 'while :; do touch seen || true; sleep 0.05; done' } },
      steps: [
        { run: '[ -e "$OUT/deleted" ] || { touch "$OUT/deleted"; mv "$PWD" "$OUT/gone"; }' },
        { id: 'served', timeout: '20s', run: 'until [ -e seen ]; do sleep 0.05; done; echo yes' },
      ],
    });
    expect(outputs.served).toBe('yes');
  });

  it.each([
    [
      { run: 'echo no such database; exit 3', ready: 'false' },
      /"db" ended before it was ready.*status 3.*no such database/s,
    ],
    [{ run: 'sleep 60', ready: 'echo refused; false', timeout: '1s' }, /"db" was not ready within 1s.*refused/s],
  ])('%j fails the step that needs it', async (db, reason) => {
    const { status, outputs } = await harness.task({ services: { db }, steps: [{ id: 'use', run: 'true' }] });
    expect([status, outputs.use]).toEqual(['failed', { reason: expect.stringMatching(reason) }]);
  });
});
