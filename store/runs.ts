import { mapLimited } from '../common/concurrency.ts';
import type { StepKey } from '../common/step-key.ts';
import type { Failure } from '../manifest/graph.ts';
import { pathSegment } from '../system/paths.ts';
import type { Backend } from './backend.ts';
import { type Hash, hashOf } from './blobs.ts';
import { readable, readDocument, readLatestVersion, runFolder, writeVersion } from './documents.ts';
import type { LoopSummary } from './items.ts';
import type { Usage } from './usage.ts';
import type { Value } from './values.ts';

export type { Failure };

export type ClosedStatus = 'succeeded' | 'failed' | 'cancelled' | 'paused';

export interface ResumePoint {
  run: string;
  snapshot: number;
}

/** What never changes about a run. */
export interface RunHeader {
  format: 1;
  id: string;
  name: string;
  description: string | null;
  startedAt: string;
  taskQueue: string;
  repository: string | null;
  /** The ids of the top-level steps. */
  steps: string[];
  inputs: Value;
  resumedFrom: ResumePoint | null;
  /** The id that it shares with the runs that started together with it, or with the run that it resumes. */
  batch?: string;
}

/** A question that waits for a person. */
export interface FeedbackRequest {
  request: string;
  step: string;
  message: string | null;
  value: Value;
  schema: Value;
  /** The files as they stand at the question. */
  files: Hash;
  since: string;
  deadline: string | null;
}

/** Where a run stands. Only states that its workflow has accepted are written, each under a higher `version`. */
export interface RunRecord {
  format: 1;
  version: number;
  status: 'running' | 'waiting' | ClosedStatus;
  /** The run's `RunOrigin`, once it has one. */
  origin: Hash | null;
  /** The newest snapshot, which may be an inherited one. */
  head: Hash | null;
  current: { step: string; key: StepKey; since: string } | null;
  waiting: FeedbackRequest[];
  ending: RunEnding | null;
  /** Temporal's ids of the execution that it is from, and of the first with this workflow id. Release 0.1 stored neither. */
  execution?: string;
  firstExecution?: string;
  /** The execution that the latest reset began, if there has been one. */
  reset?: string;
}

export interface RunEnding {
  endedAt: string;
  failure: Failure | null;
  branch: string | null;
  /** Copied here so that a list of runs reads no snapshot. */
  path: string[];
  usage: Usage;
  /** Its own, so that those before a lost one can still be found. */
  snapshots: Hash[];
  /** What is on the branch, and the top-level loops in brief. Release 0.1 stored neither. */
  files?: Hash;
  loops?: LoopSummary[];
}

/** Who answered a request, and when. */
export interface GivenAnswer {
  request: string;
  step: string;
  approved: boolean;
  reason: string | null;
  by: string | null;
  at: string;
}

/** A reset takes a workflow's count of versions back, so each reset's records are stored above all before them. */
const VERSIONS_PER_RESET = 10_000_000;

export const FIRST_RECORD: RunRecord = {
  format: 1,
  version: 0,
  status: 'running',
  origin: null,
  head: null,
  current: null,
  waiting: [],
  ending: null,
};

const indexKey = ({ id, startedAt }: RunHeader): string => `index/${startedAt.replace(/\D/g, '')}-${pathSegment(id)}`;
const openKey = (id: string): string => `open/${pathSegment(id)}`;
const forgottenKey = (id: string): string => `forgotten/${pathSegment(id)}`;

/** How long other machines have to learn that a run was forgotten. */
const FORGOTTEN_MARK_MS = 90 * 24 * 3_600_000;

/** Work on a run's files that takes long enough to be worth showing. */
export interface SlowWork {
  /** Such as "Checking out 27,674 files". */
  text: string;
  percent: number | null;
}

const SLOW_WORK_LIFE_MS = 10_000;

export class Runs {
  constructor(private readonly backend: Backend) {}

  /** Registers a run. If it is there already, its first header stands. */
  async create(proposed: RunHeader): Promise<RunHeader> {
    const { id, resumedFrom } = proposed;
    const key = `${runFolder(id)}/header.json`;
    const isNew = await this.backend.write(key, JSON.stringify(proposed), { ifAbsent: true, durable: true });
    const header = isNew ? proposed : ((await this.header(id)) ?? proposed);
    const marks = [indexKey(header), openKey(id)];
    if (resumedFrom) marks.push(`${runFolder(resumedFrom.run)}/resumes/${pathSegment(id)}`);
    await Promise.all(marks.map((mark) => this.backend.write(mark, '')));
    return header;
  }

  async header(id: string): Promise<RunHeader | undefined> {
    const header = await readDocument<RunHeader>(this.backend, `${runFolder(id)}/header.json`);
    return header && readable(header, 1, 'run');
  }

  async record(id: string): Promise<RunRecord> {
    return readable(
      (await readLatestVersion<RunRecord>(this.backend, `${runFolder(id)}/record`)) ?? FIRST_RECORD,
      1,
      'run',
    );
  }

  /** A run that goes on rewrites its record at the next step, so only one at rest or with open requests is worth a flush to disk. */
  async publish(id: string, record: RunRecord): Promise<void> {
    const durable = record.status !== 'running' || record.waiting.length > 0;
    const resets = record.reset ? await this.#numberOfReset(id, record.reset) : 0;
    const version = resets * VERSIONS_PER_RESET + (record.version % VERSIONS_PER_RESET);
    if (resets > 0 && !record.ending) await this.backend.write(openKey(id), '');
    await writeVersion(this.backend, `${runFolder(id)}/record`, version, { ...record, version }, durable);
    if (record.ending) await this.backend.remove(openKey(id));
  }

  /** From 1, in the order that the store heard of them. */
  async #numberOfReset(id: string, execution: string): Promise<number> {
    for (let number = 1; ; number++) {
      const key = `${runFolder(id)}/resets/${number}`;
      await this.backend.write(key, execution, { ifAbsent: true, durable: true });
      if (String(await this.backend.read(key)) === execution) return number;
    }
  }

  /** Notes an answer in place of any earlier one to the same request, as there can be after a reset. */
  async noteAnswer(id: string, answer: GivenAnswer): Promise<void> {
    const key = `${runFolder(id)}/answers/${hashOf(answer.request).slice(0, 24)}.json`;
    await this.backend.write(key, JSON.stringify({ format: 1, answer }));
  }

  /** Oldest first. */
  async answers(id: string): Promise<GivenAnswer[]> {
    const folder = `${runFolder(id)}/answers`;
    const found = await mapLimited(await this.backend.names(folder), 16, (name) =>
      readDocument<{ answer: GivenAnswer }>(this.backend, `${folder}/${name}`),
    );
    return found.flatMap((document) => document?.answer ?? []).sort((a, b) => a.at.localeCompare(b.at));
  }

  /** Newest first. */
  async ids(): Promise<string[]> {
    const names = await this.backend.names('index');
    return names.reverse().map((name) => decodeURIComponent(name.slice(name.indexOf('-') + 1)));
  }

  async openIds(): Promise<string[]> {
    return (await this.backend.names('open')).map(decodeURIComponent);
  }

  /** The runs that were resumed from this one. */
  async resumes(id: string): Promise<string[]> {
    return (await this.backend.names(`${runFolder(id)}/resumes`)).map(decodeURIComponent);
  }

  /** The same warning is kept once, however many steps or attempts give it. */
  async warn(id: string, message: string): Promise<void> {
    await this.backend.write(`${runFolder(id)}/warnings/${hashOf(message).slice(0, 16)}`, message, { ifAbsent: true });
  }

  async warnings(id: string): Promise<string[]> {
    const entries = (await this.backend.entries(`${runFolder(id)}/warnings`)).sort(
      (a, b) => a.modifiedMs - b.modifiedMs,
    );
    return mapLimited(entries, 8, async ({ key }) => String((await this.backend.read(key)) ?? ''));
  }

  /** Says what a worker is busy with for a run, or with null that it is done. It must be said again every few seconds. */
  async reportWork(id: string, workId: string, work: SlowWork | null): Promise<void> {
    const key = `${runFolder(id)}/busy/${workId}`;
    await (work ? this.backend.write(key, JSON.stringify(work)) : this.backend.remove(key));
  }

  /** The slow work under way. That of a worker which has died is left out. */
  async slowWork(id: string): Promise<SlowWork[]> {
    const entries = await this.backend.entries(`${runFolder(id)}/busy`);
    const recent = entries.filter(({ modifiedMs }) => modifiedMs > Date.now() - SLOW_WORK_LIFE_MS);
    const found = await mapLimited(recent, 8, ({ key }) => this.backend.read(key));
    return found.flatMap((data) => (data?.length ? [JSON.parse(data.toString()) as SlowWork] : []));
  }

  /** Whether a run was over by a time, and no open run was resumed from it. */
  async isRetired(id: string, { ending }: RunRecord, beforeMs: number): Promise<boolean> {
    if (!ending || Date.parse(ending.endedAt) > beforeMs) return false;
    const resumes = await mapLimited(await this.resumes(id), 8, (resumed) => this.record(resumed));
    return resumes.every((resumed) => resumed.ending);
  }

  /** Removes runs, and leaves a mark by which other machines know that their workspaces can go too. */
  async forget(headers: RunHeader[]): Promise<void> {
    const marks = await this.backend.entries('forgotten');
    const expired = marks.filter(({ modifiedMs }) => Date.now() - modifiedMs > FORGOTTEN_MARK_MS);
    await mapLimited(expired, 16, ({ key }) => this.backend.remove(key));
    await mapLimited(headers, 16, async (header) => {
      await this.backend.write(forgottenKey(header.id), '');
      await this.remove(header);
    });
  }

  async wasForgotten(id: string): Promise<boolean> {
    return (await this.backend.read(forgottenKey(id))) !== undefined;
  }

  async remove(header: RunHeader): Promise<void> {
    const { id, resumedFrom } = header;
    await Promise.all([this.backend.remove(indexKey(header)), this.backend.remove(openKey(id))]);
    if (resumedFrom) await this.backend.remove(`${runFolder(resumedFrom.run)}/resumes/${pathSegment(id)}`);
    await this.backend.removeFolder(runFolder(id));
  }
}
