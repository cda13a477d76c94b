// A batch as the store has it.
import { mapLimited } from '../../common/concurrency.ts';
import { CapstanError } from '../../common/errors.ts';
import { BATCH_PREFIX, localQueue, SHARED_QUEUE } from '../../common/protocol.ts';
import { type Batch, BATCHES, latestRun, type Member, readBatch } from '../../runs/batch.ts';
import type { StoredRun } from '../../runs/status.ts';
import type { Temporal } from '../../worker/temporal.ts';
import type { Engine } from '../engine.ts';
import type { BatchSummary } from '../types.ts';
import { reconciled } from './reconcile.ts';
import { pullRequestOf, summaryOf } from './views.ts';

/** The batch that an id or a unique prefix stands for, if any does. */
export async function findBatch({ store }: Engine, name: string): Promise<string | undefined> {
  if (!name.startsWith(BATCH_PREFIX)) return undefined;
  const ids = (await store.backend.names(BATCHES)).filter((id) => id.startsWith(name));
  if (ids.length > 1) throw new CapstanError(`"${name}" is the start of ${ids.length} batches' ids. Type more of it.`);
  return ids[0];
}

export async function loadBatch(engine: Engine, name: string): Promise<Batch> {
  const batch = await readBatch(engine.store, (await findBatch(engine, name)) ?? name);
  if (batch) return batch;
  throw new CapstanError(`There is no batch "${name}". A run's summary gives its batch.`);
}

export interface MemberRun {
  member: Member;
  /** Undefined if it has not been started, or has been pruned. */
  run?: StoredRun;
  state?: 'stored' | 'queued' | 'pruned';
}

export async function runOf(engine: Engine, batch: Batch, member: Member): Promise<MemberRun> {
  const latest = await latestRun(engine.store, batch, member);
  if (!latest || latest.state === 'pruned') return { member, state: latest?.state };
  const { id, state } = latest;
  // The first activity of a queued run writes its real header.
  const header: StoredRun['header'] = latest.header ?? {
    format: 1,
    id,
    name: batch.name,
    description: null,
    startedAt: batch.startedAt,
    taskQueue: batch.shared ? SHARED_QUEUE : localQueue(id),
    repository: member.location,
    steps: [],
    inputs: { inline: {} },
    resumedFrom: null,
    batch: batch.id,
  };
  return { member, state, run: { id, header, record: await engine.store.runs.record(id) } };
}

export function runsOf(engine: Engine, batch: Batch): Promise<MemberRun[]> {
  return mapLimited(batch.members, 8, async (member) => {
    const found = await runOf(engine, batch, member);
    if (found.state !== 'stored') return found;
    return { ...found, run: await reconciled(engine, found.run!) };
  });
}

export const isOpen = async (temporal: Temporal, id: string): Promise<boolean> =>
  ['RUNNING', 'CONTINUED_AS_NEW'].includes((await temporal.describe(id))?.status.name ?? '');

/** Whether a run still waits at a request whose answer the batch's workflow was given. */
export const isAnswered = ({ answered = [] }: Batch, { id, record }: StoredRun): boolean =>
  record.waiting.some(({ request }) => answered.some((each) => each.run === id && each.request === request));

/** The runs that have been answered, and wait only for room. */
export async function heldRuns(engine: Engine, batch: Batch, members: MemberRun[]): Promise<Set<string>> {
  const ids = members.flatMap(({ run }) => (run && isAnswered(batch, run) ? run.id : []));
  if (ids.length === 0) return new Set();
  const temporal = await engine.temporalIfUp();
  return new Set(!temporal || (await isOpen(temporal, batch.id).catch(() => true)) ? ids : []);
}

/** A batch that was stopped in Temporal itself has not emptied its queue, and will start no more of it. */
async function withoutStranded(engine: Engine, batch: Batch, members: MemberRun[]): Promise<MemberRun[]> {
  const temporal = members.some(({ state }) => state === 'queued') && (await engine.temporalIfUp());
  if (!temporal || (await isOpen(temporal, batch.id).catch(() => true))) return members;
  return mapLimited(members, 8, async (found) =>
    found.state !== 'queued' || (await temporal.describe(found.run!.id))
      ? found
      : runOf(engine, { ...batch, queued: [] }, found.member),
  );
}

export async function batchSummary(engine: Engine, name: string): Promise<BatchSummary> {
  const batch = await loadBatch(engine, name);
  const members = await withoutStranded(engine, batch, await runsOf(engine, batch));
  const held = await heldRuns(engine, batch, members);
  const pulls: BatchSummary['pull_requests'] = {};
  const runs = await mapLimited(members, 8, async ({ run, state }) => {
    if (!run) return [];
    const [summary, pull] = await Promise.all([summaryOf(engine, run), pullRequestOf(engine, run)]);
    if (pull) pulls[run.id] = pull;
    if (held.has(run.id)) return { ...summary, status: 'queued' as const, waiting: [] };
    return state === 'queued' ? { ...summary, status: state, temporal_url: null } : summary;
  });
  const left = members.filter(({ state }) => state === undefined).map(({ member }) => member.given);
  return { id: batch.id, runs: runs.flat(), pull_requests: pulls, not_started: left };
}
