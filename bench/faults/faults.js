// The faults, and the seeded order in which they come.
import { createHash } from 'node:crypto';
import { once } from 'node:events';
import fs from 'node:fs';
import path from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { isGrpcServiceError, WorkflowNotFoundError } from '@temporalio/client';
import { wasStopped } from './job.js';

export const HEARTBEAT_MS = 4000;

/** A number from 0 up to 1 that depends on its arguments alone. */
const draw = (...words) => createHash('sha256').update(words.join()).digest().readUInt32BE() / 2 ** 32;
const pick = (list, share) => list[Math.floor(share * list.length)];

/** A fault that stops a job's open run. It has missed if the run ends in another way first. */
const stopping = (kind, stop, isTarget = () => true) => ({
  victim: 'job',
  isTarget,
  async strike(cluster, { job, size }) {
    const run = job.open;
    const items = await job.insist(() => job.succeededItems(run));
    if (run.status) return 'missed';
    run.stop = { kind, items, at: Date.now() };
    await stop(cluster, { job, run, size });
    await job.untilEnded(run);
    return wasStopped(run) ? undefined : 'missed';
  },
});

/** Follows the run in the real command, and interrupts that. Impatient users press twice, and then cancel by hand. */
async function pressCtrlC(cluster, { job, run, size }) {
  const command = cluster.command('attach', run.id);
  const ended = once(command, 'close');
  await Promise.race([once(command.stderr, 'data'), ended]);
  command.stderr.resume();
  command.kill('SIGINT');
  if (size > 0.5) await sleep(150).then(() => command.kill('SIGINT'));
  const [status] = await ended;
  if (size > 0.5 || status !== 130) await job.insist(() => cluster.client.cancel(run.id));
}

async function terminate({ temporal }, { run }) {
  while (!run.status) {
    try {
      return await temporal.workflow.getHandle(run.id).terminate('Stopped by the benchmark');
    } catch (error) {
      if (error instanceof WorkflowNotFoundError) return;
      if (!isGrpcServiceError(error.cause)) throw error;
      await sleep(500);
    }
  }
}

/** Each takes its victim down, and ends when that is back. `size` is from 0 to 1. */
const FAULTS = {
  'kill a worker': {
    victim: 'worker',
    async strike(_, { worker }) {
      await worker.end('SIGKILL');
      await worker.start();
    },
  },
  'freeze a worker': {
    victim: 'worker',
    async strike(_, { worker, size }) {
      worker.signal('SIGSTOP');
      await sleep(HEARTBEAT_MS * (1.25 + size));
      worker.signal('SIGCONT');
    },
  },
  'delete a workspace': {
    victim: 'worker',
    async strike(cluster, { worker, size }) {
      const { run } = pick([...worker.inFlight.values()], size);
      const folder = path.join(worker.home, 'workspaces', run);
      if (!fs.existsSync(folder)) return 'missed';
      const bin = fs.mkdtempSync(path.join(cluster.folder, 'bin-'));
      fs.renameSync(folder, path.join(bin, run));
      await fs.promises.rm(bin, { recursive: true, maxRetries: 10 });
    },
  },
  'kill the server': {
    victim: 'server',
    async strike(cluster, { size }) {
      cluster.killServer();
      await sleep(200 + HEARTBEAT_MS * 1.25 * size ** 2);
      await cluster.startServer();
    },
  },
  'fail the store': {
    victim: 'store',
    async strike(cluster, { size, aim }) {
      cluster.store.fail(aim);
      await sleep(500 + 3000 * size);
      cluster.store.mend();
    },
  },
  'cancel a run': stopping('cancel', ({ client }, { job, run }) => job.insist(() => client.cancel(run.id))),
  'press Ctrl-C': stopping('ctrl-c', pressCtrlC),
  'terminate a run': stopping('terminate', terminate),
  // The witness sees the stop, and charges the run's next model call more than its whole budget.
  'spend a budget': stopping(
    'budget',
    () => {},
    ({ activity }) => ['askPrompt', 'openAgent', 'askAgent'].includes(activity),
  ),
};

/** Each round of faults holds one of each kind, in a shuffled order. */
export function planFaults(count, seed) {
  const kinds = Object.keys(FAULTS);
  return Array.from({ length: count }, (_, n) => {
    const round = Math.floor(n / kinds.length);
    const kind = kinds.toSorted((a, b) => draw(seed, round, a) - draw(seed, round, b))[n % kinds.length];
    return {
      kind,
      pauseMs: 500 + 2000 * draw(seed, n, 'pause'),
      aim: draw(seed, n, 'aim'),
      size: draw(seed, n, 'size'),
    };
  });
}

/**
 * Strikes only where work is in flight, and leaves one worker standing. Faults overlap: the next does not wait
 * for the last to heal. One that misses is tried again, and each is counted once it has healed.
 */
export async function injectFaults(cluster, jobs, plan, { signal, patienceMs, onFault }) {
  const down = new Set();
  const failed = new AbortController();
  const either = AbortSignal.any([signal, failed.signal]);

  function victimOf({ kind, aim }) {
    const standing = cluster.workers.filter((worker) => !down.has(worker));
    const busy = standing.filter((worker) => worker.inFlight.size > 0);
    const { victim, isTarget } = FAULTS[kind];
    if (busy.length === 0 || down.has(victim)) return undefined;
    if (victim === 'worker') return standing.length > 1 ? pick(busy, aim) : undefined;
    if (victim !== 'job') return victim;
    // A worker that is frozen counts, so that stops also meet work that is about to be given up.
    const atWork = cluster.workers.flatMap((worker) => [...worker.inFlight.values()]).filter(isTarget);
    const isFit = (job) => !down.has(job) && !job.open?.stop && atWork.some(({ run }) => run === job.open?.id);
    return pick(jobs.filter(isFit), aim);
  }

  async function strike(fault, onBegin) {
    for (;;) {
      let victim;
      while (!(victim = victimOf(fault))) await sleep(20, undefined, { signal: either });
      const at = Date.now();
      down.add(victim);
      onBegin();
      const striking = FAULTS[fault.kind].strike(cluster, { ...fault, worker: victim, job: victim });
      const outcome = await striking.finally(() => down.delete(victim));
      if (outcome !== 'missed') return onFault({ kind: fault.kind, victim: victim.name ?? victim, at });
      await sleep(20);
    }
  }

  const strikes = [];
  const givenUp = once(either, 'abort');
  try {
    for (const fault of plan) {
      await sleep(fault.pauseMs, undefined, { signal: either });
      const hung = new Error(`"${fault.kind}" found nothing to strike, or never healed: the runs have hung.`);
      const timer = setTimeout(() => failed.abort(hung), 2 * patienceMs).unref();
      const begun = new Promise((onBegin) => {
        const striking = strike(fault, onBegin).catch((error) => failed.abort(error));
        strikes.push(striking.finally(() => clearTimeout(timer)));
      });
      await Promise.race([begun, givenUp]);
    }
    await Promise.race([Promise.all(strikes), givenUp]);
  } catch (error) {
    if (!either.aborted) throw error;
  }
  // A worker must not be left frozen, or be started after the cluster has stopped.
  while ([...down].some((victim) => !jobs.includes(victim))) await sleep(100);
  either.throwIfAborted();
}
