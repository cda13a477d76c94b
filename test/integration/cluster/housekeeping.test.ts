// What keeps the disks and the store of a cluster from growing for ever.
import fs from 'node:fs';
import path from 'node:path';
import { Capstan } from '../../../client/index.ts';
import { useFleet } from '../../support/fleet.ts';

const fleet = useFleet();
afterEach(() => fleet.killWorkers());

const workspaces = (): string[] => fs.readdirSync(path.join(fleet.folder, 'home-a', 'workspaces')).sort();

it('tells a run that no worker has taken up from one that there is not', async () => {
  const { workflow } = fleet.temporal;
  const queued = await workflow.start('runTask', { workflowId: 'queued', taskQueue: 'capstan', args: [{}] });
  await expect(fleet.capstan.status('queued')).rejects.toThrow(/has started in Temporal.*capstan worker/);
  await expect(fleet.capstan.status('other')).rejects.toThrow('There are no runs yet');
  await queued.terminate();
});

it('has a worker free the workspaces of runs that ended or were forgotten elsewhere, and no others', async () => {
  await fleet.addWorker('a');
  const asking = { steps: [{ feedback: { value: 1 } }] };
  const [waiting, terminated] = await Promise.all([fleet.task(asking), fleet.task(asking)]);
  await fleet.temporal.workflow.getHandle(terminated.id).terminate();
  expect(await fleet.capstan.prune({ olderThanMs: 0, runs: true })).toMatchObject({
    runs: [terminated.id],
    workspaces: [],
  });
  const ended = await fleet.task({ steps: [{ run: 'true' }] });
  fs.mkdirSync(path.join(fleet.folder, 'home-a', 'workspaces', 'of-another-store'));
  await fleet.killWorkers();

  const worker = await fleet.addWorker('a', { CAPSTAN_KEEP_WORKSPACES: '1s' });
  for (const { id } of [terminated, ended]) await fleet.untilLogged(worker, { message: 'Workspace removed', run: id });
  expect(workspaces()).toEqual(['of-another-store', waiting.id].sort());
});

it('has doctor warn of a store that the rest of the cluster cannot see', async () => {
  const alone = await Capstan.open({ env: { ...fleet.env, CAPSTAN_STORE: '' } });
  expect(await alone.doctor().finally(() => alone.close())).toContainEqual(
    expect.objectContaining({ name: 'store', status: 'warning', fix: expect.stringContaining('CAPSTAN_STORE') }),
  );
});
