// Many runs at once on three workers, with no fault: npm run bench:load -- [--runs N]
import { execFile, execFileSync } from 'node:child_process';
import { setMaxListeners } from 'node:events';
import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { parseArgs, promisify } from 'node:util';
import { bundleWorkflowCode, DefaultLogger } from '@temporalio/worker';
import { GitHubStandIn } from '../test/support/github.ts';
import { Cluster } from './faults/cluster.js';
import { Job } from './faults/job.js';
import { judge } from './faults/verdict.js';
import { startWitness } from './faults/witness.js';
import { writeWorkloads } from './faults/workload.js';

const WORKERS = 3;
const bare = (file) => path.join(import.meta.dirname, 'speed', 'bare', file);

const { values } = parseArgs({ options: { runs: { type: 'string', default: '50' } } });
if (!/^[1-9]\d*$/.test(values.runs) || process.platform !== 'linux') {
  console.error('Usage, on Linux: npm run bench:load -- [--runs N], with a whole number above 0.');
  process.exit(2);
}
const count = Number(values.runs);

const peakMebibytes = (pid) => /VmHWM:\s*(\d+)/.exec(fs.readFileSync(`/proc/${pid}/status`, 'utf8'))[1] / 1024;
const contentBytes = (folder) =>
  fs
    .readdirSync(folder, { recursive: true, withFileTypes: true })
    .filter((entry) => entry.isFile())
    .reduce((sum, { parentPath, name }) => sum + fs.statSync(path.join(parentPath, name)).size, 0);
const diskBytes = (folder) => Number.parseInt(execFileSync('du', ['-sk', folder], { encoding: 'utf8' }), 10) * 1024;

async function seconds(work) {
  const started = performance.now();
  await work();
  return (performance.now() - started) / 1000;
}

/** As many workflows and activities on the same server, from three hand-written workers whose activity runs `true`. */
async function yardstick({ folder, address }, length) {
  const logger = new DefaultLogger('ERROR');
  const bundle = path.join(folder, 'bare.js');
  fs.writeFileSync(bundle, (await bundleWorkflowCode({ workflowsPath: bare('workflows.js'), logger })).code);
  const shares = Array.from({ length: WORKERS }, (_, n) => Math.floor((count + n) / WORKERS));
  const program = (share) => [bare('main.js'), address, bundle, 'bash', length, share];
  return seconds(() => Promise.all(shares.map((share) => promisify(execFile)(process.execPath, program(share)))));
}

const [cluster, github, witness] = [new Cluster(), new GitHubStandIn(), await startWitness(() => false)];
const stop = new AbortController();
setMaxListeners(0, stop.signal);
for (const signal of ['SIGINT', 'SIGTERM']) process.once(signal, () => stop.abort(new Error(`Stopped by ${signal}.`)));
try {
  await github.start();
  await cluster.open({ workers: WORKERS, store: 'disk', witness: witness.url, env: github.tokenEnv });
  const tour = writeWorkloads(cluster.folder, github, { withBrowser: false }).find(({ name }) => name === 'tour');
  const newJob = (name, pollMs) => new Job(name, tour, cluster.client, stop.signal, pollMs);
  const attempts = () => cluster.workers.flatMap((worker) => worker.attempts);
  const pids = cluster.workers.map(({ pid }) => pid);
  const idle = pids.map(peakMebibytes);

  const alone = newJob('alone');
  const aloneSeconds = await seconds(() => alone.drive());
  const before = attempts().length;
  // Looking at each run four times a second would be much of the load.
  const jobs = Array.from({ length: count }, (_, n) => newJob(`job${n + 1}`, 1000));
  const allSeconds = await seconds(() => Promise.all(jobs.map((job) => job.drive())));
  stop.signal.throwIfAborted();
  const activities = attempts().length - before;
  const [workers, server] = [pids.map(peakMebibytes), peakMebibytes(cluster.serverPid)];
  const store = path.join(cluster.folder, 'store');
  const [content, disk] = [contentBytes(store), diskBytes(store)];
  const database = contentBytes(path.join(cluster.folder, 'server', 'server'));

  const evidence = { references: [await alone.evidence()], jobs: [], processes: [], violations: github.violations };
  for (const job of jobs) evidence.jobs.push(await job.evidence());
  const crashes = cluster.workers.flatMap((worker) => worker.crashes);
  const { problems } = judge({ ...evidence, sightings: witness.sightings, attempts: attempts(), crashes });
  const bareSeconds = await yardstick(cluster, Math.round(activities / count));

  const list = (numbers) => numbers.map(Math.round).join(', ');
  const mebibytes = (bytes) => `${(bytes / 2 ** 20).toFixed(1)} MiB`;
  const rows = [
    ['Machine', `${os.availableParallelism()} cores of ${os.cpus()[0].model}, Node.js ${process.versions.node}`],
    ['One run alone', `${aloneSeconds.toFixed(1)} s`],
    [`${count} runs at once`, `${allSeconds.toFixed(1)} s`],
    ['  activities', `${activities}, or ${(activities / allSeconds).toFixed(1)} a second`],
    ['  moved to another worker', attempts().filter(({ moved }) => moved).length],
    ['As many bare activities', `${bareSeconds.toFixed(1)} s, a ratio of ${(allSeconds / bareSeconds).toFixed(2)}`],
    ['Peak memory of each worker', `${list(workers)} MiB, from ${list(idle)} when idle`],
    ['Peak memory of the server', `${Math.round(server)} MiB`],
    [`The store, after ${count + 1} runs`, `${mebibytes(content)} of content, ${mebibytes(disk)} on disk`],
    ["The server's database", mebibytes(database)],
    ['Problems', problems.length],
  ];
  for (const [name, value] of rows) console.log(`${name.padEnd(32)}${value}`);
  for (const problem of problems) console.log(`\n${problem}`);
  process.exitCode = problems.length > 0 ? 1 : 0;
} finally {
  await cluster.stop();
  witness.close();
  github.close();
  fs.rmSync(cluster.folder, { recursive: true, force: true, maxRetries: 5 });
}
