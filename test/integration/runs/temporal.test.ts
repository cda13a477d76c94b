// A run as Temporal's own clients and tools see it, with no Capstan code: they start, answer, replay, reset and find it.
import { execFileSync, spawnSync } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import path from 'node:path';
import type { WorkflowHandle } from '@temporalio/client';
import type { RunSummary } from '../../../client/index.ts';
import { SEARCH_ATTRIBUTES } from '../../../common/protocol.ts';
import { shellWord } from '../../../common/shell-word.ts';
import { packageFile } from '../../../system/paths.ts';
import { temporalBinary } from '../../../worker/server/index.ts';
import { codeBlock } from '../../support/docs.ts';
import { git } from '../../support/git.ts';
import { gate, until, useHarness } from '../../support/harness.ts';
import { testWith, TOOLS } from '../../support/programs.ts';

const harness = useHarness();

const REVIEW = `
name: Review a greeting
inputs: { who: {} }
steps:
  - id: write
    run: echo "Hello, {{ inputs.who }}" | tee greeting
  - id: review
    feedback: { value: { text: "{{ outputs.write }}" } }
`;

function start(argument: unknown, workflowId: string = randomUUID()): Promise<WorkflowHandle> {
  return harness.temporal.workflow.start('runTask', { taskQueue: 'capstan', workflowId, args: [argument] });
}

/** Watches the store, which costs far less than to repeat a query. */
async function untilWaiting({ workflowId }: WorkflowHandle, request?: string): Promise<void> {
  await until(async () => {
    const progress = await harness.capstan.progress(workflowId).catch(() => undefined);
    expect(['running', 'waiting', undefined]).toContain(progress?.status);
    return progress?.status === 'waiting' && (!request || progress.waiting[0] === request);
  });
}

const failureOf = (handle: WorkflowHandle): Promise<string> => handle.result().catch((error) => error.cause.message);

const statusOf = async (id: string) => (await harness.capstan.status(id)).status;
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

describe('a bare Temporal client', () => {
  it('starts a run, queries it, answers it and reads its result', async () => {
    const handle = await start({ manifest: REVIEW, inputs: { who: 'world' }, repo: harness.repo });
    await untilWaiting(handle);
    expect(await handle.query('status')).toMatchObject({
      status: 'waiting',
      id: handle.workflowId,
      name: 'Review a greeting',
      path: ['write', 'review'],
      waiting: [{ step: 'review', value: { text: 'Hello, world' }, schema: { type: 'object' } }],
    });
    await handle.signal('feedback', { approved: true, value: { text: 'Hi' } });
    const result = await handle.result();
    expect(result).toMatchObject({ status: 'succeeded', outputs: { write: 'Hello, world', review: { text: 'Hi' } } });
    expect(git(harness.repo, 'show', `${result.branch}:greeting`)).toBe('Hello, world');
    expect(await harness.capstan.status(handle.workflowId)).toMatchObject(result);
  });

  it('may send answers as large as a signal, and more early ones than a payload holds', async () => {
    const each = {
      id: 'each',
      continue_on_error: true,
      for_each: { from: [0, 1], feedback: { value: 'seed {{ for_each.idx }}' } },
    };
    const steps = [each, { id: 'last', feedback: { value: '' } }];
    const handle = await start({ manifest: JSON.stringify({ steps }) });
    await handle.signal('feedback', 'no answer');
    await handle.signal('feedback', { approved: true, step: 'last', value: 'first of all' });
    const unasked = { approved: true, step: 'never', value: 'x'.repeat(2400) };
    await Promise.all(Array.from({ length: 101 }, () => handle.signal('feedback', unasked)));
    const large = 'y'.repeat(2 * 1024 * 1024 - 200);
    await untilWaiting(handle);
    await handle.signal('feedback', { approved: true, request: '1-each/0/1-each', value: large });
    await untilWaiting(handle, '1-each/1/1-each');
    const { events } = await handle.fetchHistory();
    await handle.signal('feedback', { approved: false, request: '1-each/1/1-each', reason: large });
    await handle.result();
    const { outputs } = await harness.capstan.status(handle.workflowId);
    expect(outputs).toEqual({ each: [large, { reason: large, value: 'seed 1' }], last: 'first of all' });

    // However often the open requests change, the history holds each of them once as reported and once as published.
    const payloads = events!.flatMap(
      (event) =>
        (event.workflowExecutionSignaledEventAttributes ?? event.activityTaskScheduledEventAttributes)?.input
          ?.payloads ?? [],
    );
    expect(payloads.filter(({ data }) => Buffer.from(data!).includes('{"inline":"seed 1"}'))).toHaveLength(2);
  });

  it('cannot settle a second visit by repeating an answer', async () => {
    const steps = [
      { id: 'ok', feedback: { value: 1 } },
      { id: 'between', run: gate('repeat') },
    ];
    const edges = [
      { from: 'ok', to: 'between' },
      { from: 'between', to: 'ok' },
    ];
    const handle = await start({ manifest: JSON.stringify({ steps, edges }) });
    await untilWaiting(handle);
    await handle.signal('feedback', { approved: true });
    await handle.signal('feedback', { approved: true });
    harness.open('repeat');
    await untilWaiting(handle, '3-ok');
    await handle.signal('feedback', { approved: true, value: 'not a number' });
    expect(await failureOf(handle)).toMatch(/^Step "ok" failed: The submitted value does not fit/);
  });

  it.each([
    ['no argument', undefined, 'must be an object such as'],
    ['a misspelt field', { manifest: 'steps: [{run: "true"}]', input: {} }, 'Did you mean "inputs"?'],
    ['a broken manifest', { manifest: 'steps: [{rnu: x}]' }, 'Did you mean "run"?'],
    ['a missing input', { manifest: REVIEW }, '"who"'],
  ])('is told the cause when it sends %s', async (_, argument, message) => {
    const handle = await start(argument);
    expect(await failureOf(handle)).toContain(message);
    expect((await harness.capstan.status(handle.workflowId)).status).toBe('failed');
  });

  describe('that starts a run and answers it at once', () => {
    let id: string;
    let outputs: RunSummary['outputs'];
    beforeAll(async () => {
      const steps = [
        { id: 'first', run: `${gate('early')}; echo first` },
        { id: 'ok', feedback: { value: 1 } },
        { id: 'big', run: 'seq 100000' },
      ];
      const handle = await start({ manifest: JSON.stringify({ steps }) });
      await handle.signal('feedback', 'yes');
      await handle.signal('feedback', { approved: true, value: null, step: 'ok', request: null });
      harness.open('early');
      [id, { outputs }] = [handle.workflowId, await handle.result()];
    });

    it('may answer before the question, and a malformed signal is ignored', () => {
      expect(outputs.ok).toBe(1);
    });

    it('gets a large output as a reference into the store', () => {
      expect(outputs.big).toEqual({ $blob: expect.stringMatching(/^[0-9a-f]{64}$/), bytes: expect.any(Number) });
    });

    it('cannot overwrite the stored run by reusing its id', async () => {
      const second = await start({ manifest: 'steps: [{ id: first, run: "echo second" }]' }, id);
      expect(await failureOf(second)).toContain('new workflow id');
      expect((await harness.capstan.status(id)).outputs.first).toBe('first');
    });
  });
});

describe('the temporal command', () => {
  it('starts a run, answers it and reads its result', async () => {
    const binary = await temporalBinary(harness.env);
    const { TEMPORAL_ADDRESS, TEMPORAL_NAMESPACE } = harness.env;
    const target = ['--address', TEMPORAL_ADDRESS!, '--namespace', TEMPORAL_NAMESPACE!];
    const temporal = (...args: string[]) =>
      execFileSync(binary, ['workflow', ...args, ...target, '--workflow-id', 'by-hand'], {
        encoding: 'utf8',
      });
    temporal(
      'start',
      '--type',
      'runTask',
      '--task-queue',
      'capstan',
      '--input',
      JSON.stringify({ manifest: REVIEW, inputs: { who: 'shell' } }),
    );
    await untilWaiting(harness.temporal.workflow.getHandle('by-hand'));
    expect(temporal('query', '--name', 'status')).toContain('"status":"waiting"');
    temporal('signal', '--name', 'feedback', '--input', '{"approved": true}');
    expect(JSON.parse(temporal('result', '--output', 'json')).result.outputs.review).toEqual({ text: 'Hello, shell' });
  });
});

describe('the Python example', () => {
  const bin = path.join(TOOLS, 'bin');
  const hasSdk = spawnSync(path.join(bin, 'python'), ['-c', 'import temporalio']).status === 0;
  const install = `python3 -m venv ${TOOLS} && ${bin}/pip install -r examples/python/requirements.txt`;

  testWith(hasSdk, install, 'starts a sandboxed run, answers it and reads its result or its failure', async () => {
    const address = /"address":"(.*?)"/.exec(harness.worker.stderr)![1]!;
    const setting = `cd ${shellWord(packageFile())}; PATH=${shellWord(bin)}:$PATH; ADDRESS=${address}`;
    const line = `${setting}; ${codeBlock('integrations.md', 'run_task.py').trim()}`;
    const [approved, refused] = await Promise.all([harness.pipeline(line), harness.pipeline(`${line} --limit 10`)]);
    expect(approved.stderr + approved.stdout.replace(/^Started .*\n/, '')).toBe(
      codeBlock('integrations.md', 'Charged'),
    );
    const run = await harness.capstan.status(/^Started (.*)/.exec(approved.stdout)![1]!);
    expect(run).toMatchObject({ status: 'succeeded', path: ['total', 'confirm', 'receipt'] });
    expect([refused.code, refused.stderr]).toEqual([1, expect.stringMatching(/"confirm".*over the limit of 10/)]);
  });
});

it('a run that was terminated keeps its reason and its items, and is replayed by its id alone', async () => {
  // The gate stays shut: a terminated run's script lives until its next heartbeat, and must not finish its item.
  const run = `echo {{ for_each.value }} | tee -a "$OUT/ran" > {{ for_each.value }}; [ {{ for_each.idx }} = 0 ] || [ -e "$OUT/b" ] || { ${gate('b')}; }`;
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

  const result = await (await start({ resume: { run: first.workflowId, snapshot: null } })).result();
  expect([result.items.each.kept, harness.out('ran'), git(harness.repo, 'show', `${result.branch}:b`)]).toEqual([
    1,
    'a\nb\nb\n',
    'b',
  ]);
});

it('a terminated run keeps its reason when a replay is the first to look at it', async () => {
  const first = await start({ manifest: JSON.stringify({ steps: [ASK] }) });
  await untilWaiting(first);
  await first.terminate('Wrong question');
  const second = await start({ resume: { run: first.workflowId } });
  await untilWaiting(second);
  expect((await harness.capstan.status(first.workflowId)).failure?.message).toBe(
    'It was terminated in Temporal: Wrong question',
  );
});

it('an update with a bad value is rejected, and who answered is in the summary and the log', async () => {
  const run = await start({ manifest: JSON.stringify({ steps: [ASK] }) });
  await untilWaiting(run);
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
    const save = { save_artifact: { name: 'answer', content: '{{ outputs.ask }}' } };
    const { id } = await harness.task({ steps: [ASK, WRITE, save] });
    for (const value of [7, 8, 9]) {
      if (value > 7) await resetBefore(id, (event) => event.workflowExecutionSignaledEventAttributes);
      expect(await harness.capstan.status(id)).toMatchObject({ status: 'waiting', answers: [], branch: null });
      expect(await harness.capstan.artifacts(id)).toEqual([]);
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
      expect(await harness.capstan.artifacts(id)).toMatchObject([{ name: 'answer' }]);
      expect(String((await harness.capstan.artifact(id, 'answer')).content)).toBe(`${value}`);
    }
  });

  it('a terminated run, which showed as cancelled, is listed as waiting again', async () => {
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

  const manifest = JSON.stringify({ name: 'Never opened', steps: [ASK] });
  const unopened = await start({ manifest, repo: path.join(harness.folder, 'missing') });
  await failureOf(unopened);
  expect((await unopened.describe()).searchAttributes).toMatchObject({
    CapstanName: ['Never opened'],
    CapstanStatus: ['failed'],
  });
});
