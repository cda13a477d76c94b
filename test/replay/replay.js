// Replays history files on the built workflows. It is a process of its own, as the SDK's threads do not run under jest.
import fs from 'node:fs';
import path from 'node:path';
import { historyFromJSON } from '@temporalio/common/proto-utils';
import { DefaultLogger, Runtime, Worker } from '@temporalio/worker';

const files = process.argv.slice(2);
const histories = files.map((file) => {
  const { workflowId, events } = JSON.parse(fs.readFileSync(file, 'utf8'));
  return { workflowId, history: historyFromJSON({ events }) };
});

Runtime.install({ logger: new DefaultLogger('ERROR') });
const workflowBundle = { codePath: path.join(import.meta.dirname, '../../dist/workflows.js') };
const report = { replayed: 0, faults: [] };
for await (const { error } of Worker.runReplayHistories({ workflowBundle }, histories)) {
  if (error) report.faults.push(`${files[report.replayed]}: ${error.message}`);
  report.replayed++;
}
console.log(JSON.stringify(report));
