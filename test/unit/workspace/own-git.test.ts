import fs from 'node:fs';
import { git, PLAIN_GIT_ENV } from '../../support/git.ts';
import { Machine, newFolder, newRepository, sh, startRun } from './fixture.ts';

describe("Capstan's own git", () => {
  test('lists, searches and compares the files as they are now', async () => {
    const run = await startRun({ 'a.txt': 'needle\n', '.gitignore': '*.log\n' });
    await run.use(run.base, async (workspace) => {
      sh(workspace.path, 'echo needle | tee new.txt noise.log >> a.txt');
      const output = async (...args: string[]): Promise<string> => (await workspace.git(args)).stdout;
      expect(await output('ls-files', '-co', '--exclude-standard')).toBe('new.txt\n.gitignore\na.txt\n');
      expect(await output('grep', '--untracked', '-c', 'needle')).toBe('a.txt:2\nnew.txt:1\n');
      expect(await output('diff', '--name-only', 'HEAD')).toBe('a.txt\n');
      expect((await workspace.git(['grep', 'absent'], { allowFailure: true })).code).toBe(1);
      await expect(workspace.git(['show', 'absent'])).rejects.toThrow('git show failed');
      expect(workspace.ignoredPaths()).toEqual(['noise.log']);
    });
  });

  test('commits everything, once', async () => {
    const run = await startRun();
    await run.use(run.base, async (workspace) => {
      sh(workspace.path, 'touch new; rm README.md');
      expect([await workspace.commitAll('--a "message"'), await workspace.commitAll('Again')]).toEqual([true, false]);
      expect(sh(workspace.path, 'git status -s; git log --format=%s; git ls-files')).toBe('--a "message"\nStart\nnew');
    });
  });

  test("runs none of the hooks, filters or monitors in a checkout's configuration, or a submodule's", async () => {
    const [run, witness] = [await startRun(), newFolder()];
    fs.writeFileSync(`${witness}/program`, `#!/bin/sh\ntouch '${witness}/ran'\ncat`, { mode: 0o755 });
    const configure = `echo '* filter=f diff=f' > .gitattributes; echo changed > file
      for key in core.fsmonitor filter.f.clean filter.f.smudge diff.f.textconv diff.external; do
        git config $key "'${witness}/program'"; done
      for hook in pre-commit post-commit post-checkout post-index-change reference-transaction; do
        cp '${witness}/program' .git/hooks/$hook; done`;
    const submodule = `git clone -q . sub; cd sub; touch file; git add file
      git -c user.name=N -c user.email=n@example.com commit -qm File; cd ..; git add sub
      printf '[submodule "sub"]\\npath = sub\\nignore = none\\n' > .gitmodules`;
    const files = await run.use(run.base, async (workspace) => {
      sh(workspace.path, `${submodule}; (cd sub; ${configure}); ${configure}`);
      for (const args of [['status'], ['diff', 'HEAD'], ['diff'], ['ls-files', '-m']]) await workspace.git(args);
      await workspace.commitAll('Commit');
      return workspace.capture();
    });
    const copy = newFolder();
    await run.history.publish({ files, branch: 'result', message: 'Finish' });
    await run.history.checkout(files, copy);
    sh(copy, 'touch file sub/file; git status; git diff');
    expect(fs.readdirSync(witness)).toEqual(['program']);
    await run.look(files, 'git status </dev/null');
    expect(fs.readdirSync(witness)).toEqual(['program', 'ran']);
  });

  test.each(['.git', '.git/objects', '.git/refs', '.git/index', '.git/config', '.git/objects/info', 'lib'])(
    'writes nothing through a link in place of %s',
    async (name) => {
      const [run, other] = [await startRun({ 'lib/a.txt': 'a\n' }), newRepository({ 'lib/a.txt': 'other\n' })];
      const contents = (): unknown => sh(other, 'find . -type f | sort | xargs cksum');
      const [before, link] = [contents(), `rm -rf ${name}; ln -s '${other}/${name}' ${name}; touch new`];
      await run.look(run.base, link);
      await run.use(run.base, async (workspace) => {
        sh(workspace.path, link);
        await workspace.commitAll('Commit');
        await workspace.capture();
      });
      expect(await run.look(run.base, 'git status -s; cat lib/a.txt')).toBe('a');
      expect(contents()).toEqual(before);
    },
  );

  test('takes no objects from a repository that a checkout names as an alternate', async () => {
    const [run, other] = [await startRun(), newRepository({ private: 'text' })];
    const commit = git(other, 'rev-parse', 'HEAD');
    const script = `echo '${other}/.git/objects' >> .git/objects/info/alternates; git branch borrowed ${commit}`;
    const files = await run.step(run.base, script);
    expect(await run.elsewhere().look(files, `git branch; git cat-file -e ${commit} || echo absent`)).toBe(
      '* main\nabsent',
    );
  });

  test('does not wait on pipes', async () => {
    const run = await startRun({ '.gitignore': '*.log\n' });
    const files = await run.step(run.base, 'mkdir sub; touch sub/x; mkfifo pipe sub/.gitignore .git/MERGE_HEAD');
    expect(await run.elsewhere().look(files, 'git status -s -uall')).toBe('?? sub/x');
  });

  test('fails a step that damaged the index, and recovers', async () => {
    const run = await startRun();
    await expect(run.step(run.base, 'echo junk > .git/index')).rejects.toThrow('.git/index damaged');
    expect(await run.step(run.base, 'git status')).toBe(run.base);
  });

  test('fails a step that gave it a format that cannot be read, and recovers', async () => {
    const run = await startRun();
    const anew = 'rm -rf .git; git init -q --object-format=sha256';
    await expect(run.step(run.base, anew)).rejects.toThrow('a snapshot cannot hold');
    expect(await run.step(run.base, 'git status')).toBe(run.base);
  });

  test("is not led astray by the machine's configuration or inherited variables", async () => {
    const [home, other] = [newFolder(), newRepository()];
    const config = '[core]\nautocrlf = true\n[commit]\ngpgsign = true\n[diff]\nnoprefix = true\n';
    fs.writeFileSync(`${home}/config`, config);
    const env = {
      ...PLAIN_GIT_ENV,
      GIT_CONFIG_GLOBAL: `${home}/config`,
      GIT_DIR: `${other}/.git`,
      GIT_INDEX_FILE: `${home}/x`,
    };
    const run = await new Machine(newFolder(), home, { env }).start(newRepository({ 'a.txt': 'a\n' }));
    const script = `export GIT_CONFIG_GLOBAL='${home}/config'; printf 'b\\r\\n' >> a.txt; git commit -qam B`;
    const files = await run.step(run.base, script);
    const { patch } = await run.history.change(run.base, files);
    expect(await run.machine.blobs.getText(patch!)).toContain('+++ b/a.txt\n@@ -1 +1,2 @@\n a\n+b\r\n');
    await run.history.publish({ files, branch: 'result', message: 'Finish' });
    expect([git(run.pinned.location!, 'log', '--format=%s', 'result'), git(other, 'branch')]).toEqual([
      'B\nStart',
      '* main',
    ]);
  });
});
