import fs from 'node:fs';
import path from 'node:path';
import type { ResumeOptions, RunSummary } from '../../../client/index.ts';
import { commitFiles, git } from '../../support/git.ts';
import { useHarness } from '../../support/harness.ts';

const harness = useHarness();

const LINES = '1\n2\n3\n4\n5\n';
const FILES = { a: LINES, b: LINES, c: LINES, config: LINES };
const PREPARE = { id: 'prepare', run: 'sed -i 1s/.*/ready/ config', commit: 'Prepare' };

/** Resumes, and gives the new run with what ran in it. */
async function resume({ id }: RunSummary, options: ResumeOptions): Promise<[RunSummary, string]> {
  fs.rmSync(path.join(harness.folder, 'ran'), { force: true });
  const run = await harness.capstan.follow(await harness.capstan.resume(id, options));
  return [run, harness.out('ran').split('\n').sort().join('')];
}

test.each([true, false])('only the item that conflicts runs again, with parallel: %s', async (parallel) => {
  const repo = harness.repository(FILES);
  const run = 'echo {{ for_each.value }} >> "$OUT/ran"; sed -i "1s/$/ done/" {{ for_each.value }}';
  const each = { for_each: { from: ['a', 'b', 'c'], parallel, run, commit: 'Do {{ for_each.value }}' } };
  const first = await harness.task({ steps: [PREPARE, each] }, { repo });
  const main = commitFiles(repo, { a: `${LINES}6\n`, b: 'theirs\n', config: `${LINES}6\n` });
  expect((await harness.capstan.checkResume(first.id, { onto: 'main' })).items).toEqual({ kept: 2, to_run: 1 });

  const [moved, ran] = await resume(first, { onto: 'main' });
  const texts = ({ branch }: RunSummary): string[] =>
    Object.keys(FILES).map((file) => git(repo, 'show', `${branch}:${file}`).replaceAll('\n', ','));
  const expected = ['1 done,2,3,4,5,6', 'theirs done', '1 done,2,3,4,5', 'ready,2,3,4,5,6'];
  expect([ran, texts(moved)]).toEqual(['b', expected]);
  expect(git(repo, 'log', '--format=%s', `${main}..${moved.branch}`)).toBe('Do c\nDo b\nDo a\nPrepare');

  // A later resume stays on the newer base.
  const [again, redone] = await resume(moved, { redo: ['c'] });
  expect([redone, texts(again), git(repo, 'merge-base', 'main', again.branch!)]).toEqual(['c', expected, main]);
});

test("with no loop, what followed the last change runs again, and a step's conflict is refused", async () => {
  const repo = harness.repository(FILES);
  const first = await harness.task({ steps: [PREPARE, { id: 'test', run: 'cat a' }] }, { repo });
  const [moved] = await resume(first, { onto: commitFiles(repo, { a: 'newer\n' }) });
  expect([moved.path, moved.outputs.test]).toEqual([['test'], 'newer']);
  commitFiles(repo, { config: 'theirs\n' });
  await expect(resume(moved, { onto: 'main' })).rejects.toThrow('step "prepare" changed conflicts with main in config');
  await expect(resume(moved, { onto: 'mian' })).rejects.toThrow('The new base "mian" is not a branch');
});
