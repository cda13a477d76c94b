import { spawnSync } from 'node:child_process';
import fs from 'node:fs';
import { pathToFileURL } from 'node:url';
import { locateSource } from '../../../workspace/index.ts';
import { commitFiles, git, PLAIN_GIT_ENV } from '../../support/git.ts';
import { Machine, newFolder, newRepository, type Run, sh, startRun } from './fixture.ts';

const locate = (repo: string | undefined, cwd: string): ReturnType<typeof locateSource> =>
  locateSource(repo, cwd, PLAIN_GIT_ENV);

async function finish(run: Run, script: string): ReturnType<Run['history']['publish']> {
  const files = await run.elsewhere().step(run.base, script);
  return run.history.publish({ files, branch: 'capstan/one', message: 'Finish' });
}

describe('locating a source', () => {
  test('finds the root from inside, and warns of uncommitted changes without touching the index', async () => {
    const source = newRepository({ 'lib/a.txt': 'a\n', 'b.txt': 'b\n' });
    expect(await locate(undefined, `${source}/lib`)).toEqual({ location: source, warnings: [] });
    sh(source, 'echo more >> b.txt; touch -t 202001010000 lib/a.txt');
    const index = fs.readFileSync(`${source}/.git/index`);
    expect((await locate('..', `${source}/lib`)).warnings).toEqual([
      expect.stringMatching(/uncommitted changes \(b\.txt\).*--uncommitted/),
    ]);
    expect(fs.readFileSync(`${source}/.git/index`)).toEqual(index);
    const manifests = [`${source}/b.txt`, '/elsewhere/task.yaml'];
    expect((await locateSource(undefined, source, PLAIN_GIT_ENV, manifests)).warnings).toEqual([]);
  });

  test('gives nothing outside a repository, whatever GIT_DIR says, and passes a URL on', async () => {
    const env = { ...PLAIN_GIT_ENV, GIT_DIR: `${newRepository()}/.git` };
    expect((await locateSource(undefined, newFolder(), env)).location).toBeNull();
    expect((await locate('git@example.com:a/b.git', newFolder())).location).toBe('git@example.com:a/b.git');
  });

  test('names what is wrong', async () => {
    await expect(locate('absent', newFolder())).rejects.toThrow(/absent does not exist/);
    await expect(locate('.', newFolder())).rejects.toThrow(/is not a git repository/);
    await expect(locateSource(undefined, newFolder(), { PATH: newFolder() })).rejects.toThrow(/Install git/);
  });
});

/** From git 2.45. */
const hasReftables = spawnSync('git', ['init', '-h'], { encoding: 'utf8' }).stdout.includes('ref-format');
const REFTABLE = ['a reftable clone', 'git clone -q --ref-format=reftable "$from" copy', 'main', 'Second Start'];

describe('a source', () => {
  test.each([
    ...(hasReftables ? [REFTABLE] : []),
    ['a shallow clone', 'git clone -q --depth 1 "file://$from" copy', 'main', 'Second'],
    ['a partial clone', 'git clone -q --filter=blob:none "file://$from" copy', 'main', 'Second Start'],
    ['a clone without trees', 'git clone -qn --filter=tree:0 "file://$from" copy', 'main', 'Second Start'],
    ['a sparse partial clone', 'git clone -q --filter=blob:none --sparse "file://$from" copy', 'main', 'Second Start'],
    ['a bare repository', 'git clone -q --bare "$from" copy', 'main', 'Second Start'],
    ['a linked worktree', 'git -C "$from" worktree add -q -b side "$PWD/copy" HEAD~', 'side', 'Start'],
    ['a detached HEAD', 'git clone -q "$from" copy; git -C copy checkout -q HEAD~', null, 'Start'],
    ['an empty repository', 'git init -q -b trunk copy', 'trunk', ''],
  ])('may be %s', async (_, make, baseRef, log) => {
    const [origin, folder] = [newRepository(), newFolder()];
    commitFiles(origin, { 'README.md': 'Changed.\n', 'lib/a.txt': 'a\n' }, 'Second');
    git(origin, 'config', 'uploadpack.allowFilter', 'true');
    sh(folder, `from='${origin}'; ${make}`);
    const { location } = await locate('copy', folder);
    const run = await new Machine().start(location);
    expect(run.pinned.baseRef).toBe(baseRef);
    const script = 'test -z "$(git status -s)"; touch one; git add one; git commit -qm One; touch two';
    const { files } = await finish(run, script);
    expect(sh(location!, 'git log --format=%s capstan/one | xargs')).toBe(`Finish One ${log}`.trim());
    await run.history.checkout(files, `${folder}/out`);
    expect(sh(`${folder}/out`, 'git status -s; git log --format=%s | xargs')).toBe(`Finish One ${log}`.trim());
  });

  test('that is partial says so when it cannot fetch the files that it lacks', async () => {
    const [origin, source] = [newRepository(), newFolder()];
    git(origin, 'config', 'uploadpack.allowFilter', 'true');
    git(source, 'clone', '--no-checkout', '--filter=blob:none', `file://${origin}`, '.');
    fs.rmSync(origin, { recursive: true });
    await expect(new Machine().start(source)).rejects.toThrow(/partial clone .* cannot fetch them.*full clone/s);
  });

  test('whose HEAD names no commit, though it has branches, starts empty with a warning', async () => {
    const source = newRepository();
    git(source, 'symbolic-ref', 'HEAD', 'refs/heads/master');
    expect((await new Machine().start(source)).warnings).toEqual([expect.stringMatching(/"master".*empty.*"main"/)]);
  });

  test('may have a broken ref, and an origin that is a shorthand with a second URL', async () => {
    const source = newRepository();
    const script = `echo ${'1'.repeat(40)} > .git/refs/heads/broken; git config url.https://example.com/.insteadOf ex:
      git remote add origin ex:a/b.git; git remote set-url --add origin https://example.org/backup.git`;
    sh(source, script);
    expect((await new Machine().start(source)).pinned.remoteUrl).toBe('https://example.com/a/b.git');
  });

  test('that is bare must be a URL for a user whose git distrusts bare repositories', async () => {
    const [source, home] = [newFolder(), newFolder()];
    git(source, 'clone', '-q', '--bare', newRepository(), '.');
    git(home, 'config', '-f', 'config', 'safe.bareRepository', 'explicit');
    const machine = new Machine(newFolder(), home, { env: { ...PLAIN_GIT_ENV, GIT_CONFIG_GLOBAL: `${home}/config` } });
    const url = pathToFileURL(source).href;
    await expect(machine.start(source)).rejects.toThrow(`Name it by its URL, ${url}.`);
    expect((await machine.start(url)).pinned.baseCommit).toBe(git(source, 'rev-parse', 'HEAD'));
  });

  test('is refused if it uses SHA-256, while such a repository that a step makes is kept as plain files', async () => {
    const create = 'git init -q --object-format=sha256 new; cd new; touch a; git add a';
    const folder = newFolder();
    sh(folder, `${create}; git -c user.name=Test -c user.email=user@example.com commit -qm Start`);
    for (const location of [`${folder}/new`, `file://${folder}/new`]) {
      await expect(new Machine().start(location)).rejects.toThrow('Use a SHA-1 repository');
    }
    const run = await startRun();
    expect(await run.elsewhere().look(await run.step(run.base, create), 'ls -A new')).toBe('a');
  });

  test('gets no branch whose history a shallow fetch has cut off', async () => {
    const [origin, source] = [newRepository(), newFolder()];
    git(source, 'clone', `file://${origin}`, '.');
    for (const name of ['second', 'third']) commitFiles(origin, { [name]: '' });
    const finishing = finish(await new Machine().start(source), 'git fetch -q --depth 1; git reset -q --hard @{u}');
    await expect(finishing).rejects.toThrow('without their history');
    expect(sh(source, 'git branch; git fsck --no-dangling')).toBe('* main');
  });

  test('may be absent: the workspace starts empty, with an identity', async () => {
    const run = await new Machine().start(null);
    const result = await finish(run, 'touch one; git add one; git commit -qm One');
    expect(result.branch).toBeNull();
    expect(await run.look(result.files, 'git log --format="%s by %an"')).toBe('One by Capstan');
  });

  test('that is shallow can be deepened by a step, and gets the older commits that the result needs', async () => {
    const [origin, folder] = [newRepository(), newFolder()];
    commitFiles(origin, { more: '' }, 'Second');
    git(folder, 'clone', '--depth=1', `file://${origin}`, '.');
    const run = await new Machine().start(folder);
    const files = await run.step(run.base, 'git fetch -q --unshallow');
    expect(await run.elsewhere().look(files, 'git fsck --no-dangling; git log --format=%s')).toBe('Second\nStart');
    await finish(run, 'git fetch -q --unshallow; git reset -q --hard HEAD~; touch new');
    expect(sh(folder, 'git fsck --no-dangling; git log --format=%s capstan/one')).toBe('Finish\nStart');
  });

  test("shows steps its refs, origin and the user's ignore rules, and none of its uncommitted work", async () => {
    const [origin, source] = [newRepository(), newFolder()];
    const prepare = `git clone -q '${origin}' .; git tag v1; git branch other; echo mine >> README.md
      git remote set-url origin https://user:secret@example.com/a/b.git; echo .idea >> .git/info/exclude`;
    sh(source, prepare);
    const run = await new Machine().start(source);
    expect(run.pinned.remoteUrl).toBe('https://example.com/a/b.git');
    const script = `touch .idea; git status -sb; git remote get-url origin; git for-each-ref --format='%(refname)' | xargs`;
    expect((await run.look(run.base, script)).split('\n')).toEqual([
      '## main...origin/main',
      'https://example.com/a/b.git',
      'refs/heads/main refs/heads/other refs/remotes/origin/HEAD refs/remotes/origin/main refs/tags/v1',
    ]);
  });

  test("is not changed by a step's push", async () => {
    const source = newRepository();
    const run = await new Machine().start(`file://${source}`);
    await expect(run.look(run.base, 'git push origin HEAD:refs/heads/pushed')).rejects.toThrow(/does not push/);
    expect(git(source, 'branch')).toBe('* main');
  });

  test('is checked out at base_branch, local or remote-tracking', async () => {
    const [origin, source] = [newRepository(), newFolder()];
    sh(origin, 'git checkout -qb release; git commit -q --allow-empty -m Release; git checkout -q main');
    git(source, 'clone', origin, '.');
    for (const location of [origin, source, `file://${origin}`]) {
      const run = await new Machine().start(location, { baseBranch: 'release' });
      expect(run.pinned).toMatchObject({ baseRef: 'release', baseCommit: git(origin, 'rev-parse', 'release') });
      expect(await run.look(run.base, 'git log -1 --format=%s; git branch --show-current')).toBe('Release\nrelease');
    }
    await expect(new Machine().start(source, { baseBranch: 'relaese' })).rejects.toThrow('Did you mean "release"?');
  });

  test('may start at a tag, annotated or not', async () => {
    const source = newRepository();
    sh(source, 'git tag plain; git tag -a annotated -m Release; git commit -q --allow-empty -m Later');
    for (const baseBranch of ['plain', 'annotated']) {
      const run = await new Machine().start(source, { baseBranch });
      expect(run.pinned.baseCommit).toBe(git(source, 'rev-parse', 'HEAD~'));
      expect(await run.look(run.base, 'git status -s; git log --format=%s')).toBe('Start');
    }
  });

  test('may be secondary: set up once, shared by all slots and in no snapshot', async () => {
    const docs = {
      name: 'docs',
      primary: false,
      location: newRepository(),
      baseBranch: null,
      setup: 'echo ran >> log',
    };
    const run = await new Machine().start(newRepository(), {}, [docs]);
    const folder = await run.use(run.base, ({ repositories }) => repositories[1]!.path);
    expect(await run.step(run.base, `echo step >> '${folder}/log'`, { slot: 'pool-1' })).toBe(run.base);
    expect(await run.restarted().look(run.base, `cd '${folder}'; cat README.md log`)).toBe('A project.\nran\nstep');
  });
});

describe('submodules', () => {
  function withSubmodule(): string {
    const source = newRepository();
    const library = newRepository({ 'lib.txt': 'lib\n' });
    sh(
      source,
      `git -c protocol.file.allow=always submodule -q add '${library}' 'vendor/my lib'; git commit -qm Library`,
    );
    return source;
  }

  test('are checked out, whether or not the source has them checked out', async () => {
    const [source, clone] = [withSubmodule(), newFolder()];
    git(clone, 'clone', source, '.');
    for (const location of [source, clone]) {
      const run = (await new Machine().start(location)).elsewhere();
      const script = 'cat vendor/*/lib.txt; git status -s; git submodule update; git submodule status | cut -c1';
      expect(await run.look(run.base, script)).toBe('lib\n ');
      expect(await run.step(run.base, 'true')).toBe(run.base);
      expect((await finish(run, 'true')).commit).toBeNull();
    }
  });

  test('keep their edits in snapshots, and get a branch of their own', async () => {
    const source = withSubmodule();
    const run = await new Machine().start(source);
    const { files } = await finish(run, 'cd vendor/*; echo more >> lib.txt');
    const script = `commit=$(git rev-parse 'capstan/one:vendor/my lib'); cd vendor/*; git show $commit:lib.txt
      test $commit = $(git rev-parse capstan/one); cat lib.txt`;
    expect(sh(source, script)).toBe('lib\nmore\nlib');
    const folder = newFolder();
    await run.history.checkout(files, folder);
    fs.rmSync(run.machine.home, { recursive: true });
    expect(sh(folder, 'git status -s; cd vendor/*; git status -s; git log --format=%s')).toBe('Finish\nStart');
  });

  test('that cannot be fetched stay empty, with a warning, and stay on the branch', async () => {
    const clone = newFolder();
    sh(clone, `git clone -q '${withSubmodule()}' .; git config 'submodule.vendor/my lib.url' "$PWD/absent"`);
    const run = await new Machine().start(clone);
    expect(run.warnings).toEqual([expect.stringContaining('vendor/my lib is left empty')]);
    await finish(run, 'touch new');
    expect(git(clone, 'diff', '--name-only', 'main', 'capstan/one')).toBe('new');
  });
});

describe('Git LFS', () => {
  const POINTER = `version https://git-lfs.github.com/spec/v1\noid sha256:${'a'.repeat(64)}\nsize 9\n`;
  const FILES = { '.gitattributes': '*.bin filter=lfs -text\n', 'old.bin': POINTER };

  test('files are pointers, and stay so on the branch', async () => {
    const run = await startRun(FILES);
    expect(run.warnings).toEqual([expect.stringContaining('pointers in place of old.bin')]);
    await finish(run, 'cp old.bin copy.bin');
    expect(git(run.pinned.location!, 'show', 'capstan/one:old.bin', 'capstan/one:copy.bin')).toBe(
      POINTER.repeat(2).trim(),
    );
  });

  const withLfs = spawnSync('git', ['lfs', 'version']).status === 0 ? test : test.skip;

  withLfs('files have the content that the source has, which is committed only as pointers', async () => {
    const source = newRepository();
    sh(source, `git lfs install --local; mkdir in; cd in; git lfs track '*.bin'`);
    sh(source, 'for name in a b c; do echo $name > in/$name.bin; done; git add -A; git commit -qm Start');
    const run = await new Machine().start(source);
    await finish(run, 'git status --porcelain > seen; cat in/*.bin >> seen; echo more >> in/b.bin; chmod +x in/c.bin');
    expect([run.warnings, sh(source, 'git diff --name-only main capstan/one; git show capstan/one:seen')]).toEqual([
      [],
      'in/b.bin\nin/c.bin\nseen\n?? seen\na\nb\nc',
    ]);
    expect(sh(source, "git grep -h '^size' capstan/one; git checkout -q capstan/one; cat in/b.bin")).toBe(
      'size 2\nsize 7\nsize 2\nb\nmore',
    );
  });

  withLfs("gets a step's new file", async () => {
    const run = await startRun(FILES);
    await finish(run, 'echo content > new.bin');
    expect(sh(run.pinned.location!, 'git show capstan/one:new.bin | tail -1; cat .git/lfs/objects/*/*/*')).toBe(
      'size 8\ncontent',
    );
  });
});

describe('.bosun/config.toml', () => {
  const CONFIG = 'setup_script = """\r\nmake é\r\n"""\r\n[env]\r\nPORT = 80\r\n[services.db]\r\nimage = "postgres"\r\n';

  test.each(['utf8', 'utf16le'] as const)(
    'gives setup and env, saved as %s, and warns of services',
    async (encoding) => {
      const run = await startRun({ '.bosun/config.toml': Buffer.from(`\ufeff${CONFIG}`, encoding) });
      expect(run.pinned).toMatchObject({ setup: 'make é\n', env: { PORT: '80' } });
      expect(run.warnings).toEqual([expect.stringContaining('[services]')]);
    },
  );

  test("yields to the manifest's setup", async () => {
    expect((await startRun({ '.bosun/config.toml': CONFIG }, { setup: 'mine' })).pinned.setup).toBe('mine');
  });

  test.each(['setup_script = ', 'setup_script = 1', 'env = "x"', '[env]\nA = [1]'])(
    'is refused for %j',
    async (text) => {
      await expect(startRun({ '.bosun/config.toml': text })).rejects.toThrow(
        '.bosun/config.toml in the repository "app"',
      );
    },
  );
});

test.each(['git add -f .env', 'git add -f .env; git commit -qm Leak; git rm -q --cached .env'])(
  'an included file is not stored after: %s',
  async (script) => {
    const source = newRepository({ '.gitignore': '.env\n' });
    sh(source, 'echo hush > .env');
    const run = await new Machine().start(source, { include: ['.env'] });
    await expect(run.step(run.base, script)).rejects.toThrow('it added .env to git');
    expect(await run.look(run.base, 'cat .env; git status --short; git log --format=%s')).toBe('hush\nStart');
  },
);
