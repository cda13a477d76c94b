// A worker as its operator sees it.
import path from 'node:path';
import { gate, logOf, until, useFleet } from '../../support/fleet.ts';
import { type ScriptedModel, startModel } from '../../support/model.ts';
import { freePort, startGateway } from '../../support/relay.ts';

let model: ScriptedModel;
const fleet = useFleet(async () => (model = await startModel(() => ({ say: 'Hello', usage: [7, 3] }))).env);
afterEach(() => fleet.killWorkers());
afterAll(() => model.close());

const held = (name: string): object => ({
  id: name,
  run: `echo "$WORKER" >> "$OUT/${name}-by"; ${gate(name)}; echo $WORKER $CAPSTAN_ATTEMPT`,
});

it('says that no worker serves the queue, and runs once one does, over mutual TLS with an API key', async () => {
  const gateway = await startGateway(fleet.env.TEMPORAL_ADDRESS!, 'the-right-key', fleet.folder);
  const secure = gateway.env;
  try {
    const manifest = fleet.file({ steps: [{ id: 'key', run: 'echo "${TEMPORAL_API_KEY-withheld}"' }] });
    const run = fleet.start(['run', manifest, '--json'], secure);
    const wrongKey = fleet.start(['worker'], { ...secure, TEMPORAL_API_KEY: 'another-key' });
    const untrusted = fleet.start(['worker'], { ...secure, TEMPORAL_TLS_SERVER_CA_CERT_PATH: '' });
    const unknown = fleet.start(['worker'], {
      ...secure,
      TEMPORAL_TLS_CLIENT_CERT_PATH: '',
      TEMPORAL_TLS_CLIENT_KEY_PATH: '',
    });
    await until(() => run.stderr.includes('No worker serves'));
    expect(await wrongKey.ended).toMatchObject({ code: 2, stderr: expect.stringContaining('refused access') });
    expect(await untrusted.ended).toMatchObject({ code: 2, stderr: expect.stringContaining('certificate') });
    expect(await unknown.ended).toMatchObject({ code: 2, stderr: expect.stringContaining('TEMPORAL_TLS') });
    await fleet.addWorker('secure', secure);
    expect(JSON.parse((await run.ended).stdout)).toMatchObject({ status: 'succeeded', outputs: { key: 'withheld' } });
  } finally {
    gateway.close();
  }
});

it('says so when the workers cannot run a workflow, which Temporal tries again in silence', async () => {
  const id = await fleet.begin({ steps: [{ run: 'true' }] });
  const { workflow } = fleet.temporal;
  await workflow.start('fromALaterVersion', {
    workflowId: id,
    taskQueue: 'capstan',
    workflowIdConflictPolicy: 'TERMINATE_EXISTING',
    workflowTaskTimeout: '1s',
  });
  await fleet.addWorker('old');
  const attached = fleet.start(['attach', id]);
  await until(() => attached.stderr.includes('keeps failing to advance'));
  await workflow.getHandle(id).terminate();
  expect((await attached.ended).code).toBe(1);
});

it('drains on SIGTERM: a step that ends in time counts, and one that does not moves without using a retry', async () => {
  const [quick, slow] = await Promise.all(
    ['quick', 'slow'].map((name) => fleet.begin({ steps: [held(name), { id: 'next', run: 'echo $WORKER' }] })),
  );
  const old = await fleet.addWorker('old', {}, '--drain', '3s');
  await Promise.all([fleet.written('quick'), fleet.written('slow')]);
  const metrics = `127.0.0.1:${await freePort()}`;
  await fleet.addWorker('new', {}, '--metrics', metrics);
  old.child.kill('SIGTERM');
  await fleet.untilLogged(old, { message: 'Draining; a second signal exits at once' });
  fleet.open('quick');
  expect((await old.ended).code).toBe(0);
  fleet.open('slow');
  expect((await fleet.capstan.follow(quick!)).outputs).toEqual({ quick: 'old 1', next: 'new' });
  expect((await fleet.capstan.follow(slow!)).outputs).toEqual({ slow: 'new 1', next: 'new' });
  expect(logOf(old)).toContainEqual(
    expect.objectContaining({ level: 'warn', message: 'Activity stopped', run: slow, step: '1-slow' }),
  );

  await fleet.task({ steps: [{ prompt: 'Greet me.' }, { run: 'false' }] });
  const served = await (await fetch(`http://${metrics}/metrics`)).text();
  const valueOf = (name: string, ...labels: string[]): number =>
    Number(
      served
        .split('\n')
        .find((line) => line.startsWith(name) && labels.every((label) => line.includes(label)))
        ?.split(' ')
        .at(-1),
    );
  expect({
    succeeded: valueOf('capstan_steps_total', 'kind="run"', 'outcome="success"'),
    failed: valueOf('capstan_steps_total', 'kind="run"', 'outcome="failure"'),
    prompts: valueOf('capstan_steps_total', 'kind="prompt"'),
    calls: valueOf('capstan_model_calls_total'),
    tokens: ['input', 'output'].map((direction) => valueOf('capstan_model_tokens_total', `direction="${direction}"`)),
    moves: valueOf('capstan_moves_total'),
  }).toEqual({ succeeded: 3, failed: 1, prompts: 1, calls: 1, tokens: [7, 3], moves: 2 });
  expect(served).toContain('temporal_activity_schedule_to_start_latency');

  const second = await fleet.run('worker', '--metrics', metrics);
  expect([second.code, second.stderr]).toEqual([2, expect.stringContaining(`Metrics cannot be served on ${metrics}`)]);
});

it('does no more at once than --concurrency, and leaves the backlog to a worker with room', async () => {
  const run = `echo "$WORKER" >> "$OUT/taken"; ${gate('busy')}`;
  const id = await fleet.begin({ steps: [{ for_each: { from: [1, 2, 3, 4, 5, 6], concurrency: 6, run } }] });
  await fleet.addWorker('small', {}, '--concurrency', '2');
  await until(() => fleet.lines('taken').length >= 2);
  await fleet.addWorker('large');
  // One more may be in line at the small worker: the first item, which stays with the workspace.
  await until(() => fleet.lines('taken').length >= 5);
  expect(fleet.lines('taken').slice(0, 5)).toEqual(['small', 'small', 'large', 'large', 'large']);
  fleet.open('busy');
  expect((await fleet.capstan.follow(id)).status).toBe('succeeded');

  const elsewhere = path.join(fleet.folder, 'another-store');
  const stranger = await fleet.start(['run', fleet.file({ steps: [{ run: 'true' }] })], { CAPSTAN_STORE: elsewhere })
    .ended;
  expect([stranger.code, stranger.stderr]).toEqual([2, expect.stringContaining(`does not write to ${elsewhere}`)]);
});
