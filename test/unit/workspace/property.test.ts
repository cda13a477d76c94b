import fc from 'fast-check';
import { describeCheckout, sh, startRun } from './fixture.ts';

const name = fc.constantFrom(
  'a',
  'b',
  'dir',
  'dir/a',
  'dir/sub/c',
  "'with space'",
  "$'line\\nbreak'",
  "$'\\xe9\\xff'",
  './-x',
);
const bytes = fc
  .uint8Array({ maxLength: 12 })
  .map((data) => `'${[...data].map((byte) => `\\x${byte.toString(16)}`).join('')}\\r\\n'`);
const clear = (file: string): string => `rm -rf ${file}; mkdir -p "$(dirname ${file})"`;

const fileChange = fc.oneof(
  { weight: 3, arbitrary: fc.tuple(name, bytes).map(([file, data]) => `${clear(file)} && printf ${data} > ${file}`) },
  fc.tuple(name, name).map(([from, to]) => `mv ${from} ${to}`),
  fc.tuple(name, name).map(([file, target]) => `${clear(file)} && ln -s ${target} ${file}`),
  name.chain((file) =>
    fc.constantFrom(`rm -rf ${file}`, `chmod +x ${file}`, `mkdir -p ${file}`, `echo more >> ${file}`),
  ),
);
const gitChange = fc.oneof(
  name.chain((file) => fc.constantFrom(`git add ${file}`, `git add -N ${file}`, `git rm -r --cached ${file}`)),
  fc.constantFrom(
    'git add -A; git commit -m All',
    'git commit -m Staged',
    'git commit --amend -m Amended',
    'git checkout side',
    'git checkout main',
    'git checkout --detach',
    'git add -A; git commit -m Before; git merge --no-edit side',
    'git merge --no-ff --no-commit side',
    'git reset --soft HEAD~',
    'git stash -u',
    'git stash pop',
    'git tag -f -a mark -m Mark',
    'git gc --prune=now',
  ),
);
/** A command that does not apply fails, and the step goes on. */
const step = fc
  .array(fc.oneof(fileChange, gitChange), { minLength: 2, maxLength: 7 })
  .map((lines) => `set +e\n${lines.join('\n')}\ntrue`);

const DIVERGE = `git checkout -qb side; echo side > a; touch s; git add .; git commit -qm Side
  git checkout -q main; echo main > a; git commit -qam Main`;

test('after random changes, every snapshot restores to the same commits, index and files', async () => {
  const property = fc.asyncProperty(fc.array(step, { minLength: 3, maxLength: 5 }), async (scripts) => {
    const run = await startRun({ a: 'a\n', 'dir/a': 'dir\n', '.gitattributes': '* text=auto\n' });
    const snapshots: { files: string; expected: ReturnType<typeof describeCheckout> }[] = [];
    for (const script of [DIVERGE, ...scripts]) {
      await run.use(snapshots.at(-1)?.files ?? run.base, async (workspace) => {
        sh(workspace.path, script);
        snapshots.push({ expected: describeCheckout(workspace.path), files: await workspace.capture() });
      });
    }
    // Backwards over what is there, and forwards on a machine that has only the store.
    for (const [machine, order] of [
      [run, snapshots.toReversed()],
      [run.elsewhere(), snapshots],
    ] as const) {
      for (const { files, expected } of order) {
        await machine.use(files, async (workspace) => {
          expect(describeCheckout(workspace.path)).toEqual(expected);
          expect(await workspace.capture()).toBe(files);
        });
      }
    }
  });
  await fc.assert(property, { seed: 20261221, numRuns: Number(process.env.PROPERTY_RUNS ?? 12), endOnFailure: true });
});
