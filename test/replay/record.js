// Records a release's store and histories as test/fixtures/NAME: npm run record-fixtures -- NAME
import assert from 'node:assert/strict';
import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { Client, Connection } from '@temporalio/client';
import { historyToJSON } from '@temporalio/common/proto-utils';
import { packageFile } from '../../system/paths.ts';
import { findServer } from '../../worker/server/index.ts';
import { GitHubStandIn } from '../support/github.ts';
import { startModel } from '../support/model.ts';
import { Shell, until } from '../support/shell.ts';
import { CUT_SHORT, cutShortScript, FLEET, manifest, modelScript, SUBTASK } from './scenario.ts';

const [name, ...rest] = process.argv.slice(2);
if (!/^release-\d[\w.]*$/.test(name ?? '') || rest.length > 0) {
  console.error('Usage: npm run record-fixtures -- release-VERSION');
  process.exit(2);
}

const [home, github, model] = [new Shell(), new GitHubStandIn(), await startModel()];
const recorded = path.join(home.folder, 'fixtures');
const store = path.join(home.env.CAPSTAN_HOME, 'store');

/** These tell of the recording machine, and replay does not read them. */
function withoutMachine(key, value) {
  if (key === 'identity' || key === 'stackTrace') return undefined;
  return typeof value === 'string' ? value.replace(`@${os.hostname()}`, '@host') : value;
}

/** Saves the histories of a workflow and of all below it, those of earlier executions too: the open ones, or all. */
async function saveHistories(moment, root) {
  const connection = await Connection.connect((await findServer(home.env)).connection);
  const { workflow } = new Client({ connection });
  async function save(workflowId, runId, label) {
    const handle = workflow.getHandle(workflowId, runId);
    const [{ type, status }, history] = await Promise.all([handle.describe(), handle.fetchHistory()]);
    const file = [moment, type, ...label, ...workflowId.split('/').slice(1)].join('.');
    const text = JSON.stringify({ workflowId, ...JSON.parse(historyToJSON(history)) }, withoutMachine);
    if (moment.startsWith('closed') || status.name === 'RUNNING')
      fs.writeFileSync(path.join(recorded, 'histories', `${file}.json`), `${text}\n`);
    for (const [at, event] of history.events.entries()) {
      const child = event.childWorkflowExecutionStartedEventAttributes?.workflowExecution;
      const next = event.workflowExecutionContinuedAsNewEventAttributes?.newExecutionRunId;
      if (child) await save(child.workflowId, child.runId, type === 'runBatch' ? [`run-${at}`] : label);
      if (next) await save(workflowId, next, [...label, 'next']);
    }
  }
  await save(root, undefined, []).finally(() => connection.close());
}

const lastRun = () => home.json(0, 'status', 'last');

/** A batch whose runs each wait for a pull request's checks. */
async function recordFleet() {
  let status = 'in_progress';
  const repositories = [github.host(), github.host()];
  for (const one of repositories)
    one.checks = () => [{ id: 1, name: 'test', status, conclusion: status === 'completed' ? 'success' : null }];
  const repos = repositories.flatMap(({ clone }) => ['--repo', clone]);
  const command = home.start(['run', home.file(FLEET), ...repos, '--concurrency', '1']);
  const { batch } = await home.json(0, 'status', await home.written('edit'));
  await saveHistories('first-of-two', batch);
  home.open('edit');
  await until(() => repositories.every(({ pulls }) => pulls.length > 0));
  const looks = github.count('checks/list-for-ref');
  await until(() => github.count('checks/list-for-ref') > looks + 2);
  await saveHistories('waiting-for-checks', batch);
  status = 'completed';
  assert.equal((await command.ended).code, 0);
  await saveHistories('closed-batch', batch);
}

/** A loop of agents whose history is long enough to hand its lanes over, cancelled in its last item's second turn. */
async function recordCutShort() {
  const held = { isReached: false };
  model.follow(cutShortScript(held));
  const command = home.start(['run', home.file(CUT_SHORT)], { CAPSTAN_HISTORY_LIMIT: '50' });
  await until(async () => held.isReached && (await lastRun()).items.convert.pending === 1);
  const { id } = await lastRun();
  await saveHistories('handed-over', id);
  command.child.kill('SIGINT');
  assert.equal((await command.ended).code, 130);
  await saveHistories('closed-by-cancel', id);
}

async function recordScenario() {
  let release;
  model.follow(modelScript(new Promise((resolve) => (release = resolve))));
  fs.writeFileSync(path.join(home.repo, 'sub.yaml'), JSON.stringify(SUBTASK));
  fs.writeFileSync(path.join(home.repo, 'task.yaml'), JSON.stringify(manifest('exit 1')));
  const first = home.start(['run', 'task.yaml']);
  await until(() => model.requests.length === 4 || first.code !== undefined);
  const { id } = await lastRun();
  await saveHistories('in-a-model-call', id);
  release();
  assert.equal((await first.ended).code, 3);
  await saveHistories('waiting-below', id);
  await home.json(3, 'approve', 'last', '--by', 'Test User');
  await saveHistories('waiting', id);
  assert.equal((await home.json(1, 'approve', 'last', '--by', 'Test User')).failure?.step, 'last');
  await saveHistories('closed', id);
}

try {
  await github.start();
  Object.assign(home.env, model.env, github.tokenEnv);
  fs.mkdirSync(path.join(recorded, 'histories'), { recursive: true });
  // Started outside any repository, so that the runs which the tests resume name no source.
  fs.rmSync(path.join(home.repo, '.git'), { recursive: true });
  await recordFleet();
  await recordCutShort();
  await recordScenario();
  fs.cpSync(store, path.join(recorded, 'store'), { recursive: true });
  const target = packageFile('test', 'fixtures', name);
  fs.rmSync(target, { recursive: true, force: true });
  fs.cpSync(recorded, target, { recursive: true });
  console.log(`Recorded ${fs.readdirSync(path.join(target, 'histories')).length} histories and a store in ${target}.`);
} finally {
  github.close();
  await Promise.all([model.close(), home.close()]);
}
