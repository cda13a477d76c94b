import fs from 'node:fs';
import { describeCheckout, newFolder, sh, startRun } from './fixture.ts';

const CONFLICT = `git checkout -qb side; echo side > a.txt; git commit -qam Side
  git checkout -q main; echo main > a.txt; git commit -qam Main`;

const CHANGES: Record<string, string> = {
  'edits, new files and deletions': 'echo more >> a.txt; mkdir -p new/deep; echo n > new/deep/n; rm lib/b.txt',
  'modes, links and empty folders': 'chmod +x a.txt; ln -s /nowhere link; ln -s lib dir-link; mkdir -p empty/inner',
  'a file that became a folder, and the reverse': 'rm -r a.txt lib; mkdir a.txt; echo x > a.txt/x; echo y > lib',
  'odd names': `for name in $'new\\nline' ':(glob)*' '-rf' $'\\xff\\xfe' 'ünï "q"' __proto__; do echo x > "./$name"; done`,
  'a file too large to hold at once': 'head -c 3000000 /dev/urandom > large.bin',
  'bytes that attributes would convert': `echo '* text=auto ident' > .gitattributes; printf 'a\\r\\n$Id: x $\\r\\n' > crlf.txt`,
  'staged and unstaged edits of one file': 'echo 1 > a.txt; git add a.txt; echo 2 > a.txt; echo i > i; git add -N i',
  'an ignored file that was added by force': 'echo kept > forced.log; git add -f forced.log',
  'branches, tags and stashes': `git branch other; git tag -a v1 -m One; git tag light
    echo 1 > a.txt; git stash -q; echo 2 > a.txt; git stash -q; git checkout -qb feature/ü`,
  'a detached, amended and repacked history': 'git checkout -q --detach; git commit -q --amend -m New; git gc -q',
  'a branch with no commit': 'git checkout -q --orphan fresh',
  'a merge in conflict': `${CONFLICT}; git merge side || true`,
  'a compressed and split index': 'echo 1 > lib/c; git add lib; git update-index --index-version 4 --split-index',
  'a sparse checkout': 'git sparse-checkout set --sparse-index none',
};

describe('a state restores exactly from the store alone', () => {
  test.each(Object.entries(CHANGES))('%s', async (_, script) => {
    const run = await startRun({ 'a.txt': 'a\n', 'lib/b.txt': 'b\n', '.gitignore': '*.log\n' });
    const workspace = await run.open();
    const before = describeCheckout(workspace.path);
    sh(workspace.path, script);
    const after = describeCheckout(workspace.path);
    const files = await workspace.capture();
    workspace.release();
    fs.rmSync(run.pinned.location!, { recursive: true });

    await run.elsewhere().use(files, async (restored) => {
      expect(await restored.capture()).toBe(files);
      expect(describeCheckout(restored.path)).toEqual(after);
    });
    expect(await run.use(run.base, ({ path }) => describeCheckout(path))).toEqual(before);
  });

  test('a file that was staged before a crash is committed after it', async () => {
    const run = await startRun();
    const staged = await run.step(run.base, 'echo 1 > one; echo 2 > two; git add one');
    const output = await run
      .elsewhere()
      .look(staged, 'git commit -qm One; git show --name-only --format=; git status -s');
    expect(output).toBe('one\n?? two');
  });

  test('a rebase that stopped at a conflict can be continued', async () => {
    const run = await startRun({ 'a.txt': 'a\n' });
    const stopped = await run.step(run.base, `${CONFLICT}; git rebase side || true`);
    const finish =
      'echo both > a.txt; git add a.txt; GIT_EDITOR=true git rebase --continue >&2; git log --format=%s main';
    expect(await run.elsewhere().look(stopped, finish)).toBe('Main\nSide\nStart');
  });

  test('a nested repository keeps its commits, its own ignore rules and its uncommitted files', async () => {
    const run = await startRun({ '.gitignore': '*.log\n' });
    const script = `git init -q nested; cd nested; echo 1 > one; git add one
      git -c user.name=N -c user.email=n@example.com commit -qm Nested; echo 2 > two.log`;
    const files = await run.step(run.base, script);
    expect(await run.elsewhere().look(files, 'cd nested; git log --format=%s; git status -s')).toBe(
      'Nested\n?? two.log',
    );
    expect(await run.look(run.base, 'ls')).toBe('');
  });

  test("a step's git settings and hooks reach later steps", async () => {
    const run = await startRun();
    const script = `git config user.name Bot; printf '#!/bin/sh\\necho hooked' > .git/hooks/pre-commit; chmod +x .git/hooks/*`;
    const files = await run.step(run.base, script);
    const commit = 'git commit -q --allow-empty -m x 2>&1; git log -1 --format=%an';
    expect(await run.elsewhere().look(files, commit)).toBe('hooked\nBot');
  });

  test('a checkout for the user stands alone, and is refused a folder that has files', async () => {
    const run = await startRun();
    const files = await run.step(run.base, 'echo 1 > one; git add one; git commit -qm One; echo 2 > two; git tag v1');
    const expected = await run.use(files, ({ path }) => describeCheckout(path));
    const [other, folder] = [run.elsewhere(), `${newFolder()}/copy`];
    await other.history.checkout(files, folder);
    await expect(other.history.checkout(files, folder)).rejects.toThrow('not an empty folder');
    await expect(other.history.checkout(files, `${folder}/one/below`)).rejects.toThrow('cannot be made');
    fs.rmSync(other.machine.home, { recursive: true });
    expect(describeCheckout(folder)).toEqual(expected);
    expect(sh(folder, 'git fsck --no-dangling 2>&1')).toBe('');
  });
});
