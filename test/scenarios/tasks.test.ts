// Values that are new in each run, such as its id and its paths, or that are masked, as they pass from step to step.
import path from 'node:path';
import { useHarness } from '../support/harness.ts';

const harness = useHarness(() => ({ TOKEN: 'a-secret-value' }));

/** Notes each item that starts, and fails "b" once. Its last step gives the input. */
const task = (name: string, given: object = {}): string => {
  const run = `printf {{ for_each.value }} >> "$OUT/${name}"; test "$(cat "$OUT/${name}")" != ab`;
  const steps = [{ for_each: { from: ['a', 'b'], parallel: false, run } }, { id: 'say', run: 'echo {{ inputs.x }}' }];
  return path.basename(harness.file({ inputs: { x: given }, steps }));
};

async function resumed(call: object): Promise<{ first: string; second: string; output: unknown }> {
  const steps = [
    { id: 'token', run: 'echo "$TOKEN"' },
    { id: 'call', task: call },
  ];
  const first = await harness.task({ secrets: ['TOKEN'], steps });
  const second = await harness.capstan.follow(await harness.capstan.resume(first.id));
  return { first: first.id, second: second.id, output: second.outputs.call };
}

it.each([
  ['secret', '{{ outputs.token }}', () => '***'],
  ['id', '{{ session_id }}', (id: string) => id],
  ['path', '{{ repositories.primary.path }}/{{ task_run.started_at }}', (id: string) => id],
])("a task that is given the run's %s keeps its items", async (name, x, said) => {
  const { second, output } = await resumed({ file: task(name), inputs: { x } });
  expect(harness.out(name)).toBe('abb');
  expect(output).toHaveProperty('say', expect.stringContaining(said(second)));
});

it('so does a task to which that one passes them on', async () => {
  const steps = [{ task: { file: task('inner'), inputs: { x: 'at {{ inputs.x }}' } } }];
  const file = path.basename(harness.file({ inputs: { x: {} }, steps }));
  await resumed({ file, inputs: { x: '{{ session_id }} {{ outputs.token }}' } });
  expect(harness.out('inner')).toBe('abb');
});

it("a task's default keeps the first run's id, as the run's own do", async () => {
  const { first, output } = await resumed({ file: task('default', { default: 'fix-{{ session_id }}' }) });
  expect(harness.out('default')).toBe('abb');
  expect(output).toHaveProperty('say', `fix-${first}`);
});

it('a script that is given a path in another checkout is warned of', async () => {
  const steps = [
    { id: 'find', run: 'echo "$PWD"' },
    { id: 'same', run: 'ls {{ outputs.find }}' },
    { id: 'own', for_each: { from: [1, 2], run: 'ls {{ repositories.primary.path }}' } },
    { id: 'items', for_each: { from: [1, 2], run: 'ls {{ outputs.find }}' } },
  ];
  const run = await harness.task({ steps });
  const warning = (step: string): unknown => expect.stringContaining(`"${step}" was given a path in another checkout`);
  expect(run.warnings).toEqual([warning('items')]);
  const again = await harness.capstan.follow(await harness.capstan.resume(run.id, { from: 'same' }));
  expect(again.warnings.toSorted()).toEqual([warning('items'), warning('same')]);
});

it('a secret in an input is warned of when only the worker knows it for one', async () => {
  const manifest = JSON.stringify({ secrets: ['TOKEN'], inputs: { x: {} }, steps: [{ run: 'true' }] });
  const args = [{ manifest, inputs: { x: 'a-secret-value' } }];
  await harness.temporal.workflow.execute('runTask', { taskQueue: 'capstan', workflowId: 'bare', args });
  expect((await harness.capstan.status('bare')).warnings).toEqual([expect.stringContaining('An input holds a secret')]);
});
