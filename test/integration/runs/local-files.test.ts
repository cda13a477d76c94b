import fs from 'node:fs';
import path from 'node:path';
import { commitFiles, git } from '../../support/git.ts';
import { useHarness } from '../../support/harness.ts';

const h = useHarness();

test('included and uncommitted files reach each checkout, and the included ones stay out of the result', async () => {
  const repo = h.repository({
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
  const { id, outputs } = await h.task(manifest, { repo, uncommitted: true });
  expect(outputs).toEqual({
    each: ['.env\nedited\nuntracked', '.env\nedited\nuntracked'],
    status: ' M .gitignore\n D deleted\n M edited\n?? untracked',
  });
  expect(await h.log(id)).toMatch(/Through PYTHONPATH, steps can load code from/);

  git(repo, 'stash', '-qu');
  commitFiles(repo, { newer: '' });
  const moved = await h.capstan.follow(await h.capstan.resume(id, { onto: 'main', redo: ['0'] }));
  expect([moved.outputs, git(repo, 'ls-tree', '--name-only', moved.branch!)]).toEqual([
    outputs,
    '.gitignore\nedited\nnewer\nuntracked',
  ]);
});
