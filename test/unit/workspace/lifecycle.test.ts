import fs from 'node:fs';
import path from 'node:path';
import { blobKey } from '../../../store/blobs.ts';
import { WorkspaceLostError } from '../../../workspace/index.ts';
import { commitFiles } from '../../support/git.ts';
import { countingGit, describeCheckout, Machine, newFolder, newRepository, type Run, sh, startRun } from './fixture.ts';

const FILES = { 'a.txt': 'a\n', '.gitignore': 'deps/\n*.log\n' };
const INSTALL = 'mkdir -p deps/bin; echo tool > deps/bin/tool; ln -s bin/tool deps/link';

describe('opening a workspace', () => {
  test('starts no process when it is as it was captured, nor does a capture of a small change or none', async () => {
    const { env, calls } = countingGit();
    const run = (await startRun(FILES)).restarted({ env });
    const files = await run.step(run.base, `${INSTALL}; echo b > b.txt`);
    calls();
    expect(await run.step(files, 'git status; touch a.txt deps/more')).toBe(files);
    expect(calls()).toEqual([]);
    await run.step(files, 'echo edit >> a.txt');
    expect(calls().filter((command) => command !== 'cat-file')).toEqual([]);
  });

  test('gives each of several patches asked for at once whole, whatever is in them', async () => {
    const run = await startRun(FILES);
    const scripts = ["echo '#end' > a.txt", 'seq 100000 > long', 'mkdir empty', 'mv a.txt b.txt'];
    const states = [];
    for (const script of scripts) states.push(await run.step(run.base, script));
    const changes = await Promise.all(states.map((files) => run.history.change(run.base, files)));
    expect(changes.map(({ shortstat }) => Object.values(shortstat).join())).toEqual([
      '1,1,1',
      '1,100000,0',
      '0,0,0',
      '1,0,0',
    ]);
    const patches = await Promise.all(changes.map(async ({ patch }) => patch && run.machine.blobs.getText(patch)));
    expect(patches.map((patch) => patch?.split('\n').slice(-2))).toEqual([
      ['+#end', ''],
      ['+100000', ''],
      undefined,
      ['rename to b.txt', ''],
    ]);
  });

  test.each(['true', 'git update-index --index-version 4'])(
    'leaves the index fresh after a reset (%s)',
    async (script) => {
      const run = await startRun(FILES);
      const base = await run.step(run.base, `echo b > b.txt; git add b.txt; echo c > b.txt; ${script}`);
      await run.step(base, 'echo 1 > a.txt; echo b > b.txt');
      expect(await run.look(base, 'git diff-files --name-only; git fsck --no-dangling')).toBe('b.txt');
    },
  );

  test('notices an edit that keeps the size and the time of a file', async () => {
    const run = await startRun(FILES);
    const first = await run.step(run.base, 'echo 1 > a.txt; touch -t 202001010000 a.txt');
    const second = await run.step(first, 'echo 2 > a.txt; touch -t 202001010000 a.txt');
    expect(await run.elsewhere().look(second, 'cat a.txt')).toBe('2');
  });

  test.each([
    ['edited and committed', 'echo x > a.txt; mkdir new; touch new/x; git add -A; git commit -qm X; git tag t'],
    ['left locks', 'touch .git/index.lock .git/HEAD.lock .git/refs/heads/main.lock'],
    ['changed what is ignored', 'echo hidden > .gitignore; mkdir sub; echo x > sub/.gitignore; touch hidden sub/x'],
    ['deleted .git and .gitignore', 'rm -rf .git .gitignore'],
    ['locked folders', 'mkdir -p shut/in; touch shut/in/x; chmod 500 shut/in; chmod 0 shut a.txt'],
  ])('undoes an interrupted step that %s, and keeps ignored files', async (_, script) => {
    const run = await startRun(FILES);
    const files = await run.step(run.base, INSTALL);
    const before = await run.use(files, ({ path }) => [path, describeCheckout(path)]);
    for (const next of [run, run.restarted()]) {
      await run.look(files, script);
      expect(await next.use(files, ({ path }) => [path, describeCheckout(path)])).toEqual(before);
      await next.look(files, 'git diff-index --quiet HEAD; git commit -q --allow-empty -m Works');
    }
  });

  test('keeps the files of a step that deleted .git, with the history as it was', async () => {
    const run = await startRun(FILES);
    const files = await run.step(run.base, 'rm -rf .git; touch new');
    expect(await run.look(files, 'git log --format=%s; git status -s')).toBe('Start\n?? new');
  });

  test('leaves out of a snapshot a file that has become ignored', async () => {
    const run = await startRun(FILES);
    const files = await run.step(await run.step(run.base, 'mkdir out; touch out/x'), 'echo out >> .gitignore');
    expect(await run.elsewhere().look(files, 'ls')).toBe('a.txt');
  });

  test('rebuilds a deleted workspace, and warns that its ignored files are gone', async () => {
    const run = await startRun(FILES);
    const files = await run.step(run.base, `${INSTALL}; touch new`);
    expect(await run.machine.workspaces.removeRun(run.id)).toBeGreaterThan(0);
    expect(await run.machine.workspaces.listRuns()).toEqual([]);
    expect(await run.step(files, 'test -e new; test ! -e deps')).toBe(files);
    expect(run.warnings).toEqual([expect.stringMatching(/ignored files.*are gone.*setup/)]);
    expect(await run.machine.workspaces.listRuns()).toEqual([run.id]);
  });

  test('refuses to capture a checkout that was deleted while open', async () => {
    const run = await startRun(FILES);
    await expect(run.step(run.base, 'rm -rf "$PWD"')).rejects.toThrow(WorkspaceLostError);
    expect(await run.look(run.base, 'ls')).toBe('a.txt');
  });

  test('waits for the holder in this process, unless it is cancelled', async () => {
    const run = await startRun(FILES);
    const [first, cancel] = [await run.open(), new AbortController()];
    const cancelled = run.open(run.base, { signal: cancel.signal });
    const second = run.look(run.base, 'ls');
    cancel.abort(new Error('Cancelled'));
    await expect(cancelled).rejects.toThrow('Cancelled');
    expect(sh(first.path, 'touch mine; sleep 0.1; ls')).toBe('a.txt\nmine');
    first.release();
    expect(await second).toBe('a.txt');
  });

  test('moves to another folder while another worker holds the checkout, and stays there', async () => {
    const run = await startRun(FILES);
    const files = await run.step(run.base, INSTALL);
    const frozen = await run.open(files);
    const successor = await run.restarted().open(files);
    sh(frozen.path, 'touch late');
    expect(sh(successor.path, 'cat deps/link')).toBe('tool');
    expect(await successor.capture()).toBe(files);
    frozen.release();
    successor.release();
    expect(await run.restarted().look(files, 'pwd')).toBe(successor.path);
  });
});

describe('ignored files', () => {
  test('are copied from another checkout instead of running setup, and are not shared with it', async () => {
    const run = await startRun(FILES, { setup: `${INSTALL}; echo $RANDOM$RANDOM > setup.log` });
    const files = await run.step(run.base, 'mkdir src; touch src/x src/y.log');
    const pool = { slot: 'pool-1', copySource: { runId: run.id, slot: 'main' } };
    const original = await run.use(files, ({ path }) => describeCheckout(path));
    expect(await run.use(files, ({ path }) => describeCheckout(path), pool)).toEqual(original);
    const folder = await run.look(files, 'echo changed > deps/link; pwd', pool);
    await run.machine.workspaces.removeSlots(run.id, 'pool-');
    expect(fs.existsSync(folder)).toBe(false);
    expect(await run.look(files, 'cat deps/link')).toBe('tool');
  });

  test("that name the copy source's folder, as links and Python's editable installs do, name the copy's", async () => {
    const run = await startRun(FILES);
    const install = `mkdir -p deps/env/bin deps/env/lib/python3.12/site-packages; ln -s "$PWD/a.txt" deps/link
      ln -s "$PWD-other" other.log; cd deps/env; touch pyvenv.cfg; echo "#!$PWD/bin/python" > bin/tool
      echo "$OLDPWD/src" | tee lib/python3.12/site-packages/app.pth > ../build.txt`;
    const files = await run.step(run.base, install);
    const [main, pool] = [
      await run.look(files, 'pwd'),
      { slot: 'pool-1', copySource: { runId: run.id, slot: 'main' } },
    ];
    const script = 'pwd; readlink deps/link other.log; cat deps/env/bin/tool deps/env/lib/*/*/app.pth deps/build.txt';
    const [copy, ...seen] = (await run.look(files, script, pool)).split('\n');
    expect(seen).toEqual([
      `${copy}/a.txt`,
      `${main}-other`,
      `#!${copy}/deps/env/bin/python`,
      `${copy}/src`,
      `${main}/src`,
    ]);
  });

  describe('whose copy is disturbed', () => {
    const { PATH } = process.env;
    afterEach(() => void (process.env.PATH = PATH));
    const onLinux = process.platform === 'linux' ? test : test.skip;

    /** Opens a pool's checkout. Its copy gets as far as one empty folder, and then runs `script` in the copy source. */
    async function copyDisturbedBy(script: string, setup: string | null): Promise<[Run, () => Promise<string>]> {
      const run = await startRun(FILES, { setup });
      const [files, folder] = [await run.step(run.base, setup ? 'true' : INSTALL), newFolder()];
      const xargs = `#!/bin/sh\nrm "$0"; to=$7; mkdir -p "$to/deps/half"; ${script}\n`;
      fs.writeFileSync(path.join(folder, 'xargs'), xargs, { mode: 0o755 });
      process.env.PATH = `${folder}:${PATH}`;
      const pool = { slot: 'pool-1', copySource: { runId: run.id, slot: 'main' } };
      return [run, () => run.look(files, 'ls deps 2>/dev/null || echo none', pool)];
    }

    onLinux.each(['rm -rf "$PWD"; exit 1', 'rm -rf deps', 'rm -rf ../../../notes/slots/main', 'exit 1'])(
      'are rebuilt by setup from nothing (%s)',
      async (script) => {
        const [run, look] = await copyDisturbedBy(script, INSTALL);
        expect([await look(), run.warnings]).toEqual(['bin\nlink', []]);
      },
    );

    onLinux.each([
      ['rm -rf "$PWD"', /are gone with their workspace.*setup/],
      ['echo "cp: no access" >&2; exit 1', /could not be copied from .*\(cp: no access\).*setup/],
    ])('are left out whole, with one warning, where there is no setup (%s)', async (script, warning) => {
      const [run, look] = await copyDisturbedBy(script, null);
      expect([await look(), run.warnings]).toEqual(['none', [expect.stringMatching(warning)]]);
    });

    onLinux.each(['rm -rf "$to"', 'rm -rf "$(cd ../../..; pwd)"; exit 1'])(
      'give no warning if the new checkout is deleted, and are whole at the next try (%s)',
      async (script) => {
        const [run, look] = await copyDisturbedBy(script, INSTALL);
        await expect(look()).rejects.toThrow(WorkspaceLostError);
        expect([await look(), run.warnings]).toEqual(['bin\nlink', []]);
      },
    );
  });

  test('are made again if the checkout is deleted during setup', async () => {
    const run = await startRun(FILES, { setup: INSTALL });
    const setup = (_: unknown, { path }: { path: string }): Promise<void> => fs.promises.rm(path, { recursive: true });
    await expect(run.open(run.base, { setup })).rejects.toThrow(WorkspaceLostError);
    expect(await run.look(run.base, 'cat deps/link')).toBe('tool');
  });

  test('are made by setup once, and again if it was interrupted', async () => {
    const run = await startRun(FILES, { setup: 'echo ran >> setup.log' });
    const interrupted = run.open(run.base, {
      setup: (_, { path }) => Promise.reject(new Error(sh(path, 'echo half | tee setup.log'))),
    });
    await expect(interrupted).rejects.toThrow('half');
    await run.look(run.base, 'true');
    expect(await run.restarted().look(run.base, 'cat setup.log')).toBe('ran');
  });

  test("setup's other changes survive a retry of the first step, and are not made twice", async () => {
    const run = await startRun(FILES, { setup: 'echo setup >> a.txt' });
    await run.look(run.base, 'echo interrupted >> a.txt');
    const files = await run.restarted().step(run.base, 'echo step >> a.txt');
    expect(await run.elsewhere().look(files, 'cat a.txt')).toBe('a\nsetup\nstep');
  });

  test('setup runs again if what it left at the start has been pruned', async () => {
    const run = await startRun(FILES, { setup: 'echo setup >> a.txt' });
    await run.machine.backend.remove(blobKey(await run.step(run.base, 'true')));
    expect(await run.restarted().look(run.base, 'cat a.txt')).toBe('a\nsetup');
  });
});

describe('the store', () => {
  test('restores a long chain of states with a handful of processes', async () => {
    const run = await startRun(FILES);
    let files = run.base;
    for (let step = 0; step < 70; step++) files = await run.step(files, `echo > file-${step}`);
    const { env, calls } = countingGit();
    expect(await run.elsewhere().restarted({ env }).look(files, 'ls file-* | wc -l | xargs')).toBe('70');
    expect(
      calls()
        .filter((command) => command !== 'check-ignore')
        .sort(),
    ).toEqual(['cat-file', 'index-pack', 'ls-tree', 'read-tree']);
  });

  test('needs exactly the blobs that it lists for a state, and names one that is damaged', async () => {
    const run = await startRun(FILES);
    const files = await run.step(await run.step(run.base, 'touch one'), 'git add one; git commit -qm One');
    const needed = await run.history.blobsOf(files);
    const { backend } = run.machine;
    const keys = needed.map(blobKey);
    for (const { key } of await backend.entries('blobs')) if (!keys.includes(key)) await backend.remove(key);
    expect(await run.elsewhere().look(files, 'git fsck --no-dangling; git log --format=%s')).toBe('One\nStart');
    await backend.write(keys.at(-1)!, 'garbage');
    await expect(run.elsewhere().open(files)).rejects.toMatchObject({ hash: needed.at(-1), fault: 'damaged' });
  });

  test("shares a source's history between runs, and stores it again after a prune", async () => {
    const [machine, source] = [new Machine(), newRepository()];
    const stored = async (): Promise<number> =>
      (await machine.backend.entries('blobs')).reduce((sum, { bytes }) => sum + bytes, 0);
    sh(source, 'head -c 200000 /dev/urandom > large; git add large; git commit -qm Large');
    await machine.start(source);
    const first = await stored();
    expect(first).toBeLessThan(210_000);
    commitFiles(source, { 'README.md': 'Changed.\n' }, 'Later');
    const second = await new Machine(machine.store).start(source);
    expect((await stored()) - first).toBeLessThan(3000);
    expect(await second.elsewhere().look(second.base, 'git fsck --no-dangling; ls')).toBe('README.md\nlarge');
    await machine.backend.removeFolder('blobs');
    const third = await machine.start(source);
    expect(await third.elsewhere().look(third.base, 'git fsck --no-dangling; git log -1 --format=%s')).toBe('Later');
  });

  test('emptying the caches breaks no workspace', async () => {
    const machine = new Machine();
    const run = await machine.start(`file://${newRepository()}`);
    await run.use(run.base, async (workspace) => {
      expect(await machine.workspaces.pruneCaches(60_000)).toBe(0);
      expect(await machine.workspaces.pruneCaches(0)).toBeGreaterThan(0);
      expect(sh(path.join(machine.home, 'cache'), 'find . -type f')).toBe('');
      expect(sh(workspace.path, 'git fsck --no-dangling; git log --format=%s')).toBe('Start');
    });
  });
});
