// A workflow whose history grows long continues as a new one. The worker's limit is a fiftieth of the default.
import { randomUUID } from 'node:crypto';
import { gate, until } from '../../support/harness.ts';
import { call, stop } from '../../support/model.ts';
import { agentTask, storedFiles, useAgents } from '../agent/fixture.ts';

const agents = useAgents({ CAPSTAN_HISTORY_LIMIT: '60' });
const { harness } = agents;

async function historyOf(workflowId: string, runId?: string) {
  return (await harness.temporal.workflow.getHandle(workflowId, runId).fetchHistory()).events!;
}

const childrenIn = (events: Awaited<ReturnType<typeof historyOf>>) =>
  events.flatMap((event) => event.childWorkflowExecutionStartedEventAttributes?.workflowExecution ?? []);

/** The workflows that a run's loop has handed items to, before it first went on as new. */
async function childrenOfLoop(run: string) {
  const [loop] = childrenIn(await historyOf(run));
  return childrenIn(await historyOf(loop!.workflowId!, loop!.runId!));
}

it('an agent keeps the history of many turns small, and both it and the store linear', async () => {
  const SAID = 'A thought of some length. '.repeat(300);
  const storedBytes = (): number => storedFiles(harness).reduce((sum, file) => sum + file.length, 0);
  const before = storedBytes();
  // A turn that only gets a reminder is as long, at half the work.
  agents.model.follow(({ turn }) => (turn < 9 ? { say: SAID, ...(turn % 3 === 0 && call('read_artifact')) } : stop()));
  const run = await harness.task(agentTask({ max_turns: 10 }));
  expect([run.status, run.usage.model_calls]).toEqual(['succeeded', 10]);
  expect((storedBytes() - before) / 10).toBeLessThan(3 * SAID.length);

  const child = childrenIn(await historyOf(run.id))[0]!;
  const inputSizes: number[] = [];
  const lengths: number[] = [];
  for (let runId = child.runId; runId;) {
    const events = await historyOf(child.workflowId!, runId);
    lengths.push(events.length);
    inputSizes.push(
      ...events.flatMap((event) => event.activityTaskScheduledEventAttributes?.input!.payloads![0]!.data!.length ?? []),
    );
    runId = events.at(-1)!.workflowExecutionContinuedAsNewEventAttributes?.newExecutionRunId;
  }
  expect(inputSizes).toHaveLength(1 + 10 + 4);
  expect(Math.max(...inputSizes)).toBeLessThan(1000);
  expect([lengths.length, Math.max(...lengths) < 60]).toEqual([3, true]);
});

it('a long run goes on as new, with its early answers and its outputs', async () => {
  const steps = [
    { id: 'first', run: `${gate('answered')}; echo 1` },
    { id: 'spin', max_visits: 10, save_artifact: { name: 'n', content: '{{ errors.spin[999] }}' } },
    { id: 'ok', feedback: { value: '{{ outputs.first }}' } },
    { id: 'big', feedback: { value: '' } },
  ];
  const edges = [
    { from: 'first', to: 'spin' },
    { from: 'spin', to: 'spin', on: '{{ errors.spin | length < 8 }}' },
    { from: 'spin', to: 'ok', on: 'failure' },
    { from: 'ok', to: 'big' },
  ];
  const handle = await harness.temporal.workflow.start('runTask', {
    taskQueue: 'capstan',
    workflowId: randomUUID(),
    args: [{ manifest: JSON.stringify({ steps, edges }) }],
  });
  await handle.signal('feedback', { approved: true, step: 'ok' });
  const large = 'z'.repeat(1_200_000);
  for (const step of ['big', 'never']) await handle.signal('feedback', { approved: true, step, value: large });
  harness.open('answered');
  const result = await handle.result();
  expect([result.path.length, result.outputs.ok]).toEqual([11, '1']);
  expect((await harness.capstan.status(handle.workflowId)).outputs.big).toBe(large);
  const { runId, historyLength } = await handle.describe();
  expect(runId).not.toBe(handle.firstExecutionRunId);
  expect(historyLength).toBeLessThan(100);
});

it('a for_each goes on across histories when it has more items than one holds', async () => {
  const run = await harness.task({
    steps: [
      {
        id: 'each',
        for_each: {
          from: '{{ range(end=12) }}',
          concurrency: 2,
          save_artifact: { name: 'n{{ for_each.value }}', content: 'x' },
        },
      },
    ],
  });
  expect((run.outputs.each as { name: string }[]).map(({ name }) => name)).toEqual(
    Array.from({ length: 12 }, (_, n) => `n${n}`),
  );
  expect(await childrenOfLoop(run.id)).not.toHaveLength(0);
});

it('a for_each starts every other item while its first is still in flight, and an answer reaches any of them', async () => {
  const steps = [
    { run: `{% if for_each.idx == 0 %}${gate('straggler')}{% endif %}` },
    { feedback: { value: '{{ for_each.value }}' } },
  ];
  const asking = { from: '{{ range(end=7) }}', concurrency: 2, steps };
  const id = await harness.begin({ steps: [{ id: 'each', for_each: asking }] });
  for (const index of [1, 2, 3, 4, 5, 6, 0]) {
    if (index === 0) harness.open('straggler');
    const request = `1-each/${index}/2-step-2`;
    await until(async () => (await harness.capstan.progress(id)).waiting.includes(request));
    await harness.capstan.approve(id, { request });
  }
  expect((await harness.capstan.follow(id)).outputs.each).toEqual([0, 1, 2, 3, 4, 5, 6]);
  expect((await childrenOfLoop(id)).length).toBeGreaterThan(1);
});
