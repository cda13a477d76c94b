import { jest } from '@jest/globals';
import fc from 'fast-check';
import type { Workspace } from '../../../workspace/index.ts';
import { describeCheckout, type Run, sh, startRun, unhurriedGit } from './fixture.ts';

const name = fc.constantFrom(
  'a',
  'b',
  'dir',
  'dir/a',
  'dir/sub',
  'dir/sub/c',
  'dir.x',
  'deep',
  'deep/er/est/d',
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
const ignoreChange = fc.oneof(
  fc
    .tuple(
      fc.constantFrom('a', 'c', 'd', 'sub/', 'deep', 'er', '*', '!a'),
      fc.constantFrom('.gitignore', 'dir/.gitignore', '.git/info/exclude'),
    )
    .map(([rule, file]) => `echo '${rule}' >> ${file}`),
  name.chain((file) => fc.constantFrom(`git add -f ${file}`, `git rm -rf --cached ${file}`)),
  fc.constant('rm .gitignore'),
);
/** A command that does not apply fails, and the step goes on. */
const stepOf = (...changes: fc.Arbitrary<string>[]): fc.Arbitrary<string> =>
  fc.array(fc.oneof(...changes), { minLength: 2, maxLength: 7 }).map((lines) => `set +e\n${lines.join('\n')}\ntrue`);
const step = stepOf(fileChange, gitChange);

const FILES = {
  a: 'a\n',
  'dir/a': 'dir\n',
  'dir/sub/c': 'c\n',
  'deep/er/est/d': 'd\n',
  'deep/er/e': 'e\n',
  '.gitattributes': '* text=auto\n',
};

const RUNS = Number(process.env.PROPERTY_RUNS ?? 6);
const OPTIONS = { seed: Number(process.env.PROPERTY_SEED ?? 20261221), numRuns: RUNS, endOnFailure: true };
jest.setTimeout(60_000 + RUNS * 20_000);

const DIVERGE = `git checkout -qb side; echo side > a; touch s; git add .; git commit -qm Side
  git checkout -q main; echo main > a; git commit -qam Main`;

test('after random changes, every snapshot restores to the same commits, index and files', async () => {
  const options = unhurriedGit();
  const steps = fc.array(step, { minLength: 3, maxLength: 5 });
  const property = fc.asyncProperty(steps, step, async (scripts, interrupted) => {
    const run = (await startRun(FILES)).restarted(options);
    const snapshots: { files: string; expected: ReturnType<typeof describeCheckout> }[] = [];
    for (const script of [DIVERGE, ...scripts]) {
      await run.use(snapshots.at(-1)?.files ?? run.base, async (workspace) => {
        sh(workspace.path, script);
        snapshots.push({ expected: describeCheckout(workspace.path), files: await workspace.capture() });
      });
    }
    const check = (machine: Run, { files, expected }: (typeof snapshots)[number], slot = 'main'): Promise<void> => {
      const compare = async (workspace: Workspace): Promise<void> => {
        expect(describeCheckout(workspace.path)).toEqual(expected);
        expect(await workspace.capture()).toBe(files);
      };
      return machine.use(files, compare, { slot });
    };
    // Backwards over what is there.
    for (const snapshot of snapshots.toReversed()) await check(run, snapshot);
    // On a machine that has only the store: the last in a new checkout, and then forwards from the first.
    const other = run.elsewhere(options);
    for (const snapshot of [snapshots.at(-1)!, ...snapshots.slice(0, -1)]) await check(other, snapshot);
    // In a later process, with the checkout of another slot, whose step was interrupted.
    await other.look(snapshots[0]!.files, interrupted);
    await other.machine.workspaces.removeSlots(run.id, 'main');
    await check(other.restarted(options), snapshots[1]!, 'pool');
  });
  await fc.assert(property, OPTIONS);
});

test('whatever the ignore rules and the index become, a snapshot has the files that git does not ignore', async () => {
  const options = unhurriedGit();
  const steps = fc.array(stepOf(fileChange, ignoreChange), { minLength: 2, maxLength: 4 });
  const notIgnored = `git ls-files -z -co --exclude-standard | while IFS= read -rd '' file; do
    folder=$(dirname "./$file"); [ "$(cd "$folder" 2>/dev/null && pwd -P)" = "$PWD\${folder#.}" ] || continue
    if [ -f "$file" ] || [ -L "$file" ]; then printf '%q\\n' "./$file"; fi; done | sort -u`;
  const all = `find . -name .git -prune -o ! -type d -print0 | while IFS= read -rd '' file; do printf '%q\\n' "$file"; done | sort`;
  const property = fc.asyncProperty(steps, async (scripts) => {
    const run = (await startRun(FILES)).restarted(options);
    let files = run.base;
    for (const [number, script] of scripts.entries()) {
      let expected = '';
      // Every other step has a new checkout, of which git wrote the untracked files too.
      const slot = `slot-${Math.ceil(number / 2)}`;
      const work = (workspace: Workspace): Promise<string> => {
        sh(workspace.path, script);
        expected = sh(workspace.path, notIgnored);
        return workspace.capture();
      };
      files = await run.use(files, work, { slot });
      expect(await run.look(files, all, { slot: `check-${number}` })).toBe(expected);
    }
  });
  await fc.assert(property, { ...OPTIONS, numRuns: Math.ceil(RUNS / 2) });
});
