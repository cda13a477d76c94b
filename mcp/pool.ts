// The connections that a worker holds open from one activity to the next, so that servers keep their state.
// Every worker loads this file: it takes only types from the MCP library.
import type { Connection } from './connection.ts';

/** An owner that this worker has not heard from for so long has gone to another, or was cancelled. */
const IDLE_MS = 10 * 60_000;

/** Whose connections they are. */
export interface Owner {
  /** Tells apart the workers of one process. */
  worker: object;
  runId: string;
  key: string;
  /** An activity that was given up may still be running: it must not touch its successor's connections. */
  epoch: number;
}

interface Group extends Owner {
  connections: Map<string, Promise<Connection>>;
  /** By server: the checkout that it was started in, if it is a program. */
  checkouts: Map<string, string | undefined>;
  idle?: NodeJS.Timeout;
}

const groups = new Set<Group>();

/** Of any epoch. */
const groupsOf = ({ worker, runId, key }: Owner): Group[] =>
  [...groups].filter((group) => group.worker === worker && group.runId === runId && group.key === key);

async function close(closing: Group[]): Promise<void> {
  for (const group of closing) {
    groups.delete(group);
    clearTimeout(group.idle);
  }
  const connections = closing.flatMap((group) => [...group.connections.values()]);
  await Promise.allSettled(connections.map(async (connection) => (await connection).close()));
}

/** The owner's connection to a server, opened if there is none, it has broken, or its checkout has been made anew. */
export function connectionTo(
  owner: Owner,
  name: string,
  open: () => Promise<Connection>,
  checkout?: string,
): Promise<Connection> {
  const group: Group = groupsOf(owner).find(({ epoch }) => epoch === owner.epoch) ?? {
    ...owner,
    connections: new Map(),
    checkouts: new Map(),
  };
  groups.add(group);
  const held = group.connections.get(name);
  const isInPlace = group.checkouts.get(name) === checkout;
  const connection = (async () => {
    const earlier = await held;
    if (earlier?.isOpen && isInPlace) return earlier;
    await earlier?.close();
    return open();
  })();
  group.connections.set(name, connection);
  group.checkouts.set(name, checkout);
  return connection;
}

/** Does one activity's work. The owner's connections then stay open only if `keep` says so. */
export async function withConnections<T>(
  owner: Owner,
  work: () => Promise<T>,
  keep: (result: T) => boolean,
): Promise<T> {
  const own = (): Group[] => groupsOf(owner).filter(({ epoch }) => epoch === owner.epoch);
  for (const group of own()) clearTimeout(group.idle);
  await close(groupsOf(owner).filter(({ epoch }) => epoch < owner.epoch));
  let isKept = false;
  try {
    const result = await work();
    isKept = keep(result);
    return result;
  } finally {
    if (isKept) for (const group of own()) group.idle = setTimeout(() => void close([group]), IDLE_MS).unref();
    else await close(own());
  }
}

/** Closes what a worker holds for one run, or for all. */
export function closeServers(worker: object, runId?: string): Promise<void> {
  return close([...groups].filter((group) => group.worker === worker && group.runId === (runId ?? group.runId)));
}
