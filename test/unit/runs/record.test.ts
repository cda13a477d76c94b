import { usageOfRun } from '../../../client/read/usage.ts';
import { lastRecord, registerRun } from '../../../runs/record.ts';
import { openStore, type RunRecord } from '../../../store/index.ts';
import { temporaryFolders } from '../store/script.ts';

const newFolder = temporaryFolders();

test.each([
  ['ssh://u:pw@host/x', 'ssh://u@host/x'],
  ['HTTPS://u:pw@host/x', 'HTTPS://host/x'],
  ['git@host:x', 'git@host:x'],
])('the header of a run on %s has no password', async (repository, stored) => {
  const store = await openStore({ CAPSTAN_HOME: newFolder() });
  const plan = { name: 'task', description: null, steps: [] };
  await registerRun(store, { id: 'run', taskQueue: 'capstan', resumedFrom: null, repository, plan, inputs: {} });
  expect((await store.runs.header('run'))?.repository).toBe(stored);
});

test('a model call that is answered after its run was terminated counts in what the run cost', async () => {
  const store = await openStore({ CAPSTAN_HOME: newFolder() });
  const open = { format: 1, version: 1, status: 'cancelled', origin: null, head: null, current: null } as RunRecord;
  const ended = await lastRecord(store, 'run', open, { failure: null, branch: null });
  await store.usage.charge('run', 'late', { key: '1-ask', inputTokens: 10, outputTokens: 5, costUsd: 0.25 });
  expect(await usageOfRun(store, 'run', ended)).toMatchObject({ model_calls: 1, cost_usd: 0.25 });
});
