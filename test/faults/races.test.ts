// Cancels and faults that race with a run's own work. The client hosts these runs, so that the test can pick the moment.
import { jest } from '@jest/globals';
import { Client, Connection } from '@temporalio/client';
import { Capstan } from '../../client/index.ts';
import { StoreError } from '../../store/backend.ts';
import { Kept } from '../../store/kept.ts';
import { Runs } from '../../store/runs.ts';
import { Snapshots } from '../../store/snapshots.ts';
import { stampProcess } from '../../system/lock.ts';
import { findServer } from '../../worker/server/index.ts';
import { git } from '../support/git.ts';
import { gate, Harness, until } from '../support/harness.ts';

const home = new Harness();
// An item of ten steps then fills a for_each's history.
home.env.CAPSTAN_HISTORY_LIMIT = '50';
beforeAll(async () => {
  await home.shareServer();
  home.capstan = await Capstan.open({ env: home.env, cwd: home.repo, followsAtOnce: true });
});
afterEach(() => jest.restoreAllMocks());
afterAll(() => home.close());

it('a cancel that comes as a for_each continues as new still ends the run', async () => {
  const steps = Array.from({ length: 10 }, () => ({ save_artifact: { name: '{{ for_each.value }}', content: '' } }));
  const each = { for_each: { from: ['a', 'b'], parallel: false, steps } };
  const id = await home.capstan.start({ manifest: home.file({ steps: [each] }) });
  const connection = await Connection.connect((await findServer(home.env))!.connection);
  const { workflow } = new Client({ connection });
  jest.spyOn(Kept.prototype, 'addItem').mockImplementationOnce(async function (this: Kept, ...args) {
    await workflow.getHandle(id).cancel();
    await until(async () => {
      const { raw } = await workflow.getHandle(`${id}/1-step-1`).describe();
      return Boolean(raw.workflowExtendedInfo?.cancelRequested) && !raw.pendingWorkflowTask;
    });
    return this.addItem(...args);
  });
  const { status, failure } = await home.capstan.follow(id).finally(() => connection.close());
  expect([status, failure, (await home.capstan.artifacts(id)).length]).toEqual(['cancelled', null, 10]);
});

it('a cancel reaches a for_each that has continued as new', async () => {
  const saves = Array.from({ length: 10 }, () => ({ save_artifact: { name: '{{ for_each.value }}', content: '' } }));
  const wait = `{% if for_each.idx == 1 %}echo > "$OUT/second"; ${gate('never')}{% endif %}`;
  const each = { id: 'each', for_each: { from: ['a', 'b'], parallel: false, steps: [{ run: wait }, ...saves] } };
  const id = await home.capstan.start({ manifest: home.file({ steps: [each] }) });
  const following = home.capstan.follow(id);
  await until(() => home.out('second') !== '');
  await home.capstan.cancel(id);
  expect(await following).toMatchObject({ status: 'cancelled', items: { each: { succeeded: 1, pending: 1 } } });
});

it('a cancel during setup stops it', async () => {
  const repositories = [{ name: 'app', primary: true, setup: `echo $$ > "$OUT/setup-pid"; ${gate('setup')}` }];
  const id = await home.capstan.start({ manifest: home.file({ repositories, steps: [{ run: 'touch "$OUT/ran"' }] }) });
  const following = home.capstan.follow(id);
  await home.written('setup');
  await Promise.all([home.capstan.cancel(id), following]);
  expect([(await following).status, stampProcess(Number(home.out('setup-pid')))]).toEqual(['cancelled', undefined]);
});

it('a run that is cancelled before it has a workspace can be resumed, and so can its resume', async () => {
  const { capstan } = home;
  const id = await capstan.start({ manifest: home.file({ steps: [{ id: 'say', run: 'echo hello' }] }) });
  expect(await capstan.cancel(id)).toMatchObject({ status: 'cancelled', path: [] });
  const second = await capstan.resume(id);
  expect(await capstan.cancel(second)).toMatchObject({ status: 'cancelled', path: [] });
  expect((await capstan.follow(await capstan.resume(second))).outputs).toEqual({ say: 'hello' });
});

it('what reached nested steps while their runs had no process takes effect: a time-out, and an answer before one', async () => {
  const { capstan } = home;
  const waitIn = async (step: object) =>
    capstan.follow(
      await capstan.start({ manifest: home.file({ steps: [{ id: 'each', for_each: { from: [1], steps: [step] } }] }) }),
    );
  const [late, answered] = await Promise.all([
    waitIn({ timeout: '4s', for_each: { from: [1], feedback: { value: 1 } } }),
    waitIn({ timeout: '4s', feedback: { value: 1 } }).then((run) => capstan.approve(run.id).then(() => run)),
  ]);
  await until(() => Date.now() > Date.parse(answered.waiting[0]!.deadline!) + 1500);
  expect((await capstan.follow(answered.id)).outputs.each).toEqual([1]);
  await until(async () => (await capstan.follow(late.id)).status !== 'waiting');
  expect((await capstan.status(late.id)).failure?.message).toContain('Timed out after 4s');
});

it('a run that was started to be followed, and was not, is free for others once its client closes', async () => {
  const other = await Capstan.open({ env: home.env, cwd: home.repo, followsAtOnce: true });
  const id = await other.start({ manifest: home.file({ steps: [{ id: 'say', run: 'echo hello' }] }) });
  await other.close();
  expect((await home.capstan.follow(id)).outputs.say).toBe('hello');
});

it('a run that is closed a second time keeps the ending that people may have seen', async () => {
  const id = await home.capstan.start({ manifest: home.file({ steps: [{ run: 'echo new > file' }] }) });
  const { publish } = Runs.prototype;
  const endings: unknown[] = [];
  jest.spyOn(Runs.prototype, 'publish').mockImplementation(async function (this: Runs, run, record) {
    await publish.call(this, run, record);
    if (!record.ending) return;
    endings.push([record.ending, git(home.repo, 'rev-parse', record.ending.branch!)]);
    if (endings.length === 1) throw new StoreError('The answer was lost.', true);
  });
  expect((await home.capstan.follow(id)).status).toBe('succeeded');
  expect(endings).toEqual([endings[0], endings[0]]);
});

it('a step that finished just before a terminate, unknown to the workflow, is not run again by a resume', async () => {
  const steps = [{ id: 'pay', run: 'echo paid >> "$OUT/paid"; echo receipt | tee file' }];
  const id = await home.capstan.start({ manifest: home.file({ steps }) });
  const connection = await Connection.connect((await findServer(home.env))!.connection);
  jest.spyOn(Snapshots.prototype, 'put').mockImplementationOnce(async function (this: Snapshots, snapshot) {
    await new Client({ connection }).workflow.getHandle(id).terminate();
    return this.put(snapshot);
  });
  expect((await home.capstan.follow(id).finally(() => connection.close())).status).toBe('cancelled');
  const { outputs, branch } = await home.capstan.follow(await home.capstan.resume(id));
  expect([outputs.pay, git(home.repo, 'show', `${branch}:file`), home.out('paid')]).toEqual([
    'receipt',
    'receipt',
    'paid\n',
  ]);
});
