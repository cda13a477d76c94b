// Workers as their operator sees them.
import fs from 'node:fs';
import path from 'node:path';
import { Capstan } from '../../../client/index.ts';
import { ensureServer } from '../../../worker/server/index.ts';
import { gate, logOf, until, useFleet } from '../../support/fleet.ts';
import { type ScriptedModel, startModel } from '../../support/model.ts';
import { freePort, startGateway } from '../../support/relay.ts';
import type { Job } from '../../support/shell.ts';

let model: ScriptedModel;
const fleet = useFleet(async () => (model = await startModel(() => ({ say: 'Hello', usage: [7, 3] }))).env);
afterAll(() => model.close());

const metrics = `127.0.0.1:${await freePort()}`;
const WORKERS = {
  old: () => fleet.addWorker('old', { CAPSTAN_KEEP_WORKSPACES: '1s' }, '--drain', '3s'),
  small: () => fleet.addWorker('small', {}, '--concurrency', '2', '--metrics', metrics),
};

/** Leaves this worker alone on the queue. A worker is costly to start, so one that the last test left is kept. */
async function only(name: keyof typeof WORKERS): Promise<Job> {
  await fleet.killWorkers({ except: name });
  return fleet.workers.get(name) ?? WORKERS[name]();
}

const held = (name: string): object => ({
  id: name,
  run: `echo "$WORKER" >> "$OUT/${name}-by"; ${gate(name)}; echo $WORKER $CAPSTAN_ATTEMPT`,
});

// This comes first, while there is no worker and no run.
it('tells a run that no worker has taken up from one that there is not', async () => {
  const { workflow } = fleet.temporal;
  const queued = await workflow.start('runTask', { workflowId: 'queued', taskQueue: 'capstan', args: [{}] });
  await expect(fleet.capstan.status('queued')).rejects.toThrow(/has started in Temporal.*capstan worker/);
  await expect(fleet.capstan.status('other')).rejects.toThrow('There are no runs yet');
  await queued.terminate();
});

it('has doctor warn of a store that the rest of the cluster cannot see', async () => {
  const alone = await Capstan.open({ env: { ...fleet.env, CAPSTAN_STORE: '' } });
  expect(await alone.doctor().finally(() => alone.close())).toContainEqual(
    expect.objectContaining({ name: 'store', status: 'warning', fix: expect.stringContaining('CAPSTAN_STORE') }),
  );
});

describe('behind mutual TLS and an API key', () => {
  let gateway: Awaited<ReturnType<typeof startGateway>>;
  beforeAll(async () => {
    gateway = await startGateway(fleet.env.TEMPORAL_ADDRESS!, 'the-right-key', fleet.folder);
  });
  afterAll(async () => {
    await fleet.killWorkers();
    gateway.close();
  });

  it('a worker with another key is refused', async () => {
    const worker = await fleet.start(['worker'], { ...gateway.env, TEMPORAL_API_KEY: 'another-key' }).ended;
    expect(worker).toMatchObject({ code: 2, stderr: expect.stringContaining('refused access') });
  });

  it.each([
    [{ TEMPORAL_TLS_SERVER_CA_CERT_PATH: '' }, 'certificate'],
    [{ TEMPORAL_TLS_CLIENT_CERT_PATH: '', TEMPORAL_TLS_CLIENT_KEY_PATH: '' }, 'TEMPORAL_TLS'],
  ])('the cluster cannot be reached with %j', async (settings, words) => {
    await expect(ensureServer({ ...fleet.env, ...gateway.env, ...settings })).rejects.toMatchObject({
      name: 'CapstanError',
      message: expect.stringContaining(words),
    });
  });

  it('a run says that no worker serves the queue, and goes on once one is ready', async () => {
    const manifest = fleet.file({ steps: [{ id: 'key', run: 'echo "${TEMPORAL_API_KEY-withheld}"' }] });
    const run = fleet.start(['run', manifest, '--json'], gateway.env);
    await until(() => run.stderr.includes('No worker serves'));
    const worker = await fleet.addWorker('secure', gateway.env);
    expect(JSON.parse((await run.ended).stdout)).toMatchObject({ status: 'succeeded', outputs: { key: 'withheld' } });
    expect(logOf(worker)).toContainEqual(expect.objectContaining({ message: 'Worker ready', queue: 'capstan' }));
  });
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
  await only('old');
  const attached = fleet.start(['attach', id]);
  await until(() => attached.stderr.includes('keeps failing to advance'));
  await workflow.getHandle(id).terminate();
  expect((await attached.ended).code).toBe(1);
});

it('frees the workspaces of runs that ended or were forgotten elsewhere, and no others', async () => {
  const worker = await only('old');
  const workspaces = path.join(fleet.folder, 'home-old', 'workspaces');
  fs.mkdirSync(path.join(workspaces, 'of-another-store'), { recursive: true });
  await fleet.capstan.prune({ olderThanMs: 0, runs: true });

  const asking = { steps: [{ feedback: { value: 1 } }] };
  const [waiting, terminated] = await Promise.all([fleet.task(asking), fleet.task(asking)]);
  await fleet.temporal.workflow.getHandle(terminated.id).terminate();
  expect(await fleet.capstan.prune({ olderThanMs: 0, runs: true })).toMatchObject({
    runs: [terminated.id],
    workspaces: [],
  });
  const ended = await fleet.task({ steps: [{ run: 'true' }] });

  for (const { id } of [terminated, ended]) await fleet.untilLogged(worker, { message: 'Workspace removed', run: id });
  expect(fs.readdirSync(workspaces).sort()).toEqual(['of-another-store', waiting.id].sort());
});

it('drains on SIGTERM: a step that ends in time counts, and one that does not moves without using a retry', async () => {
  const old = await only('old');
  const [quick, slow] = await Promise.all(
    ['quick', 'slow'].map((name) => fleet.begin({ steps: [held(name), { id: 'next', run: 'echo $WORKER' }] })),
  );
  await Promise.all([fleet.written('quick'), fleet.written('slow')]);
  await WORKERS.small();
  old.child.kill('SIGTERM');
  await fleet.untilLogged(old, { message: 'Draining; a second signal exits at once' });
  fleet.open('quick');
  expect((await old.ended).code).toBe(0);
  fleet.open('slow');
  expect((await fleet.capstan.follow(quick!)).outputs).toEqual({ quick: 'old 1', next: 'small' });
  expect((await fleet.capstan.follow(slow!)).outputs).toEqual({ slow: 'small 1', next: 'small' });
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
  await only('small');
  const run = `echo "$WORKER" >> "$OUT/taken"; ${gate('busy')}`;
  const id = await fleet.begin({ steps: [{ for_each: { from: [1, 2, 3, 4, 5, 6], concurrency: 6, run } }] });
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
