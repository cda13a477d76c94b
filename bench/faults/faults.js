// The faults, and the seeded order in which they come.
import { createHash } from 'node:crypto';
import fs from 'node:fs';
import path from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { HEARTBEAT_MS } from './cluster.js';

/** A number from 0 up to 1 that depends on its arguments alone. */
const draw = (...words) => createHash('sha256').update(words.join()).digest().readUInt32BE() / 2 ** 32;
const pick = (list, share) => list[Math.floor(share * list.length)];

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
      // A folder that is gone, or one in which every call fails.
      cluster.pointStoreAt(aim < 0.5 ? 'nowhere' : 'stray');
      await sleep(500 + 3000 * size);
      cluster.pointStoreAt('store');
    },
  },
};

/** Every five faults hold one of each kind, in a shuffled order. */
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
 * for the last to heal.
 */
export async function injectFaults(cluster, plan, { signal, onFault }) {
  const down = new Map();
  const errors = [];

  function victimOf({ kind, aim }) {
    const standing = cluster.workers.filter((worker) => !down.has(worker));
    const busy = standing.filter((worker) => worker.inFlight.size > 0);
    const { victim } = FAULTS[kind];
    if (busy.length === 0 || down.has(victim)) return undefined;
    if (victim !== 'worker') return victim;
    return standing.length > 1 ? pick(busy, aim) : undefined;
  }

  async function strike(fault) {
    let victim;
    while (!(victim = victimOf(fault))) await sleep(20, undefined, { signal });
    const at = Date.now();
    const striking = FAULTS[fault.kind].strike(cluster, { ...fault, worker: victim });
    const healed = striking.catch((error) => errors.push(error)).finally(() => down.delete(victim));
    down.set(victim, healed);
    if ((await Promise.race([healed, sleep(20)])) === 'missed') return sleep(20).then(() => strike(fault));
    onFault({ kind: fault.kind, victim: victim.name ?? victim, at });
  }

  try {
    for (const fault of plan) {
      await sleep(fault.pauseMs, undefined, { signal });
      await strike(fault);
      if (errors.length > 0) break;
    }
  } finally {
    await Promise.all(down.values());
  }
  if (errors.length > 0) throw errors[0];
}
