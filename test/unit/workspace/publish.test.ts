import fs from 'node:fs';
import { git } from '../../support/git.ts';
import { describeCheckout, Machine, newFolder, newRepository, sh, startRun, type Run } from './fixture.ts';

const publish = (run: Run, files: string, branch = 'capstan/one'): ReturnType<Run['history']['publish']> =>
  run.history.publish({ files, branch, message: 'Finish the run' });

describe('a change', () => {
  test('is a patch that git applies, with binary files, modes and renames', async () => {
    const run = await startRun({ 'a.txt': 'a\nb\n', 'old.txt': 'same\n' });
    const script = `echo c > a.txt; git commit -qam C; printf '\\0\\1' > data; chmod +x data; mv old.txt new.txt`;
    const files = await run.step(run.base, script);
    const change = await run.elsewhere().history.change(run.base, files);
    expect(change).toMatchObject({
      sourceCommit: run.pinned.baseCommit,
      targetCommit: await run.look(files, 'git rev-parse HEAD'),
      shortstat: { files: 3, insertions: 1, deletions: 2 },
    });
    const patch = `${newFolder()}/patch`;
    fs.writeFileSync(patch, await run.machine.blobs.get(change.patch!));
    git(run.pinned.location!, 'apply', patch);
    const expected = await run.use(files, ({ path }) => describeCheckout(path).files);
    expect(describeCheckout(run.pinned.location!).files).toEqual(expected);
  });

  test.each(['git commit -q --allow-empty -m Empty', 'mkdir empty'])('has no patch after "%s"', async (script) => {
    const run = await startRun();
    const change = await run.history.change(run.base, await run.step(run.base, script));
    expect(change).toMatchObject({ patch: null, shortstat: { files: 0, insertions: 0, deletions: 0 } });
  });
});

describe('publishing', () => {
  test("commits what is left on a new branch, and leaves the user's checkout and hooks alone", async () => {
    const source = newRepository({ 'a.txt': 'a\n', '.gitignore': 'deps/\n' });
    const hook = '.git/hooks/reference-transaction';
    sh(source, `echo mine > a.txt; mkdir .git/hooks; printf '#!/bin/sh\\nexit 1' > ${hook}; chmod +x ${hook}`);
    const index = fs.readFileSync(`${source}/.git/index`);
    const run = await new Machine().start(source);
    const script =
      'echo 1 > one; git add one; git commit -qm One; echo 2 > two; rm a.txt; mkdir deps empty; touch deps/x';
    const result = await publish(run, await run.step(run.base, script));

    expect(result).toMatchObject({ branch: 'capstan/one', commit: git(source, 'rev-parse', 'capstan/one') });
    expect(git(source, 'log', '--format=%s, %an', 'capstan/one').split('\n')).toEqual(
      ['Finish the run', 'One', 'Start'].map((subject) => `${subject}, Test User`),
    );
    expect(git(source, 'ls-tree', '--name-only', 'capstan/one')).toBe('.gitignore\none\ntwo');
    expect(fs.readFileSync(`${source}/.git/index`)).toEqual(index);
    expect(sh(source, 'git status -sb; git fsck --strict 2>&1')).toBe('## main\n M a.txt');
    expect(await run.look(result.files, 'git status -s; git rev-parse HEAD')).toBe(result.commit);
  });

  test('makes no branch when nothing changed', async () => {
    const run = await startRun({ '.gitignore': 'deps\n' });
    const files = await run.step(run.base, 'touch deps; mkdir empty');
    expect(await publish(run, files)).toEqual({ branch: null, commit: null, files });
  });

  test('gives the same branch and commit when it is repeated later on another machine', async () => {
    const run = await startRun();
    const files = await run.step(run.base, 'touch new');
    const first = await publish(run, files);
    await new Promise((resolve) => setTimeout(resolve, 1100));
    expect(await publish(run.elsewhere(), files)).toEqual(first);
  });

  test.each([
    ['capstan/nightly-2026-01-01T00:00:00Z', 'other', 'capstan/nightly-2026-01-01T00-00-00Z'],
    ['capstan/.a b..c@{d}~.lock', 'other', 'capstan/-a-b-c-d}--lock'],
    ['capstan/one', 'capstan/one', 'capstan/one-2'],
    ['capstan/one', 'capstan', 'capstan-one'],
  ])('names %s, beside a branch %s, %s', async (wanted, existing, expected) => {
    const run = await startRun();
    git(run.pinned.location!, 'branch', existing);
    const { branch, commit } = await publish(run, await run.step(run.base, 'touch new'), wanted);
    expect(branch).toBe(expected);
    expect(git(run.pinned.location!, 'rev-parse', expected, existing)).toBe(`${commit}\n${run.pinned.baseCommit}`);
  });

  test('commits line ends as .gitattributes says, though steps see and keep the working form', async () => {
    const run = await startRun({ '.gitattributes': '*.bat text eol=crlf\n', 'a.bat': 'a\r\n', 'b.bat': 'b\r\n' });
    expect(await run.look(run.base, 'git status -s; cat -v a.bat')).toBe('a^M');
    expect((await publish(run, run.base)).commit).toBeNull();
    const { commit } = await publish(run, await run.step(run.base, `printf 'c\\r\\n' >> a.bat`));
    const script = `git diff --name-only main ${commit}; git show ${commit}:a.bat`;
    expect(sh(run.pinned.location!, script)).toBe('a.bat\na\nc');
  });

  test('concludes a merge in progress', async () => {
    const run = await startRun();
    const script = 'git checkout -qb side; touch s; git add s; git commit -qm S; git checkout -q main';
    const { files } = await publish(run, await run.step(run.base, `${script}; git merge --no-ff --no-commit side`));
    expect(await run.look(files, 'git log -1 --format=%s HEAD^2; test ! -e .git/MERGE_HEAD')).toBe('S');
  });

  test('commits the files of a nested repository that is no submodule', async () => {
    const run = await startRun();
    const { commit } = await publish(run, await run.step(run.base, 'git init -q made; touch made/file'));
    expect(git(run.pinned.location!, 'ls-tree', '-r', '--name-only', commit!)).toBe('README.md\nmade/file');
  });

  test('still commits when the source is gone', async () => {
    const run = await startRun();
    fs.rmSync(run.pinned.location!, { recursive: true });
    const result = await publish(run, await run.step(run.base, 'touch new'));
    expect(result).toMatchObject({ branch: null, commit: await run.look(result.files, 'git rev-parse HEAD') });
  });
});
