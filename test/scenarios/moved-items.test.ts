// A finished item is not paid for again after a move to a newer base, wherever its loop is.
import fs from 'node:fs';
import path from 'node:path';
import type { ResumeOptions, RunSummary } from '../../client/index.ts';
import { git } from '../support/git.ts';
import { useHarness } from '../support/harness.ts';

const harness = useHarness();

const LINES = '2\n3\n4\n5\n';
const FILES = { a: `1\n${LINES}`, b: `1\n${LINES}`, c: `1\n${LINES}` };
const GATE = 'test -e "$OUT/open"';
const each = (more = '') => ({
  id: 'each',
  for_each: {
    from: ['a', 'b', 'c'],
    parallel: false,
    run: `printf {{ for_each.value }} >> "$OUT/ran"; echo mine >> {{ for_each.value }}; ${more}`,
  },
});
const stopsAtC = each(`test {{ for_each.value }} != c || ${GATE}`);
const task = (...steps: object[]) => ({ task: { file: path.basename(harness.file({ steps })) } });

/** Runs with the gate shut, then commits a change that merges with that of item a, and one that conflicts with b's. */
async function runAndFallBehind(steps: object[], b = 'theirs\n'): Promise<{ id: string; repo: string }> {
  fs.rmSync(path.join(harness.folder, 'open'), { force: true });
  const repo = harness.repository(FILES);
  const { id } = await harness.task({ steps }, { repo });
  fs.writeFileSync(path.join(repo, 'a'), `theirs\n${LINES}`);
  fs.writeFileSync(path.join(repo, 'b'), b);
  git(repo, 'commit', '-qam', 'Theirs');
  fs.writeFileSync(path.join(harness.folder, 'open'), '');
  return { id, repo };
}

async function resume(id: string, options: ResumeOptions): Promise<RunSummary> {
  fs.writeFileSync(path.join(harness.folder, 'ran'), '');
  return harness.capstan.follow(await harness.capstan.resume(id, options));
}

it.each([
  ['in a task', () => [{ run: 'true' }, task({ run: 'touch helper' }, stopsAtC)], 'bc'],
  ['that had ended in a task', () => [task(each(), { run: GATE })], 'b'],
  ['in an unfinished item', () => [{ for_each: { from: [1], steps: [stopsAtC] } }], 'bc'],
])('a loop %s runs only the items that conflict or are left', async (_, steps, ran) => {
  const { id, repo } = await runAndFallBehind(steps());
  const { failure, branch } = await resume(id, { onto: 'main' });
  expect([failure, harness.out('ran')]).toEqual([null, ran]);
  expect(['a', 'b', 'c'].map((file) => git(repo, 'show', `${branch}:${file}`))).toEqual([
    `theirs\n${LINES}mine`,
    'theirs\nmine',
    `1\n${LINES}mine`,
  ]);
});

it('an earlier loop keeps its items when a later resume goes back to it', async () => {
  const { id, repo } = await runAndFallBehind([each(), { for_each: { from: [1], run: 'true' } }], FILES.b);
  const moved = await resume(id, { onto: 'main' });
  const { branch } = await resume(moved.id, { redo: ['c'] });
  expect([harness.out('ran'), git(repo, 'show', `${branch}:a`)]).toEqual(['c', `theirs\n${LINES}mine`]);
});
