import fs from 'node:fs';
import path from 'node:path';
import type { ListOptions, Workspace } from '../../../workspace/index.ts';
import { newFolder, newRepository, sh, startRun } from './fixture.ts';

let workspace: Workspace;
const list = (folder = '', options?: ListOptions): Promise<string[]> =>
  workspace.listFiles(path.join(workspace.path, folder), options);

beforeEach(async () => {
  workspace = await (await startRun({ '.gitignore': '*.log\nbuilt/\n', 'src/a.ts': '', gone: '' })).open();
});
afterEach(() => workspace.release());

test('ignore rules hold for untracked files, and each nested repository has its own', async () => {
  sh(
    workspace.path,
    `mkdir built ':(odd) é*'; touch built/out kept.log other.log private ':(odd) é*/new'; git add -f kept.log; rm gone
    echo private >> .git/info/exclude; ln -s src link
    git init -q inner; mkdir inner/deep; touch inner/deep/{in.log,hidden}; echo hidden > inner/.git/info/exclude
    git -c protocol.file.allow=always submodule -q add '${newRepository({ 'lib.log': '' })}' module
    echo lib.log > module/.gitignore`,
  );
  expect(await list()).toEqual([
    ...['.gitignore', '.gitmodules', ':(odd) é*/new', 'inner/deep/in.log', 'kept.log', 'link'],
    ...['module/.gitignore', 'module/lib.log', 'src/a.ts'],
  ]);
  expect(await list(':(odd) é*')).toEqual(['new']);
  expect(await list('inner/deep')).toEqual(['in.log']);
  expect(await list('built')).toEqual([]);
  expect(await list('built', { includeIgnored: true })).toEqual(['out']);
  expect(await list('.git', { includeIgnored: true })).toEqual([]);
});

test.each(['update-index --split-index', 'sparse-checkout set --sparse-index built'])(
  'a tracked file that is ignored is listed after git %s',
  async (command) => {
    sh(workspace.path, `touch kept.log; git add -f kept.log; git commit -qm kept; git ${command}`);
    expect(await list()).toContain('kept.log');
  },
);

test("a checkout's settings run no program, hide no file and move no work tree", async () => {
  const outside = newFolder();
  sh(
    workspace.path,
    `touch new '${outside}/foreign'; git init -q inner; touch inner/in; echo '*' > .git/hide
    printf '[core]\\nfsmonitor = touch "%s/ran"\\nexcludesFile = "%s/.git/hide"\\n' '${outside}' "$PWD" > .git/more
    for repository in . inner; do
      git -C $repository config include.path "$PWD/.git/more"; git -C $repository config core.worktree '${outside}'
    done`,
  );
  expect(await list()).toEqual(['.gitignore', 'gone', 'inner/in', 'new', 'src/a.ts']);
  fs.appendFileSync(path.join(workspace.path, '.git/config'), '[not a setting');
  expect(await list('src')).toEqual(['a.ts']);
  expect(fs.readdirSync(outside)).toEqual(['foreign']);
});

test('neither a link nor a path in the index leads out of the checkout', async () => {
  const outside = newFolder();
  sh(workspace.path, `touch '${outside}/a.ts' ../x; rm -r src; ln -s '${outside}' src`);
  const index = path.join(workspace.path, '.git/index');
  fs.writeFileSync(index, fs.readFileSync(index, 'latin1').replace('gone', '../x'), 'latin1');
  expect(await list()).toEqual(['.gitignore', 'gone', 'src']);
  await expect(list('src')).rejects.toThrow("outside the run's repositories");
});
