// A workflow whose history grows long continues as a new one. The worker's limit is a tenth of the default.
import { randomUUID } from 'node:crypto';
import { gate, until } from '../../support/harness.ts';
import { call, stop } from '../../support/model.ts';
import { agentTask, storedFiles, useAgents } from '../agent/fixture.ts';

const agents = useAgents({ CAPSTAN_HISTORY_LIMIT: '300' });
const { harness } = agents;

async function historyOf(workflowId: string, runId?: string) {
  return (await harness.temporal.workflow.getHandle(workflowId, runId).fetchHistory()).events!;
}

const firstRunOf = async (parent: string) =>
  (await historyOf(parent)).find((event) => event.childWorkflowExecutionStartedEventAttributes)!
    .childWorkflowExecutionStartedEventAttributes!.workflowExecution!.runId!;

it('an agent keeps the history of many turns small, and both it and the store linear', async () => {
  const SAID = 'A thought of some length. '.repeat(30);
  const storedBytes = (): number => storedFiles(harness).reduce((sum, file) => sum + file.length, 0);
  const before = storedBytes();
  // A turn that only gets a reminder is as long, at half the work.
  agents.model.follow(({ turn }) => (turn < 29 ? { say: SAID, ...(turn % 3 === 0 && call('read_artifact')) } : stop()));
  const run = await harness.task(agentTask({ max_turns: 30 }));
  expect([run.status, run.usage.model_calls]).toEqual(['succeeded', 30]);
  expect((storedBytes() - before) / 30).toBeLessThan(5 * SAID.length);

  const child = (await historyOf(run.id))
    .map((event) => event.childWorkflowExecutionStartedEventAttributes?.workflowExecution)
    .find(Boolean)!;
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
  expect(inputSizes).toHaveLength(1 + 30 + 11);
  expect(Math.max(...inputSizes)).toBeLessThan(1000);
  expect([lengths.length, Math.max(...lengths) < 220]).toEqual([2, true]);
});

it('a long run goes on as new, with its early answers and its outputs', async () => {
  const steps = [
    { id: 'first', run: 'echo 1' },
    { id: 'spin', max_visits: 60, save_artifact: { name: 'n', content: '{{ errors.spin[999] }}' } },
    { id: 'ok', feedback: { value: '{{ outputs.first }}' } },
    { id: 'big', feedback: { value: '' } },
  ];
  const edges = [
    { from: 'first', to: 'spin' },
    { from: 'spin', to: 'spin', on: '{{ errors.spin | length < 52 }}' },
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
  const result = await handle.result();
  expect([result.path.length, result.outputs.ok]).toEqual([55, '1']);
  expect((await harness.capstan.status(handle.workflowId)).outputs.big).toBe(large);
  expect((await handle.describe()).historyLength).toBeLessThan(100);
});

it('a for_each goes on across histories when it has more items than one holds', async () => {
  const run = await harness.task({
    steps: [
      {
        id: 'each',
        for_each: {
          from: '{{ range(end=35) }}',
          concurrency: 8,
          save_artifact: { name: 'n{{ for_each.value }}', content: 'x' },
        },
      },
    ],
  });
  expect((run.outputs.each as { name: string }[]).map(({ name }) => name)).toEqual(
    Array.from({ length: 35 }, (_, n) => `n${n}`),
  );
});

it('a for_each starts every other item while its first is still in flight, and an answer reaches any of them', async () => {
  const steps = [
    { run: `{% if for_each.idx == 0 %}${gate('straggler')}{% endif %}` },
    ...Array.from({ length: 4 }, () => ({ save_artifact: { name: 'n', content: '' } })),
    { feedback: { value: '{{ for_each.value }}' } },
  ];
  const asking = { from: '{{ range(end=14) }}', concurrency: 2, steps };
  const id = await harness.begin({ steps: [{ id: 'each', for_each: asking }] });
  for (const index of [...Array.from({ length: 13 }, (_, at) => at + 1), 0]) {
    if (index === 0) harness.open('straggler');
    const request = `1-each/${index}/6-step-6`;
    await until(async () => (await harness.capstan.progress(id)).waiting.includes(request));
    await harness.capstan.approve(id, { request });
  }
  expect((await harness.capstan.follow(id)).outputs.each).toEqual(Array.from({ length: 14 }, (_, at) => at));
  const children = (await historyOf(`${id}/1-each`, await firstRunOf(id))).filter(
    (event) => event.childWorkflowExecutionStartedEventAttributes,
  );
  expect(children.length).toBeGreaterThan(1);
});
