// What the client returns. Keys are as `--json` prints them.
import type { Json, JsonObject } from '../common/json.ts';
import type { ManifestSource } from '../manifest/plan.ts';
import type { ItemStatus } from '../runs/items.ts';
import type { Selection } from '../runs/origin.ts';
import type { ItemChoices } from '../runs/resume.ts';
import type { RunStatus } from '../runs/status.ts';
import type { KindName } from '../steps/index.ts';
import type { GivenAnswer, ItemCounts, LoopSummary, ResumePoint } from '../store/index.ts';
import type { Failure } from '../store/runs.ts';
import type { Shortstat } from '../store/snapshots.ts';
import type { Usage } from '../store/usage.ts';

export type { LogEntry } from '../store/logs.ts';
export type { Failure, GivenAnswer, ItemCounts, ManifestSource, ResumePoint, RunStatus, Shortstat, Usage };

export interface WaitingRequest {
  request: string;
  step: string;
  value: Json;
  schema: JsonObject;
  message: string | null;
  since: string;
  deadline: string | null;
}

export interface CurrentStep {
  step: string;
  key: string;
  since: string;
  /** Null unless the step is a `for_each`. */
  items: ItemsProgress | null;
  /** What this visit has spent on models so far. */
  usage: Usage;
}

/** A run as lists show it. */
export interface RunListing {
  id: string;
  name: string;
  description: string | null;
  status: RunStatus;
  repository: string | null;
  /** False until its files have been checked out. A run that ends without them has no log, and cannot be resumed. */
  has_workspace: boolean;
  path: string[];
  /** The top-level step under way, or the one that was interrupted. Null before the first, and at the end. */
  current: CurrentStep | null;
  inputs: JsonObject;
  waiting: WaitingRequest[];
  failure: Failure | null;
  branch: string | null;
  resumed_from: ResumePoint | null;
  /** The id shared by the runs that started together with this one, or with the one that it resumes. */
  batch: string | null;
  usage: Usage;
  /** By top-level loop, for those that the run has come to or inherited. */
  items: Record<string, ItemCounts>;
  /** For those with failed items: the commonest causes, each with the first of its items' values. */
  failed_items: Record<string, LoopSummary['failures']>;
  /** For those with items that ran twice as they overlapped another: how many, and on which files. */
  reruns: Record<string, LoopSummary['reruns']>;
  started_at: string;
  ended_at: string | null;
}

export interface RunSummary extends RunListing {
  outputs: JsonObject;
  errors: Record<string, Json[]>;
  /** By top-level step, for those that called a model. */
  step_usage: Record<string, Usage>;
  /** Of this run, the one that it resumes, and each before that. */
  lineage_usage: Usage;
  /** For a paused run: what its pending items should cost. That is null if a price is unknown. */
  forecast: { items: number; cost_usd: number | null } | null;
  /** Who answered each of its requests, and when. */
  answers: GivenAnswer[];
  /** The runs that were resumed from this one. */
  resumed_by: string[];
  warnings: string[];
  /** This run in Temporal's UI, while that is up. */
  temporal_url: string | null;
}

/** A run without its outputs and errors, which may be of any size. */
export interface RunOverview extends Omit<RunSummary, 'outputs' | 'errors'> {
  /** The one that the run shares with its resumes, once any of them has opened it. */
  pull_request: { url: string; number: number } | null;
}

export interface BatchSummary {
  id: string;
  /** Each repository's latest run, in the order given. */
  runs: RunSummary[];
  /** By run, for those that have one. Of a split, the first. */
  pull_requests: Record<string, NonNullable<RunOverview['pull_request']>>;
  /** The repositories that a sample or a cancel has left out. */
  not_started: string[];
}

export interface SnapshotListing {
  number: number;
  step: string;
  /** Names this visit's logs and items. */
  key: string;
  outcome: 'success' | 'failure';
  reason: string | null;
  /** False only when a blob that it needs is lost; `problem` then names the blob. */
  resumable: boolean;
  problem: string | null;
  started_at: string;
  time: string;
  base_ref: string | null;
  source_commit: string | null;
  target_commit: string | null;
  shortstat: Shortstat;
  signatures: { step: string; edges: string };
}

export interface SnapshotContext {
  inputs: JsonObject;
  outputs: JsonObject;
  errors: Record<string, Json[]>;
  step_statuses: Record<string, boolean | null>;
}

export interface ItemsProgress {
  total: number;
  /** How many this run is to run, which the counts below are out of, and how many it has kept from before. */
  to_run: number;
  kept: number;
  /** Items start in order: those from this index on have not. */
  started: number;
  running: number[];
  succeeded: number;
  failed: number;
  /** The first thousand. */
  failed_items: number[];
  /** By index: the running items and the latest to fail, as short text. */
  values: Record<number, string>;
  since: string;
}

export interface ItemListing {
  step: string;
  index: number;
  value: Json;
  /** @deprecated The same as `value`. */
  input: Json;
  status: ItemStatus;
  reason: string | null;
  /** Whether its result was taken from an earlier run. */
  kept: boolean;
  /** What it cost, in the run that did it. */
  usage: Usage;
}

export interface ItemsOptions {
  status?: ItemStatus;
  offset?: number;
  limit?: number;
}

/** A run as it goes, without the bulk of its outputs. */
export interface RunProgress {
  id: string;
  name: string;
  status: RunStatus;
  /** The visits that have ended. */
  visits: Omit<SnapshotListing, 'resumable' | 'problem'>[];
  /** The step under way. Null while the workspace is being made (its log has key `0-setup`), and at the end. */
  current: CurrentStep | null;
  /** The ids of the open feedback requests. */
  waiting: string[];
  warnings: string[];
  /** Slow work on the run's files that is under way, such as "Checking out 27,674 files". */
  busy: { text: string; percent: number | null }[];
}

/** A manifest's top-level steps and the edges between them. */
export interface Graph {
  starts_with: string;
  /** `wait` is what a `pull_request` step waits for, unless a template decides that. */
  steps: { id: string; name: string | null; kind: KindName; wait?: string }[];
  /** `on` is `success`, `failure` or a template. */
  edges: { from: string; to: string; on: string }[];
}

export interface ArtifactListing {
  id: string;
  name: string;
  step: string;
  media_type: string;
  bytes: number;
  saved_at: string;
}

export interface StartOptions extends Selection {
  /** Start from the repository's working tree, untracked files too. */
  uncommitted?: boolean;
  /** A file's path, or a manifest already read. */
  manifest: string | ManifestSource;
  /** A path or URL. By default the repository around `cwd`. */
  repo?: string;
  inputs?: JsonObject;
  /** Inputs as typed on a command line, converted by their declared types. They beat `inputs`. */
  textInputs?: Record<string, string>;
  /** Commands to lock to the run, with or without the `config_overrides` wrapper. */
  overrides?: Json;
  /** Leave the run to `capstan worker`, as on a cluster, rather than to whoever follows it. */
  shared?: boolean;
}

export interface AnswerOptions {
  /** Which request, when several wait. */
  request?: string;
  /** Who answers. By default, the name in git's settings. */
  by?: string;
}

export interface FollowOptions {
  /** Keep going through feedback until someone answers from elsewhere. By default, return when the run waits. */
  wait?: boolean;
  /** Called at the start, on each change and at the end. */
  onProgress?: (progress: RunProgress) => void;
  /** Stops following, and rejects. A local run is left interrupted: use `cancel` to end it. */
  signal?: AbortSignal;
}

export interface ResumeOptions extends ItemChoices, Selection {
  /** A snapshot's number, or a step's id for its last visit. */
  after?: number | string;
  /** A step whose last visit is to run again. */
  from?: string;
  manifest?: string | ManifestSource;
  /** For inputs that the changed manifest adds. */
  inputs?: JsonObject;
  textInputs?: Record<string, string>;
}

export interface ResumeVerdict {
  run: string;
  snapshot: number;
  compatible: boolean;
  /** Names the step and what changed, or the blob that is lost. */
  reason: string | null;
  /** What the resume will not do, such as take up a changed input. */
  notes: string[];
  /** If it begins with a loop: how many items are kept, and how many will run. */
  items: { kept: number; to_run: number } | null;
  /** How many of those had succeeded, and run again only because the loop's body has changed. */
  repeats: number;
}

/** For one repository of a batch. `run` is null if it would start from the beginning. */
export type MemberVerdict = Omit<ResumeVerdict, 'run'> & { repository: string; run: string | null };

export interface ListOptions {
  status?: RunStatus;
  /** Text to find in the id, the name or the repository. */
  search?: string;
  /** Put runs that wait for a person ahead of newer ones. */
  waitingFirst?: boolean;
  offset?: number;
  limit?: number;
}

export interface PruneOptions {
  /** Closed runs that ended longer ago than this lose their workspaces. Default: a week. */
  olderThanMs?: number;
  /** Those runs also lose their records, snapshots and logs. */
  runs?: boolean;
  dryRun?: boolean;
}

export interface PruneReport {
  runs: string[];
  workspaces: string[];
  blobs: number;
  bytes: number;
}

export interface ScheduleOptions extends Omit<StartOptions, 'shared' | keyof Selection> {
  /** Default: from the manifest's name. Each run's id is this with the time. */
  id?: string;
  cron?: string;
  everyMs?: number;
  /** For `cron`, as in `Europe/Lisbon`. Default: UTC. */
  timezone?: string;
}

export interface ScheduleListing {
  id: string;
  name: string;
  when: string;
  paused: boolean;
  next: string | null;
  last_run: string | null;
}
