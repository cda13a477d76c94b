// The workflow, its signal and its query, as a program with no Capstan code uses them.
import { execFileSync, spawnSync } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import path from 'node:path';
import type { WorkflowHandle } from '@temporalio/client';
import type { RunSummary } from '../../../client/index.ts';
import { shellWord } from '../../../common/shell-word.ts';
import { packageFile } from '../../../system/paths.ts';
import { temporalBinary } from '../../../worker/server/index.ts';
import { codeBlock } from '../../support/docs.ts';
import { git } from '../../support/git.ts';
import { gate, useHarness } from '../../support/harness.ts';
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

async function untilWaiting(handle: WorkflowHandle, request?: string): Promise<RunSummary> {
  for (;;) {
    const summary = await handle.query<RunSummary>('status');
    const isThere = summary.status === 'waiting' && (!request || summary.waiting[0]?.request === request);
    if (isThere) return summary;
    expect(['running', 'waiting']).toContain(summary.status);
    await new Promise((resolve) => setTimeout(resolve, 50));
  }
}

const failureOf = (handle: WorkflowHandle): Promise<string> => handle.result().catch((error) => error.cause.message);

describe('a bare Temporal client', () => {
  it('starts a run, queries it, answers it and reads its result', async () => {
    const handle = await start({ manifest: REVIEW, inputs: { who: 'world' }, repo: harness.repo });
    expect(await untilWaiting(handle)).toMatchObject({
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

  it('may answer before the question, and a malformed signal is ignored', async () => {
    const handle = await start({
      manifest: JSON.stringify({ steps: [{ run: gate('early') }, { id: 'ok', feedback: { value: 1 } }] }),
    });
    await handle.signal('feedback', 'yes');
    await handle.signal('feedback', { approved: true, value: null, step: 'ok', request: null });
    harness.open('early');
    expect((await handle.result()).outputs.ok).toBe(1);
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

  it('gets a large output as a reference into the store', async () => {
    const handle = await start({ manifest: 'steps: [{ id: big, run: "seq 100000" }]' });
    expect((await handle.result()).outputs.big).toEqual({
      $blob: expect.stringMatching(/^[0-9a-f]{64}$/),
      bytes: expect.any(Number),
    });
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

  it('cannot overwrite a stored run by reusing its id', async () => {
    const first = await start({ manifest: 'steps: [{ id: a, run: "echo first" }]' });
    await first.result();
    expect(
      await failureOf(await start({ manifest: 'steps: [{ id: a, run: "echo second" }]' }, first.workflowId)),
    ).toContain('new workflow id');
    expect((await harness.capstan.status(first.workflowId)).outputs.a).toBe('first');
  });

  it('can terminate a run, which then shows as cancelled', async () => {
    const handle = await start({ manifest: 'steps: [{ feedback: { value: 1 } }]' });
    await untilWaiting(handle);
    await handle.terminate();
    expect((await harness.capstan.status(handle.workflowId)).status).toBe('cancelled');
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
