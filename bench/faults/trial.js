import { spawnSync } from 'node:child_process';
import fs from 'node:fs';
import path from 'node:path';
import { GitHubStandIn } from '../../test/support/github.ts';
import { Cluster } from './cluster.js';
import { HEARTBEAT_MS, injectFaults, planFaults } from './faults.js';
import { Job } from './job.js';
import { startWitness } from './witness.js';
import { writeWorkloads } from './workload.js';

/** A job that takes longer than this with nothing wrong counts as hung. */
const CALM_MS = 300_000;
/** Command lines of scripts and services, and of what they leave running. */
const STEP_PROCESS = /\/script$|\/stray$|\/service\.cjs$|chrom/;

const BROWSERS = [process.env.CAPSTAN_CHROMIUM, 'chromium', 'chromium-browser', 'google-chrome'].filter(Boolean);
const hasChromium = () => BROWSERS.some((program) => spawnSync(program, ['--version']).status === 0);

/** Keeps a job of each of `lanes` in flight while the faults come, and adds each to `jobs` as it begins. */
async function runUnderFaults(cluster, jobs, { lanes, plan, signal, onFault }) {
  const giveUp = new AbortController();
  const either = AbortSignal.any([signal, giveUp.signal]);
  let isCalm = false;
  const keepRunning = async (workload) => {
    while (!isCalm && !either.aborted) {
      jobs.push(new Job(`job${jobs.length + 1}`, workload, cluster.client, either));
      await jobs.at(-1).drive();
    }
  };
  const running = Promise.all(lanes.map(keepRunning));
  running.catch((error) => giveUp.abort(error));
  let timer;
  try {
    await injectFaults(cluster, jobs, plan, { signal: either, patienceMs: CALM_MS, onFault });
    isCalm = true;
    timer = setTimeout(() => giveUp.abort(), CALM_MS);
    await running;
    signal.throwIfAborted();
  } finally {
    clearTimeout(timer);
    giveUp.abort();
  }
}

async function undisturbed(workload, client, signal) {
  const job = new Job(workload.name, workload, client, AbortSignal.any([signal, AbortSignal.timeout(CALM_MS)]));
  await job.drive();
  const evidence = await job.evidence();
  const { status, failure } = evidence.result;
  if (status === 'succeeded') return evidence;
  throw new Error(`The undisturbed ${workload.name} is ${status}. ${failure?.message ?? job.refusal ?? ''}`);
}

/** Does each workload once undisturbed, and then many times under faults. Gives the evidence for `judge`. */
export async function runTrial(options) {
  const { faults: count, seed, store = 'disk', workers = 3, inFlight = 6, browser = true, keep = false } = options;
  const { signal = new AbortController().signal, say = () => {} } = options;
  const [cluster, github, jobs] = [new Cluster(), new GitHubStandIn(), []];
  const witness = await startWitness((job) => jobs.find(({ name }) => name === job)?.open?.stop?.kind === 'budget');
  const evidence = { faults: [], sightings: witness.sightings, violations: github.violations };
  try {
    try {
      await github.start();
      const env = { ...github.tokenEnv, CAPSTAN_HEARTBEAT_TIMEOUT: `${HEARTBEAT_MS / 1000}s` };
      await cluster.open({ workers, store, witness: witness.url, env });
      const withBrowser = browser && hasChromium();
      if (browser && !withBrowser) say('Chromium was not found, so visual_check is left out.');
      const workloads = writeWorkloads(cluster.folder, github, { withBrowser });
      evidence.stepKinds = [...new Set(workloads.flatMap(({ stepKinds }) => stepKinds))];
      evidence.references = await Promise.all(workloads.map((one) => undisturbed(one, cluster.client, signal)));

      const onFault = (fault) => say(`${evidence.faults.push(fault)}/${count} ${fault.kind}: ${fault.victim}`);
      const lanes = Array.from({ length: inFlight }, (_, n) => workloads[n % workloads.length]);
      await runUnderFaults(cluster, jobs, { lanes, plan: planFaults(count, seed), signal, onFault });
      evidence.jobs = [];
      for (const job of jobs) evidence.jobs.push(await job.evidence());
      evidence.processes = await cluster.processesLeft(STEP_PROCESS);
    } finally {
      await cluster.stop();
      witness.close();
      github.close();
    }
    evidence.processes.push(...(await cluster.processesLeft()));
    evidence.attempts = cluster.workers.flatMap((worker) => worker.attempts);
    evidence.crashes = cluster.workers.flatMap((worker) => worker.crashes);
    fs.writeFileSync(path.join(cluster.folder, 'evidence.json'), JSON.stringify(evidence));
    return evidence;
  } finally {
    if (keep) say(`The logs and the evidence are in ${cluster.folder}.`);
    else fs.rmSync(cluster.folder, { recursive: true, force: true, maxRetries: 5 });
  }
}
