// What makes a large repository quick, tried on small ones.
import fs from 'node:fs';
import path from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { jest } from '@jest/globals';
import { blobKey } from '../../../store/blobs.ts';
import type { SlowWork } from '../../../store/runs.ts';
import { announcer } from '../../../workspace/git/progress.ts';
import type { OpenRequest } from '../../../workspace/index.ts';
import {
  countingGit,
  describeCheckout,
  Machine,
  newFolder,
  newRepository,
  type Run,
  sh,
  startRun,
  unhurriedGit,
} from './fixture.ts';

const FILES = { 'a.txt': 'a\n', 'lib/b.txt': 'b\n', 'lib/deep/er/c.txt': 'c\n', '.gitignore': 'deps\n*.log\n' };
const start = async (): Promise<Run> => (await startRun(FILES)).restarted(unhurriedGit());
const lane = (run: Run, slot: string): Partial<OpenRequest> => ({ slot, copySource: { runId: run.id, slot: 'main' } });

async function until(condition: () => boolean): Promise<void> {
  while (!condition()) await sleep(10);
}

describe('a checkout that git wrote', () => {
  test.each([
    [
      'an edit that keeps the size and the time',
      'cp -p lib/deep/er/c.txt old.log; echo x > lib/deep/er/c.txt; touch -r old.log lib/deep/er/c.txt; rm old.log',
    ],
    ['a folder moved and linked', 'mv lib moved; ln -s moved lib'],
    ['folders that swap places', 'mv lib/deep/er lib/er; mv lib/deep lib/er/er; mv lib/er lib/deep'],
    ['a new mode and an empty folder', 'chmod +x lib/deep/er/c.txt; mkdir lib/deep/empty'],
    ['a link that git refuses to write', 'ln -s a.txt .gitmodules'],
    ['names that only Windows refuses', 'touch GIT~1 ".git " "a\\\\b"'],
    ['rules that would convert files', `echo '* text eol=crlf ident' > .gitattributes; echo '$Id$' > lib/id`],
  ])('notices and undoes %s', async (_, script) => {
    const run = await start();
    const before = await run.use(run.base, ({ path }) => describeCheckout(path));
    const [after, files] = await run.use(run.base, async (workspace) => {
      sh(workspace.path, script);
      return [describeCheckout(workspace.path), await workspace.capture()] as const;
    });
    expect(await run.elsewhere().use(files, ({ path }) => describeCheckout(path))).toEqual(after);
    expect(await run.restarted().use(run.base, ({ path }) => describeCheckout(path))).toEqual(before);
  });

  test('is not read again by a later process', async () => {
    const run = await start();
    const file = path.join(await run.look(run.base, 'pwd'), 'lib/deep/er/c.txt');
    const read = jest.spyOn(fs, 'readFileSync');
    expect(await run.restarted().step(run.base, 'git diff-files --quiet')).toBe(run.base);
    const paths = read.mock.calls.map(([name]) => name);
    read.mockRestore();
    expect(paths).toContainEqual(expect.stringMatching(/baseline$/));
    expect(paths).not.toContain(file);
  });

  test('that nothing has run in is captured as a scan would, with what setup left', async () => {
    const run = await startRun(FILES, { setup: 'touch setup.log; echo x > a.txt' });
    await run.use(run.base, async (workspace) => {
      const files = await workspace.capture({ untouched: true });
      expect([files === run.base, workspace.ignoredPaths()]).toEqual([false, ['setup.log']]);
      expect(await workspace.capture()).toBe(files);
    });
  });

  test('is restored all the same if its saved stamps are damaged', async () => {
    const run = await start();
    await run.look(run.base, 'echo x > lib/b.txt; head -c 68 /dev/urandom > ../../../notes/slots/main/1/baseline');
    expect(await run.restarted().look(run.base, 'cat lib/b.txt')).toBe('b');
  });
});

describe('a lane', () => {
  test("has the copy source's file times, but for files whose content differs", async () => {
    const run = await start();
    const old = await run.step(run.base, 'touch -t 202001010000 a.txt; touch built.log');
    const later = await run.step(old, 'echo x > lib/b.txt; touch -t 202001010000 lib/b.txt');
    const newer = 'git diff-files --quiet; find a.txt lib -type f -newer built.log';
    expect(await run.look(old, newer, lane(run, 'pool-1'))).toBe('lib/b.txt');
    expect(await run.look(later, 'find a.txt lib -type f -newer built.log', lane(run, 'pool-2'))).toBe('');
  });

  test('of a later loop reuses the checkout, with the ignored files as the copy source has them now', async () => {
    const run = await start();
    const install = 'mkdir -p deps/x deps/gone; for f in same edited spoiled gone/f; do echo 1 > deps/$f; done';
    const first = await run.step(run.base, `${install}; ln -s "$PWD/a.txt" deps/link; sleep 0.05`);
    const inodes = `ls -i lib/deep/er/c.txt deps/same; ls -lc --full-time deps/same 2>/dev/null || true`;
    const spoil =
      'sleep 0.02; echo 2 > deps/spoiled; mkdir new; touch deps/x/mine new/own.log; echo x > a.txt; git commit -qam X';
    const before = await run.look(first, `${spoil}; ${inodes}`, lane(run, 'one-1'));
    await run.machine.workspaces.removeSlots(run.id, 'one-');
    const second = await run.step(first, 'echo 3 > deps/edited; rm -r deps/gone deps/link; touch deps/x/added b.log b');
    const expected = await run.use(second, ({ path }) => describeCheckout(path));
    const seen = await run.use(second, ({ path }) => [describeCheckout(path), sh(path, inodes)], lane(run, 'two-1'));
    expect(seen).toEqual([expected, before]);
  });

  test('that is reused does not take a build from a change that was undone for a fresh one', async () => {
    const run = await start();
    const build = '[ out.log -nt a.txt ] || cp a.txt out.log; cat out.log';
    const first = await run.step(run.base, `sleep 0.02; ${build}; sleep 0.05`);
    await run.look(first, 'true', lane(run, 'one-1'));
    await run.machine.workspaces.removeSlots(run.id, 'one-');
    const second = await run.step(first, `echo x > a.txt; ${build}; sleep 0.02; git checkout -q a.txt`);
    expect(await run.look(second, build, lane(run, 'two-1'))).toBe('a');
  });

  test('that is reused has links to its own folder', async () => {
    const run = await start();
    const files = await run.step(run.base, 'mkdir deps; ln -s "$PWD/a.txt" deps/link; sleep 0.05');
    await run.look(files, 'true', lane(run, 'one-1'));
    await run.machine.workspaces.removeSlots(run.id, 'one-');
    const [folder, target] = (await run.look(files, 'pwd; readlink deps/link', lane(run, 'two-1'))).split('\n');
    expect(target).toBe(`${folder}/a.txt`);
  });

  test('that is reused without a copy source is set up from nothing', async () => {
    const run = await startRun(FILES, { setup: 'echo ran >> setup.log' });
    await run.look(run.base, 'touch mine.log', { slot: 'one-1' });
    await run.machine.workspaces.removeSlots(run.id, 'one-');
    expect(await run.look(run.base, 'ls *.log; cat setup.log', { slot: 'two-1' })).toBe('setup.log\nran');
  });

  test('is deleted in the background once the run has ended, with its read-only folders', async () => {
    const run = await start();
    await run.look(run.base, 'mkdir -p deps/shut; touch deps/shut/x; chmod 500 deps/shut', { slot: 'pool-1' });
    await run.machine.workspaces.removeSlots(run.id, 'pool-');
    await run.machine.workspaces.removeSpares(run.id);
    const workspaces = path.join(run.machine.home, 'workspaces');
    await until(() => fs.readdirSync(path.join(workspaces, '.trash')).length === 0);
    expect(sh(workspaces, 'find . -name a.txt -o -name x')).toBe('');
    expect(await run.machine.workspaces.listRuns()).toEqual([run.id]);
  });
});

describe("a source's history", () => {
  test('is stored with its index, without stashes or dropped commits, and with nothing written to the source', async () => {
    const source = newRepository();
    const secrets = sh(
      source,
      `head -c 1200000 /dev/urandom > large; git add large; git commit -qm Large
      echo secret > key; git add key; git commit -qm Oops; git rev-parse HEAD; git reset -q --hard HEAD~
      echo mine > README.md; git stash -q; git rev-parse stash; git gc -q; git config pack.packSizeLimit 1m`,
    );
    const contents = (): string => sh(source, 'find .git/objects | sort');
    const before = contents();
    const run = await new Machine().start(source);
    expect(contents()).toBe(before);
    const { env, calls } = countingGit();
    const script = `git fsck --no-dangling; echo '${secrets}' | git cat-file --batch-check | cut -d' ' -f2`;
    expect(await run.elsewhere({ env }).look(run.base, script)).toBe('missing\nmissing');
    expect(calls().filter((command) => command === 'index-pack')).toHaveLength(1);

    const { indexes } = await run.machine.blobs.getJson<{ indexes: Record<string, string> }>(run.base);
    const [index] = Object.values(indexes);
    expect(await run.history.blobsOf(run.base)).toContain(index);
    await run.machine.backend.write(blobKey(index!), 'garbage');
    expect(await run.elsewhere({ env }).look(run.base, script)).toBe('missing\nmissing');
    expect(calls().filter((command) => command === 'index-pack')).toHaveLength(2);
  });
});

describe('slow work', () => {
  test('is reported with what it is and how far it has come, until it ends', async () => {
    const folder = newFolder();
    const git = `'${sh(folder, 'command -v git')}' "$@"`;
    const wait = `while [ "$3" = read-tree ] && [ ! -e '${folder}/go' ]; do sleep 0.02; done`;
    fs.writeFileSync(`${folder}/git`, `#!/bin/sh\n[ "$3" = read-tree ] || exec ${git}\n${git}; ${wait}\n`, {
      mode: 0o755,
    });
    const said = new Map<string, (SlowWork | null)[]>();
    const report = (_: string, id: string, work: SlowWork | null): Promise<void> => {
      said.set(id, [...(said.get(id) ?? []), work]);
      return work?.percent === 100 ? fs.promises.writeFile(`${folder}/go`, '') : Promise.resolve();
    };
    const run = (await startRun(FILES)).restarted({ env: { PATH: `${folder}:${process.env.PATH}` }, report });
    await run.look(run.base, 'true');
    const ends = [...said.values()].map((reports) => reports.slice(-2));
    expect(ends).toContainEqual([{ text: 'Checking out 4 files', percent: 100 }, null]);
  });

  test('is not mentioned if it turns out quick, and does not fail for want of a listener', async () => {
    jest.useFakeTimers();
    const report = jest.fn(() => Promise.reject(new Error('The store is down.')));
    const announce = announcer(report);
    expect(await announce('Quick', () => Promise.resolve(1))).toBe(1);
    await jest.advanceTimersByTimeAsync(5000);
    expect(report).not.toHaveBeenCalled();
    expect(await announce('Slow', () => jest.advanceTimersByTimeAsync(1000).then(() => 2))).toBe(2);
    jest.useRealTimers();
    expect(report).toHaveBeenCalledWith(expect.any(String), { text: 'Slow', percent: null });
  });
});
