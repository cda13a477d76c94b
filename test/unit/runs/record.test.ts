import { registerRun } from '../../../runs/record.ts';
import { openStore } from '../../../store/index.ts';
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
