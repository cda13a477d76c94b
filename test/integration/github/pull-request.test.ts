import { spawnSync } from 'node:child_process';
import fs from 'node:fs';
import path from 'node:path';
import type { RunSummary } from '../../../client/index.ts';
import { commitFiles, git } from '../../support/git.ts';
import { useGateway } from '../../support/github-gateway.ts';
import { addIssue, tipOf } from '../../support/github.ts';
import { until } from '../../support/harness.ts';
import { call, inTurns, type ModelAnswer, stop } from '../../support/model.ts';
import { SERVER_HOME } from '../../support/shared-server.ts';
import { github, harness, model, SECRET } from './fixture.ts';

type Hosted = ReturnType<typeof github.host>;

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

async function resume({ id }: RunSummary, from: string): Promise<RunSummary> {
  return harness.capstan.follow(await harness.capstan.resume(id, { from }));
}

/** Commits on a branch at the remote, as a reviewer would. */
function pushAsReviewer({ bare }: Hosted, branch: string): string {
  const folder = fs.mkdtempSync(path.join(github.folder, 'reviewer-'));
  git(folder, 'clone', '-q', '-b', branch, '-c', 'user.name=Reviewer', '-c', 'user.email=r@example.com', bare, '.');
  const commit = commitFiles(folder, { 'review.txt': 'Mine.\n' });
  git(folder, 'push', '-q');
  return commit;
}

beforeEach(() => model.follow(inTurns(propose(), stop('Adds notes.'))));

test('the command keeps to one pull request through a bare gateway, where origin is a path', async () => {
  const repository = github.host();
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
  const repository = github.host();
  model.follow(inTurns(propose({ draft: true }), propose({ title: 'Second', draft: false })));
  const first = await start(repository);
  expect(repository.pulls).toMatchObject([{ title: 'Second', draft: false }]);

  model.follow(inTurns(propose({ title: 'Third', draft: true })));
  const second = await resume(first, 'edit');
  expect(second.outputs.propose).toMatchObject({ number: 1 });
  expect(first.outputs.propose).toMatchObject((await harness.capstan.overview(second.id)).pull_request!);
  expect(repository.pulls).toMatchObject([{ title: 'Third', draft: true }]);
  expect(git(repository.bare, 'show', `${branchOf(first)}:notes.txt`)).toBe(second.id);

  repository.pulls[0]!.draft = false;
  await resume(second, 'propose');
  expect(repository.pulls).toMatchObject([{ draft: false }]);
});

test('two resumes that race share one pull request', async () => {
  const repository = github.host();
  model.follow(() => call('task_failed', { reason: 'Not yet.' }));
  const first = await start(repository);
  model.follow(inTurns(propose()));
  github.spoil('pulls/list', { before: () => until(() => github.count('pulls/list') >= 2) });

  const runs = await Promise.all([resume(first, 'edit'), resume(first, 'edit')]);
  expect(runs).toMatchObject([1, 2].map(() => ({ failure: null, outputs: { propose: { number: 1 } } })));
  expect(repository.pulls).toHaveLength(1);
});

test('an outage and a rate limit are waited out, and a pull request that was never confirmed is found', async () => {
  const repository = github.host();
  const tooQuick = { status: 422, message: 'was submitted too quickly', headers: { 'retry-after': '0' } };
  // The first is the check at the start of the run.
  github.spoil('push', {}, { status: 503 });
  github.spoil('pulls/create', tooQuick, { after() {}, status: 502 });
  expect((await start(repository)).outputs.propose).toMatchObject({ number: 1 });
  expect(github.count('pulls/create')).toBe(2);
});

test('a partial clone can propose, though the remote has moved on since', async () => {
  const repository = github.host();
  commitFiles(repository.clone, { 'README.md': 'Changed.\n' });
  git(repository.clone, 'push', repository.bare, 'main');
  git(repository.bare, 'config', 'uploadpack.allowFilter', 'true');
  const clone = `${repository.clone}-partial`;
  git(github.folder, 'clone', '--filter=blob:none', `file://${repository.bare}`, clone);
  git(clone, 'remote', 'set-url', 'origin', repository.url);
  pushAsReviewer(repository, 'main');
  expect((await start({ ...repository, clone })).failure).toBeNull();
});

test('a worker that dies before it hears of a pull request or an issue leaves one of each', async () => {
  const repository = github.host();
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

test("somebody else's commit is never removed, whether it lands during the push or the run has built on it", async () => {
  const repository = github.host();
  const pull = `if [ -s "$OUT/branch" ]; then git pull -q --no-rebase ${repository.bare} "$(cat "$OUT/branch")"; fi`;
  const first = await start(repository, manifest(`${pull}; ${EDIT}`));
  const branch = branchOf(first);
  let theirs = '';
  github.spoil('push', {}, { before: () => (theirs = pushAsReviewer(repository, branch)) });
  const { failure } = await resume(first, 'edit');
  expect(failure?.message).toContain(`somebody else has put commit ${theirs.slice(0, 10)} on it`);
  expect(tipOf(repository, branch)).toBe(theirs);

  fs.writeFileSync(path.join(harness.folder, 'branch'), branch);
  expect((await resume(first, 'edit')).failure).toBeNull();
  expect((await resume(first, 'propose')).failure).toEqual(failure);
  expect(git(repository.bare, 'rev-parse', `${branch}^`)).toBe(theirs);
});

test('a closed pull request is left closed, and a merged one stands only for the changes that it had', async () => {
  const repository = github.host();
  const first = await start(repository);
  const pushed = tipOf(repository, branchOf(first));
  repository.pulls[0]!.state = 'closed';
  expect((await resume(first, 'edit')).failure?.message).toMatch(/pull\/1 was closed\. Reopen it/);

  repository.pulls[0]!.merged_at = '2026-02-01T00:00:00Z';
  expect((await resume(first, 'propose')).outputs.propose).toMatchObject({ number: 1 });
  expect((await resume(first, 'edit')).failure?.message).toMatch(/was merged, with other changes/);
  expect(repository.pulls).toHaveLength(1);
  expect(tipOf(repository, branchOf(first))).toBe(pushed);
});

test('a rejected push fails the step, though the model goes on to call stop', async () => {
  const repository = github.host();
  fs.mkdirSync(path.join(repository.bare, 'hooks'), { recursive: true });
  fs.writeFileSync(path.join(repository.bare, 'hooks/pre-receive'), '#!/bin/sh\necho frozen for release\nexit 1\n', {
    mode: 0o755,
  });
  model.follow(inTurns({ calls: [...propose().calls!, ...stop().calls!] }));
  expect((await start(repository)).failure?.message).toMatch(/was rejected[^]*frozen for release/);
  expect(repository.pulls).toEqual([]);
});

test('a base branch that was never pushed is named', async () => {
  const repository = github.host();
  git(repository.clone, 'switch', '-qc', 'only-here');
  expect((await start(repository)).failure?.message).toMatch(/has no branch "only-here"\. Push it/);
});

test.each([
  [
    'a file that a later commit deletes',
    'echo "$DEPLOY_KEY" > .env; git add .; git commit -qm a; rm .env',
    'a version of .env',
  ],
  ['a commit message', 'git commit -q --allow-empty -m "key $DEPLOY_KEY"', 'the message or author of commit'],
  ['a UTF-16 file', '{ printf "\\xff\\xfe"; echo "$DEPLOY_KEY" | iconv -t UTF-16LE; } > a.ini', 'a version of a.ini'],
])('a secret in %s stops the push', async (_, script, place) => {
  const repository = github.host();
  const run = await start(repository, manifest(`${script}; ${EDIT}`, { secrets: ['DEPLOY_KEY'] }));
  expect(run.failure?.message).toMatch(new RegExp(`Nothing was pushed: ${place}.* \\(DEPLOY_KEY\\)`));
  expect(tipOf(repository, branchOf(run))).toBe('');
});

test('a secret that the remote already has does not stop the push', async () => {
  const repository = github.host({ 'old.txt': SECRET });
  expect((await start(repository, manifest(EDIT, { secrets: ['DEPLOY_KEY'] }))).failure).toBeNull();
});

(spawnSync('git', ['lfs', 'version']).status === 0 ? test : test.skip)(
  'LFS content is checked and uploaded',
  async () => {
    const repository = github.host({ '.gitattributes': '*.bin filter=lfs diff=lfs merge=lfs -text\n' });
    const leaking = await start(repository, manifest('echo "$DEPLOY_KEY" > a.bin', { secrets: ['DEPLOY_KEY'] }));
    expect(leaking.failure?.message).toContain('a version of a.bin holds a secret');
    const run = await start(repository, manifest('printf large > a.bin'));
    expect(run.failure).toBeNull();
    const [, oid] = /sha256:(\w+)/.exec(git(repository.bare, 'show', `${branchOf(run)}:a.bin`))!;
    expect([...repository.lfs]).toEqual([[oid, Buffer.from('large')]]);
  },
);

test('with no change and no commit the step succeeds, and no model is asked', async () => {
  const repository = github.host();
  const run = await start(repository, manifest('true'));
  expect(run.outputs.propose).toMatchObject({ url: null, number: null, pull_requests: [] });
  expect([run.status, model.requests, repository.pulls]).toEqual(['succeeded', [], []]);
});

test('an empty commit is enough for a draft, on the branch and with the labels that only the manifest can give', async () => {
  const repository = github.host();
  const fixed = { draft: true, branch: 'upgrade', labels: ['deps'] };
  const tools = [{ name: 'open_draft', extends: 'create_or_update_pull_request', with: fixed }];
  model.follow(inTurns(call('open_draft', { title: 'Begin', body: '', reviewers: ['mallory'] })));
  await start(repository, {
    steps: [{ run: 'git commit -q --allow-empty -m Begin' }, { agent: { extends: 'pull_request', tools } }],
  });
  expect(repository.pulls).toMatchObject([{ draft: true, head: { ref: 'upgrade' }, labelled: ['deps'] }]);
  expect(repository.pulls[0]!.invited).toBeUndefined();
});

test('an agent that stops without a pull request is sent back, and then fails', async () => {
  model.follow(() => stop('Opened https://example.com/pull/9'));
  const run = await start(github.host());
  expect(run.failure?.message).toContain('stopped without opening a pull request');
  expect(model.requests[1]!.results).toEqual([expect.stringContaining('There is no pull request yet')]);
});

test("a derived tool's fixed arguments hold, and a stop_schema's fields join the output", async () => {
  const repository = github.host();
  addIssue(repository, { title: 'Earlier' });
  const tools = [{ name: 'open_draft', extends: 'create_or_update_pull_request', with: { draft: true } }];
  const stop_schema = { type: 'object', properties: { risk: { type: 'string' }, number: { type: 'integer' } } };
  model.follow(inTurns(call('open_draft', { title: 'Notes', body: '' }), call('stop', { risk: 'low', number: 9 })));
  const steps = [{ run: EDIT }, { id: 'propose', agent: { extends: 'pull_request', tools, stop_schema } }];
  const run = await start(repository, { steps });
  expect(run.outputs.propose).toEqual({ risk: 'low', url: repository.pulls[0]?.html_url, number: 2, summary: 'Notes' });
  expect(repository.pulls).toMatchObject([{ draft: true }]);
});
