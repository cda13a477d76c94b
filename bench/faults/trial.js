import { spawnSync } from 'node:child_process';
import fs from 'node:fs';
import path from 'node:path';
import { Cluster } from './cluster.js';
import { injectFaults, planFaults } from './faults.js';
import { driveRun, resultOf } from './runs.js';
import { startWitness } from './witness.js';
import { writeWorkload } from './workload.js';

/** A run that takes longer than this with nothing wrong counts as hung. */
const CALM_MS = 180_000;
/** Command lines of scripts, and of what they leave running. */
const STEP_PROCESS = /\/script$|\/stray$|chrom/;

const BROWSERS = [process.env.CAPSTAN_CHROMIUM, 'chromium', 'chromium-browser', 'google-chrome'].filter(Boolean);
const hasChromium = () => BROWSERS.some((program) => spawnSync(program, ['--version']).status === 0);

/** Keeps runs in flight while the faults come, and gives the ids of all. */
async function runUnderFaults(cluster, workload, { plan, inFlight, signal, onFault }) {
  const giveUp = new AbortController();
  const either = AbortSignal.any([signal, giveUp.signal]);
  const ids = [];
  let isCalm = false;
  const keepRunning = async () => {
    while (!isCalm && !either.aborted) ids.push(await driveRun(cluster.client, workload, either));
  };
  const running = Promise.all(Array.from({ length: inFlight }, keepRunning));
  running.catch((error) => giveUp.abort(error));
  let timer;
  try {
    await injectFaults(cluster, plan, { signal: either, onFault });
    isCalm = true;
    timer = setTimeout(() => giveUp.abort(), CALM_MS);
    await running;
    signal.throwIfAborted();
    return ids;
  } finally {
    clearTimeout(timer);
    giveUp.abort();
  }
}

/** Does one undisturbed run and then many under faults. Gives the evidence for `judge`. */
export async function runTrial(options) {
  const { faults: count, seed, workers = 3, inFlight = 6, browser = true, keep = false } = options;
  const { signal = new AbortController().signal, say = () => {} } = options;
  const [cluster, witness] = [new Cluster(), await startWitness()];
  const evidence = { faults: [], sightings: witness.sightings };
  try {
    try {
      await cluster.open(workers, witness.url);
      const { client } = cluster;
      const withBrowser = browser && hasChromium();
      if (browser && !withBrowser) say('Chromium was not found, so visual_check is left out.');
      const workload = writeWorkload(cluster.folder, { withBrowser });
      evidence.stepKinds = workload.stepKinds;

      const calm = await driveRun(client, workload, AbortSignal.any([signal, AbortSignal.timeout(CALM_MS)]));
      evidence.reference = await resultOf(client, workload, calm);
      const { status, failure } = evidence.reference.result;
      if (status !== 'succeeded') throw new Error(`The undisturbed run is ${status}. ${failure?.message ?? ''}`);

      const onFault = (fault) => say(`${evidence.faults.push(fault)}/${count} ${fault.kind}: ${fault.victim}`);
      const ids = await runUnderFaults(cluster, workload, { plan: planFaults(count, seed), inFlight, signal, onFault });
      evidence.runs = [];
      for (const id of ids) evidence.runs.push(await resultOf(client, workload, id));
      evidence.processes = await cluster.processesLeft(STEP_PROCESS);
    } finally {
      await cluster.stop();
      witness.close();
    }
    evidence.processes.push(...(await cluster.processesLeft()));
    evidence.attempts = cluster.workers.flatMap((worker) => worker.attempts);
    evidence.crashes = cluster.workers.flatMap((worker) => worker.crashes);
    fs.writeFileSync(path.join(cluster.folder, 'evidence.json'), JSON.stringify(evidence));
    return evidence;
  } finally {
    if (keep) say(`The logs, the store and the evidence are in ${cluster.folder}.`);
    else fs.rmSync(cluster.folder, { recursive: true, force: true, maxRetries: 5 });
  }
}
