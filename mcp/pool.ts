// The servers that a worker holds open between an agent's activities, so that they keep their state.
// Every worker loads this file: it takes only types from the MCP library.
import type { Move } from '../steps/conversation/progress.ts';
import type { Services } from '../steps/session/context.ts';
import type { Outcome } from '../steps/session/outcome.ts';
import type { StepSession } from '../steps/session/session.ts';
import type { Connection } from './connection.ts';

/** An agent that this worker has not heard from for so long has moved to another, or was cancelled between turns. */
const IDLE_MS = 10 * 60_000;

/** The servers of one try at one step. */
interface Lease {
  services: Services;
  runId: string;
  key: string;
  /** An activity that was given up may still be running: it must not touch its successor's servers. */
  epoch: number;
  connections: Map<string, Promise<Connection>>;
  idle?: NodeJS.Timeout;
}

const leases = new Set<Lease>();

function leasesOf({ services, run, call }: StepSession): Lease[] {
  return [...leases].filter((lease) => lease.services === services && lease.runId === run.id && lease.key === call.key);
}

async function end(ending: Lease[]): Promise<void> {
  for (const lease of ending) {
    leases.delete(lease);
    clearTimeout(lease.idle);
  }
  const connections = ending.flatMap((lease) => [...lease.connections.values()]);
  await Promise.allSettled(connections.map(async (connection) => (await connection).close()));
}

/** The agent's connection to a server, opened if there is none or it has broken. */
export async function connectionTo(
  session: StepSession,
  name: string,
  open: () => Promise<Connection>,
): Promise<Connection> {
  const { services, run, call, context } = session;
  let lease = leasesOf(session).find(({ epoch }) => epoch === context.epoch);
  if (!lease) {
    lease = { services, runId: run.id, key: call.key, epoch: context.epoch, connections: new Map() };
    leases.add(lease);
  }
  const held = lease.connections.get(name);
  const connection = (async () => {
    const earlier = await held;
    if (earlier?.isOpen) return earlier;
    await earlier?.close();
    return open();
  })();
  lease.connections.set(name, connection);
  return connection;
}

/** Does one activity's work. The step's servers stay open only if it gives another move, not an outcome. */
export async function holdingServers(
  session: StepSession,
  work: () => Promise<Move | Outcome>,
): Promise<Move | Outcome> {
  const { epoch, signal } = session.context;
  const own = (): Lease[] => leasesOf(session).filter((lease) => lease.epoch === epoch);
  for (const lease of own()) clearTimeout(lease.idle);
  await end(leasesOf(session).filter((lease) => lease.epoch < epoch));
  let keep = false;
  try {
    const result = await work();
    keep = !('ok' in result) && !signal.aborted;
    return result;
  } finally {
    if (keep) for (const lease of own()) lease.idle = setTimeout(() => void end([lease]), IDLE_MS).unref();
    else await end(own());
  }
}

/** Closes what a worker holds for one run, or for all. */
export function closeServers(services: Services, runId?: string): Promise<void> {
  return end([...leases].filter((lease) => lease.services === services && lease.runId === (runId ?? lease.runId)));
}
