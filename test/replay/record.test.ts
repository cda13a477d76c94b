// Runs the scenario. With RECORD_FIXTURES=NAME it also keeps the store and the histories, as test/fixtures/NAME.
import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { Client, Connection } from '@temporalio/client';
import { historyToJSON } from '@temporalio/common/proto-utils';
import type { RunSummary } from '../../client/index.ts';
import { packageFile } from '../../system/paths.ts';
import { findServer } from '../../worker/server/index.ts';
import { Harness, until } from '../support/harness.ts';
import { startModel } from '../support/model.ts';
import { manifest, modelScript, SUBTASK } from './scenario.ts';

const home = new Harness();
const target = process.env.RECORD_FIXTURES
  ? packageFile('test', 'fixtures', process.env.RECORD_FIXTURES)
  : path.join(home.folder, 'fixtures');
afterAll(() => home.close());

/** These tell of the recording machine, and replay does not read them. */
function withoutMachine(key: string, value: unknown): unknown {
  if (key === 'identity' || key === 'stackTrace') return undefined;
  return typeof value === 'string' ? value.replace(`@${os.hostname()}`, '@host') : value;
}

async function saveHistories(moment: string, wanted: (status: string) => boolean): Promise<void> {
  const connection = await Connection.connect((await findServer(home.env))!.connection);
  const { workflow } = new Client({ connection });
  const save = async (workflowId: string): Promise<void> => {
    const [{ type, status }, history] = await Promise.all([
      workflow.getHandle(workflowId).describe(),
      workflow.getHandle(workflowId).fetchHistory(),
    ]);
    const name = [moment, type, ...workflowId.split('/').slice(1)].join('.');
    const text = JSON.stringify({ workflowId, ...JSON.parse(historyToJSON(history)) }, withoutMachine);
    if (wanted(status.name)) fs.writeFileSync(path.join(target, 'histories', `${name}.json`), `${text}\n`);
    for (const { childWorkflowExecutionStartedEventAttributes: child } of history.events ?? [])
      if (child) await save(child.workflowExecution!.workflowId!);
  };
  await save(fs.readdirSync(path.join(home.env.CAPSTAN_HOME!, 'store', 'runs'))[0]!);
  await connection.close();
}

it('a run through every workflow type leaves open and closed histories of each', async () => {
  let release!: () => void;
  const model = await startModel(modelScript(new Promise((resolve) => (release = resolve))));
  Object.assign(home.env, model.env);
  await home.shareServer();
  fs.rmSync(target, { recursive: true, force: true });
  fs.mkdirSync(path.join(target, 'histories'), { recursive: true });
  // Started outside any repository, so that the fixtures name no source.
  fs.rmSync(path.join(home.repo, '.git'), { recursive: true });
  fs.writeFileSync(path.join(home.repo, 'sub.yaml'), JSON.stringify(SUBTASK));
  fs.writeFileSync(path.join(home.repo, 'task.yaml'), JSON.stringify(manifest('exit 1')));
  const isOpen = (status: string) => status === 'RUNNING';

  const first = home.start(['run', 'task.yaml']);
  await until(() => model.requests.length === 4 || first.code !== undefined);
  await saveHistories('in-a-model-call', isOpen);
  release();
  expect((await first.ended).code).toBe(3);
  await saveHistories('waiting-below', isOpen);
  await home.json(3, 'approve', 'last');
  await saveHistories('waiting', isOpen);
  expect((await home.json<RunSummary>(1, 'approve', 'last')).failure?.step).toBe('last');
  await saveHistories('closed', () => true);
  await model.close();
  fs.cpSync(path.join(home.env.CAPSTAN_HOME!, 'store'), path.join(target, 'store'), { recursive: true });

  const recorded = fs.readdirSync(path.join(target, 'histories')).map((name) =>
    name
      .replace(/^(?!closed)[\w-]+/, 'open')
      .split('.', 2)
      .join(' '),
  );
  const types = ['runAgent', 'runForEach', 'runSubtask', 'runTask'];
  expect([...new Set(recorded)].sort()).toEqual(
    ['closed', 'open'].flatMap((state) => types.map((type) => `${state} ${type}`)),
  );
}, 240_000);
