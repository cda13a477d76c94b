import type { Landing } from '../../../workspace/index.ts';
import { type Run, startRun } from './fixture.ts';

const LINES = '1\n2\n3\n4\n5\n6\n7\n';
const FILES = { 'list.txt': LINES, 'lib/a.txt': 'a\n' };

/** Runs each script on `base` in a pool's checkout, and lands the results from another machine. */
async function fanOut(run: Run, base: string, scripts: string[], merge = false): Promise<Landing> {
  const items = [];
  for (const script of scripts) items.push({ base, files: await run.step(base, script, { slot: 'pool-1' }) });
  return run.elsewhere().history.land({ onto: base, items, merge });
}

describe('landing', () => {
  test('keeps uncommitted changes uncommitted, and staged ones staged', async () => {
    const run = await startRun(FILES);
    const scripts = ['echo x > lib/x', 'true', 'echo y > lib/y; git add lib', 'rm lib/a.txt', 'chmod +x list.txt'];
    const landing = await fanOut(run, run.base, scripts);
    expect(landing).toMatchObject({ landed: 5, overlap: null });
    expect(await run.look(landing.files, 'git status -s')).toBe(' D lib/a.txt\nA  lib/y\n M list.txt\n?? lib/x');
  });

  test('merges an item that edits a line twice, or takes an edit back, commit by commit', async () => {
    const run = await startRun(FILES);
    const edits = (line: number, ...texts: string[]): string =>
      texts.map((text) => `sed -i.old '${line}s/.*/${text}/' list.txt; rm *.old; git commit -qam ${text}`).join('; ');
    const landing = await fanOut(run, run.base, [edits(1, 'a'), edits(4, 'b', 'c'), edits(7, 'd', '7')], true);
    expect(landing).toMatchObject({ landed: 3, overlap: null });
    const script = 'git status -s; for back in 3 2 1 0; do git show HEAD~$back:list.txt | xargs; done';
    expect(await run.look(landing.files, script)).toBe('a 2 3 b 5 6 7\na 2 3 c 5 6 7\na 2 3 c 5 6 d\na 2 3 c 5 6 7');
  });

  test('replays commits in order with their authors, and keeps tags', async () => {
    const run = await startRun(FILES);
    const commit = (name: string): string =>
      `echo > ${name}; git add .; git commit -qm "Add ${name}" --author '${name} <${name}@example.com>'`;
    const landing = await fanOut(run, run.base, [
      commit('x'),
      `${commit('y')}; ${commit('z')}; git tag z; touch loose`,
    ]);
    const output = await run.look(
      landing.files,
      'git log --format="%s by %an"; git status -s; git tag; git fsck --no-dangling',
    );
    expect(output).toBe('Add z by z\nAdd y by y\nAdd x by x\nStart by Test User\n?? loose\nz');
  });

  test.each([
    ['the same line added twice', ['echo 8 >> list.txt', 'echo 8 >> list.txt'], ['list.txt']],
    ['a file where a folder was made', ['mkdir new; touch new/x', 'touch new'], ['new']],
    ['a folder where a file was made', ['touch né', 'mkdir né; touch né/x'], ['né']],
    ['an edit in a deleted folder', ['rm -r lib', 'echo b > lib/a.txt'], ['lib/a.txt']],
    ['rewritten history', ['git commit -q --allow-empty -m X', 'git commit -q --amend -m Y'], ['HEAD']],
    ['one tag on two commits', ['git tag -a v -m X', 'git tag -a v -m Y'], ['refs/tags/v']],
  ])('stops before %s', async (_, scripts, overlap) => {
    const run = await startRun(FILES);
    const { files, ...outcome } = await fanOut(run, run.base, [...scripts, 'touch later']);
    expect(outcome).toEqual({ landed: 1, overlap });
    const show = 'git status -s -uall; git diff; git log --format=%s; git tag -n';
    expect(await run.look(files, show)).toBe(await run.look(run.base, `${scripts[0]}; ${show}`));
  });

  test('merges edits of different lines, committed or not, and stops at a conflict', async () => {
    const run = await startRun(FILES);
    const edit = (from: string, to: string): string => `perl -pi -e 's/${from}/${to}/' list.txt`;
    const scripts = [`${edit('1', 'a')}; git commit -qam A`, edit('4', 'd'), `${edit('7', 'g')}; git commit -qam G`];
    const landing = await fanOut(run, run.base, [...scripts, edit('4', 'other')], true);
    expect(landing).toMatchObject({ landed: 3, overlap: ['list.txt'] });
    const output = await run.look(landing.files, 'xargs < list.txt; git show HEAD:list.txt | xargs; git status -s');
    expect(output).toBe('a 2 3 d 5 6 g\na 2 3 4 5 6 g\n M list.txt');
  });

  test("neither loses the base's uncommitted changes nor counts them when several items commit them", async () => {
    const run = await startRun(FILES);
    const base = await run.step(run.base, 'echo draft > notes; echo b > lib/a.txt; rm list.txt');
    const scripts = ['touch x', 'echo final > notes', 'touch z'].map(
      (edit) => `${edit}; git add -A; git commit -qm Item`,
    );
    const landing = await fanOut(run, base, scripts);
    expect(landing).toMatchObject({ landed: 3, overlap: null });
    const output = await run.look(
      landing.files,
      'git status -s; git ls-files | xargs; git show HEAD:notes HEAD:lib/a.txt',
    );
    expect(output).toBe('lib/a.txt notes x z\nfinal\nb');
  });

  test('takes an item that was run again on top, and later items from the first base', async () => {
    const run = await startRun(FILES);
    const first = await run.step(run.base, 'echo 8 >> list.txt; git commit -qam Eight');
    const again = await run.step(first, 'echo 9 >> list.txt; git commit -qam Nine');
    const late = await run.step(run.base, 'touch late; git add late; git commit -qm Late');
    const items = [
      { base: first, files: again },
      { base: run.base, files: late },
    ];
    const { files } = await run.history.land({ onto: first, items, merge: false });
    const output = await run.elsewhere().look(files, 'git log --format=%s | xargs; git status -s; tail -1 list.txt');
    expect(output).toBe('Late Nine Eight Start\n9');
  });

  test('gives what running the items one after another gives, for many items', async () => {
    const run = await startRun(FILES);
    const scripts = Array.from(
      { length: 30 },
      (_, item) => `mkdir -p out/${item % 4}; echo ${item} > out/${item % 4}/${item}`,
    );
    const { files, landed } = await fanOut(run, run.base, scripts);
    expect(landed).toBe(30);
    expect((await run.history.change(await run.step(run.base, scripts.join('\n')), files)).patch).toBeNull();
  });

  test('works in a repository that has no commit yet', async () => {
    const run = await startRun(null);
    const scripts = ['x', 'y'].map((name) => `touch ${name}; git add .; git commit -qm ${name}`);
    const { files } = await fanOut(run, run.base, scripts);
    expect(await run.look(files, 'git log --format=%s; git status -s; ls')).toBe('y\nx\nx\ny');
  });
});

describe('a path with merge=union', () => {
  const files = { 'docs/.gitattributes': '*.md merge=union\n', 'docs/log.md': 'start\n', 'log.md': 'start\n' };

  test.each([false, true])('keeps the lines of every item, with merging %s', async (merge) => {
    const run = await startRun(files);
    const add = (line: string) => `echo ${line} | tee -a docs/log.md >> docs/new.md; git add .; git commit -qm ${line}`;
    const landing = await fanOut(run, run.base, ['a', 'b', 'c'].map(add), merge);
    expect(landing).toMatchObject({ landed: 3, overlap: null });
    const script = 'git status -s; xargs < docs/log.md; xargs < docs/new.md; git show HEAD~:docs/log.md | xargs';
    expect(await run.look(landing.files, script)).toBe('start a b c\na b c\nstart a b');
  });

  test('leaves another path a conflict, whose lines are given', async () => {
    const run = await startRun(files);
    const landing = await fanOut(run, run.base, ['echo a >> log.md', 'echo b >> log.md'], true);
    expect(landing).toMatchObject({ landed: 1, conflict: 'log.md\n<<<<<<< landed\na\n=======\nb\n>>>>>>> item' });
  });
});

describe("committing one step's changes", () => {
  test('leaves what earlier steps had changed as it was', async () => {
    const run = await startRun({ ...FILES, '.gitattributes': '*.bat text eol=crlf\n', gone: '' });
    const before = await run.step(run.base, 'echo early > early; echo staged > staged; git add staged');
    const script = "rm -r lib gone; echo file > lib; mkdir gone; printf 'a\\r\\n' > gone/x.bat; echo 8 >> list.txt";
    const files = await run.history.commit(before, await run.step(before, script), 'Mine');
    const show = 'git show --format=%s --name-status --no-renames; git status -s; git cat-file -s HEAD:gone/x.bat';
    expect(await run.look(files!, show)).toBe(
      'Mine\n\nD\tgone\nA\tgone/x.bat\nA\tlib\nD\tlib/a.txt\nM\tlist.txt\nA  staged\n?? early\n2',
    );
  });

  test('adds nothing to what the step committed itself, and does not cut into a merge', async () => {
    const run = await startRun(FILES);
    const committed = await run.step(run.base, 'echo 8 >> list.txt; git commit -qam Own');
    expect(await run.history.commit(run.base, committed, 'Mine')).toBe(committed);
    const script = 'git checkout -qb other HEAD~; echo 9 >> list.txt; git commit -qam Other; git merge - || true';
    expect(await run.history.commit(committed, await run.step(committed, script), 'Mine')).toBeNull();
  });
});
