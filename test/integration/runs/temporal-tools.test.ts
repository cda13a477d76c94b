// What Temporal's own tools can do with a run: replay it, find it, answer it by update, reset it and terminate it.
import { randomUUID } from 'node:crypto';
import { SEARCH_ATTRIBUTES } from '../../../common/protocol.ts';
import { git } from '../../support/git.ts';
import { gate, until, useHarness } from '../../support/harness.ts';

const harness = useHarness();

const start = (argument: unknown) =>
  harness.temporal.workflow.start('runTask', { taskQueue: 'capstan', workflowId: randomUUID(), args: [argument] });
const statusOf = (id: string) =>
  harness.capstan.status(id).then(
    ({ status }) => status,
    () => undefined,
  );
const reaches = (id: string, status: string) => until(async () => (await statusOf(id)) === status);
const ASK = { id: 'ask', feedback: { value: 1 } };
const WRITE = { id: 'each', for_each: { from: ['a'], run: 'echo {{ outputs.ask }} | tee {{ for_each.value }}' } };

/** Resets to the last workflow task before an event, with no signal sent again. */
async function resetBefore(workflowId: string, isEvent: (event: Record<string, unknown>) => unknown) {
  const { events } = await harness.temporal.workflow.getHandle(workflowId).fetchHistory();
  const before = events!.slice(0, events!.findIndex(isEvent as never));
  await harness.temporal.workflowService.resetWorkflowExecution({
    namespace: harness.env.TEMPORAL_NAMESPACE,
    workflowExecution: { workflowId },
    workflowTaskFinishEventId: before.findLast((event) => event.workflowTaskCompletedEventAttributes)!.eventId,
    resetReapplyExcludeTypes: [1],
    requestId: randomUUID(),
  });
}

it('a run that was terminated keeps its reason and its items, and is replayed by its id alone', async () => {
  const run = `echo {{ for_each.value }} | tee -a "$OUT/ran" > {{ for_each.value }}; [ {{ for_each.idx }} = 0 ] || { ${gate('b')}; }`;
  const manifest = {
    inputs: { word: {} },
    steps: [{ id: 'each', for_each: { from: ['a', '{{ inputs.word }}'], concurrency: 1, run } }],
  };
  const first = await start({ manifest: JSON.stringify(manifest), inputs: { word: 'b' }, repo: harness.repo });
  await until(() => harness.out('b'));
  await expect((await start({ resume: { run: first.workflowId } })).result()).rejects.toHaveProperty(
    'cause.message',
    expect.stringContaining('is still running'),
  );
  await first.terminate('Wrong prompt');
  const { status, failure, branch } = await harness.capstan.status(first.workflowId);
  expect([status, failure?.message, git(harness.repo, 'show', `${branch}:a`)]).toEqual([
    'cancelled',
    'It was terminated in Temporal: Wrong prompt',
    'a',
  ]);

  harness.open('b');
  const result = await (await start({ resume: { run: first.workflowId, snapshot: null } })).result();
  expect([result.items.each.kept, harness.out('ran'), git(harness.repo, 'show', `${result.branch}:b`)]).toEqual([
    1,
    'a\nb\nb\n',
    'b',
  ]);
});

it('a terminated run keeps its reason when a replay is the first to look at it', async () => {
  const first = await start({ manifest: JSON.stringify({ steps: [ASK] }) });
  await reaches(first.workflowId, 'waiting');
  await first.terminate('Wrong question');
  const second = await start({ resume: { run: first.workflowId } });
  await reaches(second.workflowId, 'waiting');
  expect((await harness.capstan.status(first.workflowId)).failure?.message).toBe(
    'It was terminated in Temporal: Wrong question',
  );
});

it('an update with a bad value is rejected, and who answered is in the summary and the log', async () => {
  const run = await start({ manifest: JSON.stringify({ steps: [ASK] }) });
  await reaches(run.workflowId, 'waiting');
  const update = (answer: object) =>
    run.executeUpdate('feedback', { args: [answer] }).catch(({ cause }) => cause.message);
  expect(await update({ value: 2 })).toContain('"approved": true or false');
  expect(await update({ approved: true, step: 'other' })).toContain('These wait: 1-ask');
  expect(await update({ approved: true, value: 'two' })).toContain('value must be number');
  expect(await update({ approved: true, value: 2, by: 'release-bot' })).toEqual({ request: '1-ask' });

  const { outputs, answers } = await run.result();
  expect([outputs, answers]).toEqual([
    { ask: 2 },
    [{ request: '1-ask', step: 'ask', approved: true, reason: null, by: 'release-bot', at: expect.any(String) }],
  ]);
  expect((await harness.capstan.status(run.workflowId)).answers).toEqual(answers);
  expect(await harness.log(run.workflowId)).toContain('Approved by release-bot');
});

describe('after a reset', () => {
  it('an ended run waits again, and ends with the new answer everywhere, twice over', async () => {
    const { id } = await harness.task({ steps: [ASK, WRITE] });
    for (const value of [7, 8, 9]) {
      if (value > 7) await resetBefore(id, (event) => event.workflowExecutionSignaledEventAttributes);
      expect(await harness.capstan.status(id)).toMatchObject({ status: 'waiting', answers: [], branch: null });
      await harness.capstan.approve(id, { value, by: `person ${value}` });
      const run = await harness.capstan.follow(id);
      const inTemporal = await harness.temporal.workflow.getHandle(id).result();
      expect([run.outputs.each, inTemporal.outputs.each, run.answers.map(({ by }) => by)]).toEqual([
        [`${value}`],
        [`${value}`],
        [`person ${value}`],
      ]);
      expect([git(harness.repo, 'show', `${run.branch}:a`), String(await harness.capstan.diff(id))]).toEqual([
        `${value}`,
        expect.stringContaining(`+${value}`),
      ]);
    }
  });

  it('a terminated run is listed as waiting again', async () => {
    const { id } = await harness.task({ steps: [ASK] });
    await harness.temporal.workflow.getHandle(id).terminate();
    expect(await statusOf(id)).toBe('cancelled');
    await resetBefore(id, (event) => event.workflowExecutionTerminatedEventAttributes);
    await until(async () => (await harness.capstan.runs({ status: 'waiting' })).some((run) => run.id === id));
  });

  it('to the middle of a loop that was terminated, following says that it cannot go on', async () => {
    const { id } = await harness.task({ steps: [{ id: 'each', for_each: { from: ['a'], steps: [ASK] } }] });
    await harness.temporal.workflow.getHandle(id).terminate();
    await resetBefore(id, (event) => event.workflowExecutionTerminatedEventAttributes);
    await expect(harness.capstan.follow(id, { wait: true })).rejects.toThrow(`${id}/1-each, had been terminated`);
  });

  it.each([
    ['its first task', 'activityTaskScheduledEventAttributes'],
    ["a loop's start", 'startChildWorkflowExecutionInitiatedEventAttributes'],
  ])('to %s, the items run again', async (name, attributes) => {
    const count = `echo x >> "$OUT/${attributes}"; wc -l < "$OUT/${attributes}"`;
    const { id } = await harness.task({ name, steps: [{ id: 'each', for_each: { from: ['a'], run: count } }] });
    await resetBefore(id, (event) => event[attributes]);
    await harness.temporal.workflow.getHandle(id).result();
    expect([await statusOf(id), (await harness.capstan.status(id)).outputs.each.map(Number)]).toEqual([
      'succeeded',
      [2],
    ]);
  });
});

it("an item's workflow shows its value, and fails if the item does", async () => {
  const inner = { for_each: { from: [1], run: 'exit 1' } };
  const { id } = await harness.task({ steps: [{ id: 'each', for_each: { from: ['src/a.js'], steps: [inner] } }] });
  const { memo, status } = await harness.temporal.workflow.getHandle(`${id}/1-each/0/1-step-1`).describe();
  expect([memo, status.name]).toEqual([{ item: 'src/a.js' }, 'FAILED']);
});

it('doctor says how to add the search attributes, and runs can then be found by them', async () => {
  const advice = async () => (await harness.capstan.doctor()).find(({ name }) => name === 'search attributes')!.fix;
  expect(await advice()).toMatch(/^temporal operator search-attribute create .*--name CapstanBatch --type Keyword$/);
  await harness.temporal.connection.operatorService.addSearchAttributes({
    namespace: harness.env.TEMPORAL_NAMESPACE,
    searchAttributes: Object.fromEntries(SEARCH_ATTRIBUTES.map((name) => [name, 2])),
  });
  await until(async () => (await advice()) === null);

  const { id } = await harness.task({ name: 'Find me', steps: [ASK] });
  const found = async (status: string) =>
    (
      await harness.temporal.workflow.count(
        `CapstanName = "Find me" AND CapstanRepository = "${harness.repo}" AND CapstanStatus = "${status}"`,
      )
    ).count === 1;
  await until(() => found('waiting'));
  await harness.capstan.approve(id);
  await until(() => found('succeeded'));
});
