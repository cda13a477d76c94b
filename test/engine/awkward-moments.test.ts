// Cancels that arrive at awkward moments. The client hosts these runs, so that the test can pick the moment.
import { jest } from '@jest/globals';
import { Client, Connection } from '@temporalio/client';
import { Capstan } from '../../client/index.ts';
import { Items } from '../../store/items.ts';
import { stampProcess } from '../../system/lock.ts';
import { findServer } from '../../worker/server/index.ts';
import { gate, Harness, until } from '../support/harness.ts';

const home = new Harness();
beforeAll(async () => {
  home.capstan = await Capstan.open({ env: home.env, cwd: home.repo, followsAtOnce: true });
});
afterAll(() => home.close());

it('a cancel that comes as a for_each turns to its next batch still ends the run', async () => {
  const from = Array.from({ length: 301 }, (_, index) => index);
  const each = { for_each: { from, concurrency: 32, save_artifact: { name: '{{ for_each.value }}', content: '' } } };
  const id = await home.capstan.start({ manifest: home.file({ steps: [each] }) });
  const connection = await Connection.connect((await findServer(home.env))!.connection);
  const { workflow } = new Client({ connection });
  const storing = jest.spyOn(Items.prototype, 'addPage').mockImplementationOnce(async function (this: Items, ...args) {
    await workflow.getHandle(id).cancel();
    await until(async () => {
      const { raw } = await workflow.getHandle(`${id}/1-step-1`).describe();
      return Boolean(raw.workflowExtendedInfo?.cancelRequested) && !raw.pendingWorkflowTask;
    });
    return this.addPage(...args);
  });
  const { status, failure } = await home.capstan.follow(id).finally(() => connection.close());
  storing.mockRestore();
  expect([status, failure, (await home.capstan.artifacts(id)).length]).toEqual(['cancelled', null, 300]);
});

it('a cancel during setup stops it', async () => {
  const repositories = [{ name: 'app', primary: true, setup: `echo $$ > "$OUT/setup-pid"; ${gate('setup')}` }];
  const id = await home.capstan.start({ manifest: home.file({ repositories, steps: [{ run: 'touch "$OUT/ran"' }] }) });
  const following = home.capstan.follow(id);
  await home.written('setup');
  await Promise.all([home.capstan.cancel(id), following]);
  expect([(await following).status, stampProcess(Number(home.out('setup-pid')))]).toEqual(['cancelled', undefined]);
});

it('a run that was started to be followed, and was not, is free for others once its client closes', async () => {
  const other = await Capstan.open({ env: home.env, cwd: home.repo, followsAtOnce: true });
  const id = await other.start({ manifest: home.file({ steps: [{ id: 'say', run: 'echo hello' }] }) });
  await other.close();
  expect((await home.capstan.follow(id)).outputs.say).toBe('hello');
});
