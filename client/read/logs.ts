import { StringDecoder } from 'node:string_decoder';
import { setTimeout as sleep } from 'node:timers/promises';
import { CapstanError } from '../../common/errors.ts';
import { idInKey, itemKey, itemsInKey, parentKey } from '../../common/step-key.ts';
import { suggest } from '../../common/suggest.ts';
import { allSteps } from '../../manifest/index.ts';
import { statusOf, type StoredRun } from '../../runs/status.ts';
import type { Store } from '../../store/index.ts';
import type { LogEntry } from '../../store/logs.ts';
import type { Engine } from '../engine.ts';
import { findItems, type ItemName } from './items.ts';

export interface LogFilter {
  /** A step's id, at any depth. */
  step?: string;
  /** One visit, or one item: the logs at and below this key. */
  key?: string;
}

export interface StreamOptions extends LogFilter {
  /** Some items of the last top-level loop, or of the one that `step` is or lies in. A kept item's logs are those of the run that did it. */
  item?: ItemName;
  /** Go on while the run is running. */
  follow?: boolean;
  signal?: AbortSignal;
}

const CHUNK_BYTES = 1 << 20;

/** How long a follower waits before it looks again: the longer nothing has changed, the longer. S3 bills each look. */
export function pollDelay({ backend }: Store, changedAt: number): number {
  const [least, most] = backend.location.startsWith('s3://') ? [1000, 5000] : [100, 1000];
  return Math.min(Math.max((Date.now() - changedAt) / 10, least), most);
}

async function checkStep({ loadRun }: Engine, { id, record }: StoredRun, step: string): Promise<void> {
  if (!record.origin) return;
  const { plan } = await loadRun(record.origin);
  const known = [
    ...allSteps(plan).map((candidate) => candidate.id),
    ...[...plan.commands, ...(plan.services ?? [])].map(({ name }) => name),
    'setup',
  ];
  if (!known.includes(step)) throw new CapstanError(`Run ${id} has no step "${step}". ${suggest(step, known)}`);
}

async function pointToInheritedLog(engine: Engine, { id, record }: StoredRun, step: string): Promise<void> {
  if (!record.origin) return;
  const { origin } = await engine.loadRun(record.origin);
  const inherited = (await engine.store.snapshots.chain(origin.head)).findLast((visit) => visit.step === step);
  if (inherited) engine.notice(`Run ${id} inherited "${step}". Its log is in the run ${inherited.run}.`);
}

export async function listLogs(engine: Engine, run: StoredRun, { step, key }: LogFilter): Promise<LogEntry[]> {
  const all = await engine.store.logs.list(run.id, key);
  if (step === undefined) return all;
  const logs = all.filter(({ steps }) => steps.includes(idInKey(step)));
  if (logs.length === 0) await checkStep(engine, run, step);
  return logs;
}

/** The top-level step that a step is, or lies in. */
async function topStepOf(engine: Engine, run: StoredRun, step: string | undefined): Promise<string | undefined> {
  if (step === undefined) return undefined;
  await checkStep(engine, run, step);
  const { steps = [] } = run.record.origin ? (await engine.loadRun(run.record.origin)).plan : {};
  return steps.find((top) => allSteps({ steps: [top] }).some(({ id }) => id === step))?.id ?? step;
}

async function notePrunedLogs(engine: Engine, run: StoredRun, item: ItemName, step?: string): Promise<void> {
  const { loop, indexes } = await findItems(engine, run, item, await topStepOf(engine, run, step));
  for (const id of new Set(indexes.map((index) => loop.results.get(index)?.run ?? loop.run)))
    if (await engine.store.runs.wasForgotten(id))
      engine.notice(`Run ${id} has been pruned, and the logs of its items went with it.`);
}

/** The logs to stream, each with the run that has it. */
async function logsToStream(
  engine: Engine,
  run: StoredRun,
  { item, ...filter }: StreamOptions,
): Promise<[string, LogEntry][]> {
  if (item === undefined) return (await listLogs(engine, run, filter)).map((log) => [run.id, log]);
  const { step } = filter;
  const logs = await logsOfItems(engine, run, item, await topStepOf(engine, run, step));
  return logs.filter(([, log]) => step === undefined || log.steps.includes(idInKey(step)));
}

/** Each with the run that has it, which for a kept item is the one that did the work. */
export async function logsOfItems(
  engine: Engine,
  run: StoredRun,
  item: ItemName,
  within?: string,
): Promise<[string, LogEntry][]> {
  const { loop, indexes } = await findItems(engine, run, item, within);
  const found: [string, LogEntry][] = [];
  for (const index of indexes) {
    const { run: id = loop.run, key = itemKey(loop.key, index) } = loop.results.get(index) ?? {};
    for (const isRerun of [false, true]) {
      const logs = await engine.store.logs.list(id, itemKey(parentKey(key), itemsInKey(key).at(-1)!.index, isRerun));
      for (const log of logs) found.push([id, log]);
    }
  }
  return found;
}

export async function* streamLogs(
  engine: Engine,
  id: string,
  options: StreamOptions,
): AsyncGenerator<{ log: LogEntry; text: string }> {
  const cursors = new Map<string, { offset: number; decoder: StringDecoder }>();
  let changedAt = Date.now();
  for (let isFirst = true; ; isFirst = false) {
    // Read before the logs, so that the last pass misses nothing.
    const run = await engine.load(id);
    const logs = await logsToStream(engine, run, options);
    if (isFirst && logs.length === 0 && options.step !== undefined)
      await pointToInheritedLog(engine, run, options.step);
    if (isFirst && options.item !== undefined) await notePrunedLogs(engine, run, options.item, options.step);
    for (const [owner, log] of logs) {
      const cursor = cursors.get(`${owner} ${log.id}`) ?? { offset: 0, decoder: new StringDecoder() };
      cursors.set(`${owner} ${log.id}`, cursor);
      while (cursor.offset < log.bytes) {
        const { data } = await engine.store.logs.read(owner, log.id, cursor.offset, CHUNK_BYTES);
        if (data.length === 0) break;
        cursor.offset += data.length;
        changedAt = Date.now();
        yield { log, text: cursor.decoder.write(data) };
      }
    }
    if (!options.follow || options.signal?.aborted || statusOf(engine, run) !== 'running') return;
    await sleep(pollDelay(engine.store, changedAt));
  }
}
