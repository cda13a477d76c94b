import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import path from 'node:path';
import type { RunSummary } from '../../../client/index.ts';
import { packageFile } from '../../../system/paths.ts';
import { git } from '../../support/git.ts';
import { commitAsPerson, type Hosted, MERGED, tipOf } from '../../support/github.ts';
import { until } from '../../support/harness.ts';
import { call, stop } from '../../support/model.ts';
import { github, harness, host, model, resume } from './fixture.ts';

const EDIT = 'echo "$CAPSTAN_RUN_ID" > notes.txt';
const manifest = (keys: object = {}, run = EDIT, step: object = {}): object => ({
  steps: [
    { id: 'edit', run },
    { id: 'propose', pull_request: { title: 'Notes', ...keys }, ...step },
  ],
});
const start = ({ clone }: Hosted, task = manifest()): Promise<RunSummary> => harness.task(task, { repo: clone });

/** Each pull request's branch, base and files. */
const proposed = ({ pulls, bare }: Hosted): string[] =>
  pulls.map(({ head, base }) => {
    const files = git(bare, 'diff', '--name-only', `${base.ref}...${head.ref}`).split('\n');
    return `${head.ref} > ${base.ref}: ${files.join(' ')}`;
  });

describe('a named branch', () => {
  test('gets a pull request with its labels, and the reviewers that can be asked', async () => {
    const repository = github.host();
    const task = manifest({ branch: 'chores/notes', labels: 'docs', reviewers: ['@ann', 'acme/web', 'robot'] });
    const run = await start(repository, task);
    const one = { url: repository.pulls[0]!.html_url, number: 1, branch: 'chores/notes' };
    expect(run.outputs.propose).toEqual({ ...one, pull_requests: [{ ...one, group: null, files: ['notes.txt'] }] });
    expect(run.warnings).toEqual([expect.stringContaining('robot was not asked to review')]);
    expect(repository.pulls).toMatchObject([{ labelled: ['docs'], invited: ['ann', 'team web'] }]);
  });

  test('is the default of scheduled runs, and makes way for a branch called capstan', async () => {
    const repository = host();
    git(repository.bare, 'branch', 'capstan');
    const args = [{ manifest: JSON.stringify(manifest()), repo: repository.clone }];
    for (const workflowId of ['nightly-2026-03-01T03:00:00Z', 'nightly-2026-03-02T03:00:00Z'])
      await harness.temporal.workflow.execute('runTask', { workflowId, taskQueue: 'capstan', args });
    expect(proposed(repository)).toEqual(['capstan-nightly > main: notes.txt']);
    expect(git(repository.bare, 'show', 'capstan-nightly:notes.txt')).toContain('03-02');
  });
});

test.each([
  [{ base: 'absent' }, 'has no branch "absent"'],
  [{ branch: 'main' }, 'would push straight to that branch'],
])('%j is refused before the first step', async (keys, message) => {
  const run = await start(host(), manifest(keys));
  expect(run).toMatchObject({ path: [], failure: { step: 'setup', message: expect.stringContaining(message) } });
});

test('commits are signed by the settings that the run started with, and go to the tracked branch', async () => {
  const repository = host();
  const { clone, bare } = repository;
  const key = path.join(github.folder, 'key');
  execFileSync('ssh-keygen', ['-q', '-t', 'ed25519', '-N', '', '-f', key]);
  fs.writeFileSync(`${key}.allowed`, `* ${fs.readFileSync(`${key}.pub`, 'utf8')}`);
  git(clone, 'switch', '-qc', 'chores');
  const settings = {
    'branch.chores.merge': 'refs/heads/main',
    'commit.gpgsign': 'true',
    'gpg.format': 'ssh',
    'user.signingkey': key,
  };
  for (const setting of Object.entries(settings)) git(clone, 'config', ...setting);
  const run = await start(
    repository,
    manifest(
      { branch: 'signed' },
      `git commit -q --allow-empty -m Début; git -C ${clone} config gpg.ssh.program false; ${EDIT}`,
    ),
  );
  expect(git(bare, '-c', `gpg.ssh.allowedSignersFile=${key}.allowed`, 'log', '--format=%G? %s', 'main..signed')).toBe(
    'G Notes\nG Début',
  );
  expect([repository.pulls[0]!.base.ref, git(clone, 'rev-parse', run.branch!)]).toEqual([
    'main',
    tipOf(repository, 'signed'),
  ]);
  expect((await start(repository)).failure).toMatchObject({
    step: 'setup',
    message: expect.stringContaining('say to sign'),
  });
});

test('a file under a required filter is not pushed, even with the rule and the file deleted since', async () => {
  const repository = host({ '.gitattributes': '*.env filter=lock\n', 'a.env': 'locked' });
  git(repository.clone, 'config', 'filter.lock.required', 'true');
  git(repository.clone, 'config', 'filter.lock.clean', 'cat');
  const run = await start(
    repository,
    manifest({}, 'echo plain > a.env; git commit -qam a; git rm -q a.env .gitattributes'),
  );
  expect(run.failure?.message).toContain('Nothing was pushed: a.env must go through the git filter "lock"');
  expect(run.warnings).toEqual([expect.stringContaining("Do not push the run's branch")]);
});

describe('a split', () => {
  const FILES = {
    CODEOWNERS: '/api/ @acme/api\n/web/ @acme/web\n',
    'api/a': '',
    'api/b': '',
    'api/c': '',
    'web/d': '',
  };
  const each = {
    files: '*/?',
    run: 'echo new > {{ for_each.value }}; if [ {{ for_each.value }} = api/c ]; then echo > web/c; fi',
    commit: 'Convert {{ for_each.value }}',
  };
  const task = (command: string): object => ({
    steps: [
      { run: 'echo > helper' },
      { id: 'each', for_each: each },
      { run: 'echo tidy >> web/d' },
      {
        id: 'propose',
        pull_request: {
          title: 'For {{ group.name }}',
          reviewers: '{{ group.owners }}',
          branch: 'x',
          split: { by: 'codeowners', max_files: 2 },
        },
      },
    ],
    config_overrides: { commands: [{ name: 'test', command }] },
  });

  test('keeps items and their commits whole, on top of what came before the loop', async () => {
    const repository = host(FILES);
    const run = await start(repository, task('test -e helper'));
    expect(proposed(repository)).toEqual([
      'x-shared > main: helper',
      'x-acme-api > x-shared: api/a api/b',
      'x-acme-api-2 > x-shared: api/c web/c',
      'x-acme-web > x-shared: web/d',
    ]);
    expect(repository.pulls[2]!.invited).toEqual(['team api', 'team web']);
    expect(git(repository.bare, 'log', '--format=%s', 'main..x-acme-web')).toBe(
      'For acme/web\nConvert web/d\nFor shared',
    );

    const shared = tipOf(repository, 'x-shared');
    const again = await resume(run, { drop: ['web/d', 'api/c'] });
    expect([repository.pulls.length, tipOf(repository, 'x-shared')]).toEqual([4, shared]);
    expect(git(repository.bare, 'show', 'x-acme-web:web/d')).toBe('tidy');
    expect(again.warnings).toEqual([expect.stringContaining('pull/3 is no longer a part')]);
  });

  test("pushes only the parts that changed, never over a person's commit, and keeps them apart after a merge", async () => {
    const repository = host(FILES);
    const { bare, clone } = repository;
    const tips = (): string[] => ['shared', 'acme-api', 'acme-api-2'].map((part) => tipOf(repository, `x-${part}`));
    const writing = (run: string): object => ({
      steps: [
        { run: 'echo > helper; git add helper; git commit -qm "Help $CAPSTAN_RUN_ID"' },
        { for_each: { from: [1], run: 'touch z' } },
        { run },
        { pull_request: { title: 'Part', branch: 'x', split: { by: 'codeowners', max_files: 2 } } },
      ],
    });
    await start(repository, writing('echo 1 | tee api/?'));
    const [shared, ours] = tips() as [string, string];
    const theirs = commitAsPerson(repository, 'x-acme-api');
    expect((await start(repository, writing('echo 1 | tee api/?; echo 2 > api/c'))).failure).toBeNull();
    const pushed = tips();
    expect([pushed.slice(0, 2), git(bare, 'rev-parse', 'x-acme-api-2^')]).toEqual([[shared, theirs], shared]);
    expect(git(bare, 'show', 'x-acme-api-2:api/c')).toBe('2');

    const refused = await start(repository, writing('echo 3 | tee api/?'));
    expect([refused.failure?.message, tips()]).toEqual([expect.stringContaining(`origin ${ours}:x-acme-api`), pushed]);

    git(bare, 'update-ref', 'refs/heads/main', theirs);
    for (const pull of repository.pulls.slice(0, 2)) Object.assign(pull, MERGED);
    git(clone, 'pull', '-q', '--ff-only', bare, 'main');
    expect((await resume(refused, { onto: 'main' })).outputs['step-4']).toMatchObject({
      pull_requests: [{ number: 5, files: ['api/a', 'api/b'] }, { number: 3, files: ['api/c'] }, { number: 4 }],
    });
  });

  test('keeps both paths of a moved file together', async () => {
    const repository = host({ ...FILES, 'api/a': '1\n2\n3\n4\n' });
    const keys = { branch: 'x', split: { by: 'codeowners' } };
    await start(repository, manifest(keys, 'mv api/a web/a; echo 5 >> web/a; echo > web/d'));
    expect(proposed(repository)).toEqual(['x-acme-api > main: web/a', 'x-acme-web > main: web/d']);
  });

  test('pushes nothing if a locked command fails on one group alone', async () => {
    const repository = host({ CODEOWNERS: FILES.CODEOWNERS, 'api/a': '', 'web/d': '' });
    const run = await start(repository, task('[ ! -s web/d ] || [ -s api/a ]'));
    expect(run.failure?.message).toContain('"test" fails on the group acme/web alone');
    expect(git(repository.bare, 'branch')).toBe('* main');
  });
});

describe('a wait', () => {
  test("gives a red check's output to the failure edge, and passes once that is mended", async () => {
    const repository = host();
    const log = '2026-01-01T00:00:00.0Z expected 2, got 3\n2026-01-01T00:00:01.0Z ##[error]Exit 1\nCleaning up';
    const red = {
      conclusion: 'failure',
      app: { slug: 'github-actions' },
      log,
      annotations: [{ path: 'a.js', start_line: 4, message: 'Wrong' }],
    };
    const check = {
      id: 5,
      name: 'unit',
      status: 'completed',
      conclusion: 'success',
      html_url: 'https://example.com/5',
    };
    repository.checks = (commit) => [git(repository.bare, 'ls-tree', commit, 'fixed') ? check : { ...check, ...red }];
    const { steps } = manifest({ wait: 'checks' }) as { steps: object[] };
    const edges = [
      { from: 'edit', to: 'propose' },
      { from: 'propose', to: 'fix', on: 'failure' },
      { from: 'fix', to: 'propose' },
    ];
    const run = await start(repository, { steps: [...steps, { id: 'fix', run: 'touch fixed' }], edges });
    expect([run.status, run.path]).toEqual(['succeeded', ['edit', 'propose', 'fix', 'propose']]);
    const summary = 'a.js:4: Wrong\n\nexpected 2, got 3\n##[error]Exit 1';
    expect(run.errors.propose).toEqual([
      {
        reason: expect.stringContaining('checks: unit'),
        checks: [{ name: 'unit', url: check.html_url, summary }],
        comments: [],
      },
    ]);
  });

  test('is not ended by a quick check while a workflow is queued, and fails if that cannot start', async () => {
    const repository = host();
    repository.statuses = [{ state: 'success', context: 'cla' }];
    repository.workflowRuns = [{ name: 'CI', status: 'queued' }];
    const running = start(repository, manifest({ wait: 'checks' }));
    await Promise.race([running, until(() => github.count('pulls/list-reviews') >= 3)]);
    repository.workflowRuns = [{ name: 'CI', status: 'completed', conclusion: 'startup_failure' }];
    expect((await running).failure?.message).toContain('failed its checks: CI');
  });

  test('fails if a group is merged into the shared branch after that was merged', async () => {
    const repository = host();
    const propose = { title: 'Notes', branch: 'x', split: { by: 'directory' }, wait: 'merged' };
    const steps = [{ run: 'touch helper' }, { for_each: { from: ['a'], run: 'touch a' } }, { pull_request: propose }];
    github.spoil('pulls/get', {
      before() {
        for (const pull of repository.pulls)
          Object.assign(pull, { state: 'closed', merged_at: `2026-02-0${pull.number}T00:00:00Z` });
      },
    });
    expect((await start(repository, { steps })).failure?.message).toContain(
      'into x-shared after that had been merged, so main lacks',
    );
  });

  const review = { state: 'CHANGES_REQUESTED', body: 'Rename it.', user: { login: 'ann' } };

  test('for a merge fails at a review of what was pushed, and else ends with the merge', async () => {
    const repository = host();
    const change = (fields: object): unknown => Object.assign(repository.pulls[0]!, fields);
    github.spoil(
      'pulls/get',
      { before: () => change({ reviews: [{ ...review, commit_id: tipOf(repository, 'x') }] }) },
      { before: () => change({ reviews: [] }) },
      { before: () => change({ state: 'closed', merged: true }) },
    );
    const edges = [
      { from: 'edit', to: 'propose' },
      { from: 'propose', to: 'propose', on: 'failure' },
    ];
    const run = await start(repository, { ...manifest({ branch: 'x', wait: 'merged' }), edges });
    expect([run.failure, run.errors.propose]).toMatchObject([
      null,
      [{ reason: expect.stringContaining('has changes requested by ann') }],
    ]);
    expect(github.count('pulls/get')).toBe(3);
  });

  test('for a merge ends with its time-out, past a review of an older commit', async () => {
    const repository = host();
    const reviews = [{ ...review, commit_id: 'older' }];
    github.spoil('pulls/list-reviews', { before: () => Object.assign(repository.pulls.at(-1)!, { reviews }) });
    // The push counts towards the time too. Where it takes all of it, the wait never starts, so allow more.
    let run: RunSummary | undefined;
    for (const timeout of ['3s', '12s', '48s']) {
      run = await start(repository, manifest({ wait: 'merged' }, EDIT, { timeout }));
      if (github.count('pulls/list-reviews') > 0) break;
    }
    expect(github.count('pulls/list-reviews')).toBeGreaterThan(0);
    expect(run!.failure?.message).toContain('Timed out');
  });
});

describe('the recipes', () => {
  const recipe = (name: string): string => packageFile('recipes', `${name}.yaml`);

  test('fleet proposes where its script changes something, and to the same pull request next time', async () => {
    const repositories = [host(), host({ '.nvmrc': '22\n' })];
    const inputs = { title: 'Use Node.js 22', script: 'echo 22 > .nvmrc' };
    const options = { manifest: recipe('fleet'), inputs, repos: repositories.map(({ url }) => url), shared: true };
    await harness.capstan.runBatch(options);
    const { runs, pull_requests: pulls } = await harness.capstan.runBatch(options);
    expect(runs.map(({ status, id }) => [status, pulls[id]?.number])).toEqual([
      ['succeeded', 1],
      ['succeeded', undefined],
    ]);
    expect(repositories.map(proposed)).toEqual([['fleet-use-node-js-22 > main: .nvmrc'], []]);
  });

  test('convert-files samples, checks each file, asks, and lands by owner', async () => {
    const repository = host({ CODEOWNERS: '/api/ @ann\n/web/ @bob\n', 'api/a.js': '', 'web/b.js': '' });
    model.follow(({ text, turn }) => {
      const path = /Convert (\S+\.js)/.exec(text)![1];
      // The first stop is too early, and the check sends the agent back.
      return turn === 1 ? call('write_file', { path, content: 'converted\n' }) : stop('Converted.');
    });
    const inputs = { goal: 'Use modules', files: '**/*.js', check_command: 'grep -q converted', test_command: 'true' };
    const id = await harness.capstan.start({
      manifest: recipe('convert-files'),
      repo: repository.clone,
      inputs,
      sample: 1,
    });
    const sample = await harness.capstan.follow(id);
    const rest = await resume(sample, {});
    expect([sample.status, rest.status, repository.pulls]).toEqual(['paused', 'waiting', []]);
    await harness.capstan.approve(rest.id);
    expect((await harness.capstan.follow(rest.id)).failure).toBeNull();
    expect(proposed(repository)).toEqual([`capstan/${id}-ann > main: api/a.js`, `capstan/${id}-bob > main: web/b.js`]);
  });
});
