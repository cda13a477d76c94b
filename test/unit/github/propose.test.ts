import { spawnSync } from 'node:child_process';
import fs from 'node:fs';
import path from 'node:path';
import { type GitHubAccess, withGitHub } from '../../../github/access.ts';
import { gitTokens } from '../../../github/connect.ts';
import { commitWork, type Proposed, Proposer, type Target } from '../../../github/propose.ts';
import type { Proposal } from '../../../github/pull-request.ts';
import { standingOf } from '../../../github/standing.ts';
import { git, PLAIN_GIT_ENV } from '../../support/git.ts';
import { addIssue, commitAsPerson, type Hosted, MERGED, tipOf } from '../../support/github.ts';
import { Machine, newFolder, type Run, sh } from '../workspace/fixture.ts';
import { callerOn, github, SECRET } from './fixture.ts';

/** With no `lineage` it is asked by the first run, or by a resume of that. */
type Request = Target & Partial<Proposal> & { lineage?: string };

/** The default branch of the first run. */
const BRANCH = 'capstan/first';
const notes = (text: string): string => `echo ${text} > notes.txt`;

/** Stands for the runs on one repository, which share a store and start from one commit. */
class Runs {
  readonly machine = new Machine(newFolder(), newFolder(), {
    env: { ...PLAIN_GIT_ENV, ...github.gitEnv },
    token: gitTokens(github.tokenEnv),
  });
  #run: Run | undefined;

  constructor(readonly repository: Hosted = github.host(undefined, 'disk')) {}

  /** Has later runs start from what the remote's `main` has become. */
  pull(): void {
    git(this.repository.clone, 'pull', '-q', '--ff-only', this.repository.bare, 'main');
    this.#run = undefined;
  }

  check(target: Target): Promise<void> {
    return this.#step('first', (access) => this.#atGitHub(access, (proposer) => proposer.check([target])));
  }

  /** Proposes what a script changes. */
  propose(script: string, { lineage = 'first', branch, ...fields }: Request = {}): Promise<Proposed> {
    return this.#step(lineage, async (access) => {
      sh((await access.workspace()).path, script);
      const proposal = { title: 'Notes', body: '', ...fields };
      const head = (await commitWork(access, proposal.title))!;
      return (await this.#atGitHub(access, (proposer) => proposer.propose({ branch }, [{ head, proposal }])))[0]!;
    });
  }

  #atGitHub<T>(access: GitHubAccess, work: (proposer: Proposer) => Promise<T>): Promise<T> {
    const caller = callerOn(this.repository, access);
    return withGitHub(caller, undefined, async (connection) => work(await Proposer.open(access, connection)));
  }

  async #step<T>(lineage: string, work: (access: GitHubAccess) => Promise<T>): Promise<T> {
    const run = (this.#run ??= await this.machine.start(this.repository.clone));
    return run.use(run.base, (workspace) =>
      work({
        ...callerOn(this.repository).github,
        backend: this.machine.backend,
        repository: run.pinned,
        history: run.history,
        lineage,
        workspace: async () => workspace,
        warn: async () => {},
      }),
    );
  }
}

describe('the check before the first step', () => {
  let runs: Runs;
  beforeAll(() => void (runs = new Runs(github.host())));

  test.each([
    ['main/x', 'git cannot have "main/x" beside it'],
    ['a b', "cannot be a branch's name"],
  ])('refuses the branch "%s"', async (branch, message) => {
    await expect(runs.check({ branch })).rejects.toThrow(message);
  });

  test('refuses a remote that takes no push', async () => {
    github.spoil('push', { status: 403 });
    await expect(runs.check({})).rejects.toThrow('was rejected');
  });
});

describe("a run's own branch", () => {
  test('stays ready for review once a person has made it so', async () => {
    const runs = new Runs();
    const { pulls } = runs.repository;
    await runs.propose(notes('one'), { draft: false });
    await runs.propose(notes('one'), { draft: true });
    expect(pulls).toMatchObject([{ draft: true }]);
    pulls[0]!.draft = false;
    await runs.propose(notes('one'), { draft: true });
    expect(pulls).toMatchObject([{ draft: false }]);
  });

  test('waits out an outage and a rate limit, and finds a pull request that was never confirmed', async () => {
    const tooQuick = { status: 422, message: 'was submitted too quickly', headers: { 'retry-after': '0' } };
    github.spoil('push', { status: 503 });
    github.spoil('pulls/create', tooQuick, { after() {}, status: 502 });
    expect((await new Runs(github.host()).propose(notes('one'))).pull.number).toBe(1);
    expect(github.count('pulls/create')).toBe(2);
  });

  test("never loses somebody else's commit, whether it lands during the push or the run has built on it", async () => {
    const repository = github.host();
    const runs = new Runs(repository);
    await runs.propose(notes('one'));
    let theirs = '';
    github.spoil('push', { before: () => (theirs = commitAsPerson(repository, BRANCH, 'main')) });
    const refusal = await runs.propose(notes('two')).catch((error: Error) => error.message);
    expect(refusal).toContain(`somebody else has put commit ${theirs.slice(0, 10)} on it`);
    expect(tipOf(repository, BRANCH)).toBe(theirs);

    await runs.propose(`git pull -q --no-rebase ${repository.bare} ${BRANCH}; ${notes('three')}`);
    await expect(runs.propose(notes('one'))).rejects.toMatchObject({ message: refusal });
    expect(git(repository.bare, 'rev-parse', `${BRANCH}^`)).toBe(theirs);
  });

  test('leaves a closed pull request closed, and a merged one stands only for the changes that it had', async () => {
    const runs = new Runs();
    const { repository } = runs;
    await runs.propose(notes('one'));
    const pushed = tipOf(repository, BRANCH);
    repository.pulls[0]!.state = 'closed';
    await expect(runs.propose(notes('two'))).rejects.toThrow(/pull\/1 was closed\. Reopen it/);

    Object.assign(repository.pulls[0]!, MERGED);
    expect((await runs.propose(notes('one'))).pull.number).toBe(1);
    await expect(runs.propose(notes('three'))).rejects.toThrow(/was merged, with other changes/);
    expect(repository.pulls).toHaveLength(1);
    expect(tipOf(repository, BRANCH)).toBe(pushed);
  });
});

describe('a named branch', () => {
  test('has one open pull request, even for a run with another store, and a new one after a merge', async () => {
    const runs = new Runs();
    const { pulls, bare } = runs.repository;
    const propose = (lineage: string, fields: Request = {}): Promise<Proposed> =>
      runs.propose(notes(lineage), { lineage, branch: 'chores/notes', ...fields });
    for (const lineage of ['first', 'second'])
      await propose(lineage, { labels: ['docs'], reviewers: ['@ann', 'acme/web'] });
    expect(pulls).toMatchObject([{ labelled: ['docs'], invited: ['ann', 'team web'] }]);

    fs.rmSync(path.join(runs.machine.store, 'lineages'), { recursive: true });
    await propose('third');
    expect([pulls.length, git(bare, 'show', 'chores/notes:notes.txt')]).toEqual([1, 'third']);

    Object.assign(pulls[0]!, MERGED);
    expect((await propose('fourth')).pull.number).toBe(2);
  });

  test("is not pushed again for the same change, keeps a person's commit, and stays closed", async () => {
    const runs = new Runs();
    const { repository } = runs;
    const propose = (title: string, text = 'same'): Promise<Proposed> =>
      runs.propose(notes(text), { title, lineage: title, branch: 'same' });
    await propose('One');
    const tip = tipOf(repository, 'same');
    await propose('Two');
    expect([tipOf(repository, 'same'), repository.pulls[0]!.title]).toEqual([tip, 'Two']);
    repository.pulls[0]!.state = 'closed';
    await expect(propose('Three')).rejects.toThrow('was closed');

    const theirs = commitAsPerson(repository, 'same');
    await expect(propose('Four', 'other')).rejects.toThrow('somebody else has put commit');
    expect(tipOf(repository, 'same')).toBe(theirs);
  });

  test("gets a new pull request from a newer base, after a merge with a person's commit on top", async () => {
    const runs = new Runs();
    const { repository } = runs;
    await runs.propose(notes('one'), { branch: 'updated' });
    git(repository.bare, 'update-ref', 'refs/heads/main', commitAsPerson(repository, 'updated', 'main'));
    Object.assign(repository.pulls[0]!, MERGED);
    runs.pull();
    expect((await runs.propose(notes('one'), { branch: 'updated' })).pull.number).toBe(2);
  });
});

describe('a secret', () => {
  let runs: Runs;
  beforeAll(() => void (runs = new Runs(github.host({ 'old.txt': SECRET }, 'disk'))));

  test.each([
    ['a commit message', `git commit -q --allow-empty -m "key ${SECRET}"`, 'the message or author of commit'],
    ['a UTF-16 file', `{ printf "\\xff\\xfe"; echo ${SECRET} | iconv -t UTF-16LE; } > a.ini`, 'a version of a.ini'],
  ])('in %s stops the push', async (_, script, place) => {
    const message = new RegExp(`Nothing was pushed: ${place}.* \\(DEPLOY_KEY\\)`);
    await expect(runs.propose(`${script}; ${notes('one')}`)).rejects.toThrow(message);
    expect(tipOf(runs.repository, BRANCH)).toBe('');
  });

  test('that the remote already has does not stop the push', async () => {
    expect((await runs.propose(notes('one'), { lineage: 'other' })).state).toBe('opened');
  });
});

test('a file under a required filter is pushed if it was only moved', async () => {
  const repository = github.host({ '.gitattributes': '*.env filter=lock\n', 'a.env': 'locked' }, 'disk');
  fs.appendFileSync(path.join(repository.clone, '.git/config'), '[filter "lock"]\nrequired = true\nclean = cat\n');
  expect((await new Runs(repository).propose('mv a.env b.env')).state).toBe('opened');
});

const testWithLfs = spawnSync('git', ['lfs', 'version']).status === 0 ? test : test.skip;

testWithLfs('LFS content is checked and uploaded', async () => {
  const repository = github.host({ '.gitattributes': '*.bin filter=lfs diff=lfs merge=lfs -text\n' });
  const runs = new Runs(repository);
  await expect(runs.propose(`echo ${SECRET} > a.bin`)).rejects.toThrow('a version of a.bin holds a secret');
  await runs.propose('printf large > a.bin');
  const [, oid] = /sha256:(\w+)/.exec(git(repository.bare, 'show', `${BRANCH}:a.bin`))!;
  expect([...repository.lfs]).toEqual([[oid, Buffer.from('large')]]);
});

const review = { state: 'CHANGES_REQUESTED', body: 'Rename it.', user: { login: 'ann' } };

test.each([
  ['a close', () => ({ state: 'closed' }), 'was closed without being merged'],
  ['a conflict', () => ({ mergeable: false }), 'has a conflict with main'],
  ['a review', (commit_id: string) => ({ reviews: [{ ...review, commit_id }] }), 'has changes requested by ann'],
])('a pull request stands as failed after %s', async (_, change, message) => {
  const [repository, commit] = [github.host(), 'c'.repeat(40)];
  addIssue(repository, { head: { ref: 'x', sha: commit }, base: { ref: 'main' }, ...change(commit) }, repository.pulls);
  const standing = await withGitHub(callerOn(repository), undefined, (at) => standingOf(at, 1, { commit }));
  expect(standing).toMatchObject({ state: 'failed', reason: expect.stringContaining(message) });
});
