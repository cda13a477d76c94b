import { spawnSync } from 'node:child_process';
import fs from 'node:fs';
import path from 'node:path';
import type { RunSummary } from '../../../client/index.ts';
import { commitFiles, git } from '../../support/git.ts';
import { useGateway } from '../../support/github-gateway.ts';
import { addIssue, commitAsPerson, type Hosted, limitSpent, tipOf } from '../../support/github.ts';
import { until } from '../../support/harness.ts';
import { call, inTurns, type ModelAnswer, stop } from '../../support/model.ts';
import { SERVER_HOME } from '../../support/shared-server.ts';
import { github, harness, host, model, resume } from './fixture.ts';

const gateway = useGateway();

const PROPOSE = { id: 'propose', agent: { extends: 'pull_request' } };
/** Writes something else each time that it runs. */
const EDIT = 'echo "$CAPSTAN_RUN_ID" > notes.txt; echo edited-the-notes';
const manifest = (run = EDIT, extra = {}): object => ({ steps: [{ id: 'edit', run }, PROPOSE], ...extra });
const propose = (fields = {}): ModelAnswer =>
  call('create_or_update_pull_request', { title: 'Add notes', body: 'Because.', ...fields });
const branchOf = ({ id }: RunSummary): string => `capstan/${id}`;
const start = (repository: Hosted, task = manifest()): Promise<RunSummary> =>
  harness.task(task, { repo: repository.clone });

beforeEach(() => model.follow(inTurns(propose(), stop('Adds notes.'))));

test('the command keeps to one pull request through a bare gateway, where origin is a path', async () => {
  const repository = host();
  git(repository.clone, 'remote', 'set-url', 'origin', repository.bare);
  model.follow(({ turn }) => {
    gateway.isStale = turn === 2;
    return turn < 3 ? propose({ title: `Title ${turn}` }) : stop('Adds notes.');
  });
  const file = harness.file(manifest(`${EDIT}; head -c 99 /dev/zero | tee a.png > z.png`));
  const env = { ...(await harness.shareServer()), ...gateway.env };
  const job = await harness.start(['run', file, '--repo', repository.clone, '--json'], env).ended;

  const run = JSON.parse(job.stdout) as RunSummary;
  expect(run.outputs.propose).toEqual({ url: 'https://example.com/pull/1', number: 1, summary: 'Adds notes.' });
  expect(gateway.pulls).toEqual([{ title: 'Title 2', body: 'Because.', head: branchOf(run), base: 'main' }]);
  expect(git(repository.bare, 'show', `${branchOf(run)}:notes.txt`)).toBe(run.id);
  expect(tipOf(repository, branchOf(run))).toBe(git(repository.clone, 'rev-parse', run.branch!));
  const { text } = model.requests[0]!;
  expect(text).toContain(`+${run.id}`);
  expect(text.match(/\(binary\)|literal \d+/g)).toEqual(['(binary)', '(binary)']);
  expect(text).toContain('edit: success\\nedited-the-notes');
});

test('an App clones a private repository and proposes against base_branch, and no token is left anywhere', async () => {
  const repository = github.host();
  git(repository.bare, 'branch', 'release');
  const repositories = [
    { name: 'app', primary: true, base_branch: 'release', provider: { type: 'github', url: repository.url } },
  ];
  const file = harness.file(manifest(`${EDIT}; env; cat .git/config`, { repositories }));
  const env = { ...(await harness.shareServer()), ...github.appEnv };
  const run = JSON.parse((await harness.start(['run', file, '--json'], env).ended).stdout) as RunSummary;

  expect(run.failure).toBeNull();
  expect(repository.pulls).toMatchObject([
    { title: 'Add notes', body: 'Because.', draft: false, head: { ref: branchOf(run) }, base: { ref: 'release' } },
  ]);
  expect(github.count('apps/create-installation-access-token')).toBe(1);
  const patterns = [...github.installationTokens.keys(), github.token, github.appKey.split('\n')[1]!];
  const search = spawnSync('grep', ['-rlF', '-D', 'skip', patterns.join('\n'), harness.folder, SERVER_HOME], {
    encoding: 'utf8',
  });
  expect(search).toMatchObject({ status: 1, stdout: '' });
  expect(JSON.stringify(model.requests)).not.toContain('ghs_');
});

test('a second call and a resume from an earlier step update the one pull request', async () => {
  const repository = host();
  model.follow(inTurns(propose({ draft: true }), propose({ title: 'Second', draft: false })));
  const first = await start(repository);
  expect(repository.pulls).toMatchObject([{ title: 'Second', draft: false }]);

  model.follow(inTurns(propose({ title: 'Third', draft: true })));
  const second = await resume(first, { from: 'edit' });
  expect(second.outputs.propose).toMatchObject({ number: 1 });
  expect(first.outputs.propose).toMatchObject((await harness.capstan.overview(second.id)).pull_request!);
  expect(repository.pulls).toMatchObject([{ title: 'Third', draft: true }]);
  expect(git(repository.bare, 'show', `${branchOf(first)}:notes.txt`)).toBe(second.id);
});

test('two resumes that race share one pull request', async () => {
  const repository = host();
  model.follow(() => call('task_failed', { reason: 'Not yet.' }));
  const first = await start(repository);
  model.follow(inTurns(propose()));
  github.spoil('pulls/list', { before: () => until(() => github.count('pulls/list') >= 2) });

  const runs = await Promise.all([resume(first, { from: 'edit' }), resume(first, { from: 'edit' })]);
  expect(runs).toMatchObject([1, 2].map(() => ({ failure: null, outputs: { propose: { number: 1 } } })));
  expect(repository.pulls).toHaveLength(1);
});

test('a partial clone can propose, though the remote has moved on since', async () => {
  const repository = github.host();
  commitFiles(repository.clone, { 'README.md': 'Changed.\n' });
  git(repository.clone, 'push', repository.bare, 'main');
  git(repository.bare, 'config', 'uploadpack.allowFilter', 'true');
  const clone = `${repository.clone}-partial`;
  git(github.folder, 'clone', '--filter=blob:none', `file://${repository.bare}`, clone);
  git(clone, 'remote', 'set-url', 'origin', repository.url);
  commitAsPerson(repository, 'main', 'main^');
  expect((await start({ ...repository, clone })).failure).toBeNull();
});

test('a worker that dies before it hears of a pull request or an issue leaves one of each', async () => {
  const repository = host();
  const report = call('github_create_issue', { title: 'Once', body: '' });
  model.follow(({ turn, tools }) => (turn > 0 ? stop() : tools.includes('github_create_issue') ? report : propose()));
  const neverAnswered = { after: () => new Promise(() => {}) };
  for (const operation of ['pulls/create', 'issues/create']) github.spoil(operation, neverAnswered);
  const reporting = { steps: [{ agent: { instructions: 'Report it.', toolboxes: ['github_issues'] } }] };
  const ids = await Promise.all([manifest(), reporting].map((task) => harness.begin(task, { repo: repository.clone })));
  await until(() => repository.pulls.length > 0 && repository.issues.length > 0);
  harness.worker.child.kill('SIGKILL');
  harness.worker = await harness.startWorker({ GIT_AUTHOR_NAME: 'Another worker' });

  const runs = await Promise.all(ids.map((id) => harness.capstan.follow(id)));
  expect(runs.map(({ failure }) => failure)).toEqual([null, null]);
  expect([repository.pulls.length, repository.issues.length]).toEqual([1, 1]);
  expect(git(repository.bare, 'log', '--format=%an', `main..${branchOf(runs[0]!)}`)).toBe('Another worker');
});

test('a rejected push fails the step, though the model goes on to call stop', async () => {
  const repository = host();
  fs.mkdirSync(path.join(repository.bare, 'hooks'), { recursive: true });
  fs.writeFileSync(path.join(repository.bare, 'hooks/pre-receive'), '#!/bin/sh\necho frozen for release\nexit 1\n', {
    mode: 0o755,
  });
  model.follow(inTurns({ calls: [...propose().calls!, ...stop().calls!] }));
  expect((await start(repository)).failure?.message).toMatch(/was rejected[^]*frozen for release/);
  expect(repository.pulls).toEqual([]);
});

test('a base branch that was never pushed is named', async () => {
  const repository = host();
  git(repository.clone, 'switch', '-qc', 'only-here');
  expect((await start(repository)).failure?.message).toMatch(/has no branch "only-here"\. Push it/);
});

test('a secret in a file that a later commit deletes stops the push', async () => {
  const repository = host();
  const script = `echo "$DEPLOY_KEY" > .env; git add .; git commit -qm a; rm .env; ${EDIT}`;
  const run = await start(repository, manifest(script, { secrets: ['DEPLOY_KEY'] }));
  expect(run.failure?.message).toMatch(/Nothing was pushed: a version of \.env.* \(DEPLOY_KEY\)/);
  expect(tipOf(repository, branchOf(run))).toBe('');
});

test('with no change and no commit the step succeeds, and no model is asked', async () => {
  const repository = host();
  const run = await start(repository, manifest('true'));
  expect(run.outputs.propose).toMatchObject({ url: null, number: null, pull_requests: [] });
  expect([run.status, model.requests, repository.pulls]).toEqual(['succeeded', [], []]);
});

test('an agent that stops without a pull request is sent back, and then fails', async () => {
  model.follow(() => stop('Opened https://example.com/pull/9'));
  const run = await start(host());
  expect(run.failure?.message).toContain('stopped without opening a pull request');
  expect(model.requests[1]!.results).toEqual([expect.stringContaining('There is no pull request yet')]);
});

describe('an agent with a derived tool, on a run with only an empty commit,', () => {
  let repository: Hosted;
  let run: RunSummary;
  beforeAll(async () => {
    repository = host();
    addIssue(repository, { title: 'Earlier' });
    const fixed = { draft: true, branch: 'upgrade', labels: ['deps'] };
    const tools = [{ name: 'open_draft', extends: 'create_or_update_pull_request', with: fixed }];
    const stop_schema = { type: 'object', properties: { risk: { type: 'string' }, number: { type: 'integer' } } };
    const open = call('open_draft', { title: 'Notes', body: '', reviewers: ['mallory'] });
    model.follow(inTurns(open, call('stop', { risk: 'low', number: 9 })));
    const agent = { extends: 'pull_request', tools, stop_schema };
    run = await start(repository, {
      steps: [{ run: 'git commit -q --allow-empty -m Begin' }, { id: 'propose', agent }],
    });
  });

  test('opens a draft, on the branch and with the labels that only the manifest can give', () => {
    expect(repository.pulls).toMatchObject([{ draft: true, head: { ref: 'upgrade' }, labelled: ['deps'] }]);
    expect(repository.pulls[0]!.invited).toBeUndefined();
  });

  test("has its stop_schema's fields in the output", () => {
    const url = repository.pulls[0]!.html_url;
    expect(run.outputs.propose).toEqual({ risk: 'low', url, number: 2, summary: 'Notes' });
  });
});

describe("an agent's other GitHub tools", () => {
  function begin({ clone }: Hosted, ...calls: [name: string, input: object][]): Promise<string> {
    model.follow(inTurns({ calls }));
    const agent = {
      instructions: 'Look around.',
      toolboxes: ['github_repos', 'github_issues', 'github_pull_requests'],
    };
    return harness.begin({ steps: [{ agent, timeout: '10m' }] }, { repo: clone });
  }

  test('are all offered, make an issue or a comment once whenever it fails, and wait no longer than the step may', async () => {
    const repository = host();
    github.spoil('issues/create', { after() {} });
    github.spoil('issues/create-comment', { status: 502 });
    github.spoil('repos/get', limitSpent(3000));
    const comment = { number: 1, body: 'Again.' };
    const run = await begin(
      repository,
      ['github_create_issue', { title: 'Flaky', body: `Seen with ${github.token}.`, labels: ['bug'] }],
      ['github_comment_on_issue', comment],
      ['github_comment_on_issue', comment],
      ['github_get_issue', { number: 1 }],
      ['github_get_issue', { number: 2 }],
      ['github_get_repository', {}],
    );
    expect((await harness.capstan.follow(run)).failure).toBeNull();
    expect(repository.issues).toMatchObject([
      { title: 'Flaky', labels: ['bug'], body: expect.stringMatching(/^Seen with \*\*\*/) },
    ]);
    expect(repository.comments).toHaveLength(2);
    const told = model.requests.at(-1)!.results;
    expect(told[0]).toBe(`Opened issue #1: ${repository.issues[0]!.html_url}`);
    expect(told[3]).not.toContain('<!--');
    expect(told[4]).toContain('Check the name');
    expect(told[5]).toContain('Try again in 50m');
    expect(model.requests[0]!.tools.filter((name) => name.startsWith('github_')).sort()).toEqual([
      'github_comment_on_issue',
      'github_create_issue',
      'github_get_issue',
      'github_get_pull_request',
      'github_get_repository',
      'github_list_issues',
      'github_list_pull_requests',
      'github_read_file',
      'github_search_code',
    ]);
  });

  test('stop waiting for a rate limit when the run is cancelled', async () => {
    github.spoil('repos/get', limitSpent(500));
    const run = await begin(host(), ['github_get_repository', {}]);
    await until(() => github.count('repos/get') === 1);
    expect(await harness.capstan.cancel(run)).toMatchObject({ status: 'cancelled' });
    expect(github.count('repos/get')).toBe(1);
  });
});
