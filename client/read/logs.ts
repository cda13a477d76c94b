import { StringDecoder } from 'node:string_decoder';
import { setTimeout as sleep } from 'node:timers/promises';
import { CapstanError } from '../../common/errors.ts';
import { idInKey } from '../../common/step-key.ts';
import { suggest } from '../../common/suggest.ts';
import { allSteps } from '../../manifest/index.ts';
import { statusOf, type StoredRun } from '../../runs/status.ts';
import type { LogEntry } from '../../store/logs.ts';
import type { Engine } from '../engine.ts';

export interface LogFilter {
  /** A step's id, at any depth. */
  step?: string;
  /** One visit, or one item: the logs at and below this key. */
  key?: string;
}

export interface StreamOptions extends LogFilter {
  /** Go on while the run is running. */
  follow?: boolean;
  signal?: AbortSignal;
}

const CHUNK_BYTES = 1 << 20;
const POLL_MS = 200;

async function checkStep({ loadRun }: Engine, { id, record }: StoredRun, step: string): Promise<void> {
  if (!record.origin) return;
  const { plan } = await loadRun(record.origin);
  const known = [...allSteps(plan).map((candidate) => candidate.id), ...plan.commands.map(({ name }) => name), 'setup'];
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

export async function* streamLogs(
  engine: Engine,
  id: string,
  options: StreamOptions,
): AsyncGenerator<{ log: LogEntry; text: string }> {
  const cursors = new Map<string, { offset: number; decoder: StringDecoder }>();
  for (let isFirst = true; ; isFirst = false) {
    // Read before the logs, so that the last pass misses nothing.
    const run = await engine.load(id);
    const logs = await listLogs(engine, run, options);
    if (isFirst && logs.length === 0 && options.step !== undefined)
      await pointToInheritedLog(engine, run, options.step);
    for (const log of logs) {
      const cursor = cursors.get(log.id) ?? { offset: 0, decoder: new StringDecoder() };
      cursors.set(log.id, cursor);
      while (cursor.offset < log.bytes) {
        const { data } = await engine.store.logs.read(id, log.id, cursor.offset, CHUNK_BYTES);
        if (data.length === 0) break;
        cursor.offset += data.length;
        yield { log, text: cursor.decoder.write(data) };
      }
    }
    if (!options.follow || options.signal?.aborted || statusOf(engine, run) !== 'running') return;
    await sleep(POLL_MS);
  }
}
