// Stops loops in every way, at seeded moments, and resumes them until they end. ITEM_SEEDS=N tries more of them.
import fc from 'fast-check';
import { git } from '../support/git.ts';
import { useHarness } from '../support/harness.ts';
import { call, startModel, stop } from '../support/model.ts';

const model = await startModel();
afterAll(() => model.close());
// So short a history makes even these loops hand their lanes over, and continue as new.
const harness = useHarness(() => ({ ...model.env, CAPSTAN_HISTORY_LIMIT: '50', CAPSTAN_HEARTBEAT_TIMEOUT: '2s' }));

const LEAVES = ['a1', 'a2', 'a3', 'b1', 'b2', 'b3', 'c1', 'c2', 'c3'];
const GROUPS = [LEAVES.slice(0, 3), LEAVES.slice(3, 6), LEAVES.slice(6)];
const steps = [
  { id: 'draft', run: 'echo {{ for_each.value }} >> "$OUT/ran"; echo draft > {{ for_each.value }}' },
  { id: 'convert', agent: { extends: 'Coding', instructions: 'Convert <{{ for_each.value }}>' } },
];
const SHAPES = {
  parallel: () => ({ for_each: { from: LEAVES, concurrency: 3, steps } }),
  sequential: () => ({ for_each: { from: LEAVES, parallel: false, steps } }),
  nested: () => ({
    for_each: { from: GROUPS, concurrency: 2, for_each: { from: '{{ for_each.value }}', concurrency: 2, steps } },
  }),
  'in a task': () => ({
    task: {
      file: harness
        .file({
          steps: [
            { id: 'first', run: 'true' },
            { id: 'inner', ...SHAPES.parallel() },
          ],
        })
        .split('/')
        .at(-1),
    },
  }),
};
const MOST_IN_FLIGHT = 4;

const FAULTS = ['failure', 'cancel', 'terminate', 'kill', 'budget', 'sample'] as const;
const rounds = fc.tuple(
  fc.shuffledSubarray([...FAULTS], { minLength: 4 }),
  fc.array(fc.integer({ min: 1, max: 5 }), { minLength: 6 }),
);

async function survives(shape: keyof typeof SHAPES, faults: string[], moments: number[]) {
  const step = { id: 'each', ...SHAPES[shape]() };
  const finished = new Set<string>();
  const [repeated, stops] = [[] as string[], [] as string[]];
  let run;

  for (const [round, fault] of [...faults, 'none'].entries()) {
    const moment = moments[round]!;
    let strike: Promise<unknown> | undefined;
    const started = deferred();
    model.follow(async ({ text, turn, number }) => {
      const leaf = /<(\w\d)>/.exec(text)![1]!;
      if (finished.has(leaf)) repeated.push(leaf);
      if (number === moment && fault === 'failure') return call('task_failed', { reason: 'Not now.' });
      if (number === moment && ['cancel', 'terminate', 'kill'].includes(fault)) {
        const id = await started.promise;
        if (fault === 'cancel') strike = harness.capstan.cancel(id);
        if (fault === 'terminate') strike = harness.temporal.workflow.getHandle(id).terminate();
        if (fault === 'kill') {
          harness.worker.child.kill('SIGKILL');
          strike = harness.startWorker().then((worker) => (harness.worker = worker));
        }
        return new Promise(() => {});
      }
      if (turn > 0) stops.push(leaf);
      return turn > 0 ? stop(leaf) : call('shell', { command: `echo converted >> ${leaf}` });
    });

    const manifest = harness.file({ budget: fault === 'budget' ? { model_calls: moment } : undefined, steps: [step] });
    // After a kill the run goes on by itself, and the sample leaves something for the next round.
    const sample =
      shape !== 'in a task' && (fault === 'sample' || fault === 'kill')
        ? 1 + Number(fault === 'kill' && shape !== 'nested') * 2
        : undefined;
    const ranBefore = harness.out('ran').length;
    const id = await (run
      ? harness.capstan.resume(run.id, { manifest, sample })
      : harness.capstan.start({ manifest, sample }));
    started.resolve(id);
    run = await harness.capstan.follow(id);
    await strike;

    repeated.push(
      ...harness
        .out('ran')
        .slice(ranBefore)
        .split('\n')
        .filter((leaf) => finished.has(leaf)),
    );
    const onBranch = run.branch ? git(harness.repo, 'ls-tree', '--name-only', run.branch).split('\n') : [];
    expect(onBranch).toEqual(expect.arrayContaining([...finished]));
    for (const leaf of LEAVES) if (onBranch.includes(leaf)) finished.add(leaf);
    if (run.status === 'succeeded') break;
  }

  const outputs = shape === 'nested' ? GROUPS : shape === 'in a task' ? { first: '', inner: LEAVES } : LEAVES;
  expect([run!.status, run!.outputs.each, repeated]).toEqual(['succeeded', outputs, []]);
  expect(LEAVES.map((leaf) => git(harness.repo, 'show', `${run!.branch}:${leaf}`))).toEqual(
    LEAVES.map(() => 'draft\nconverted'),
  );
  // Only a reply that was on its way when the run stopped can be asked for again.
  expect(stops.length).toBeLessThanOrEqual(LEAVES.length + MOST_IN_FLIGHT);
}

function deferred() {
  let resolve!: (id: string) => void;
  return { promise: new Promise<string>((done) => (resolve = done)), resolve: (id: string) => resolve(id) };
}

const numRuns = Number(process.env.ITEM_SEEDS ?? 1);

test.each(Object.keys(SHAPES) as (keyof typeof SHAPES)[])(
  'a loop, %s, ends as an undisturbed one would, and no item that had succeeded runs again',
  (shape) =>
    fc.assert(
      fc.asyncProperty(rounds, ([faults, moments]) => survives(shape, faults, moments)),
      { seed: 17 + shape.length, numRuns, endOnFailure: true },
    ),
  120_000 * numRuns,
);
