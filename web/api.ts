// What the server sends to the page, beyond the client's own types.
import type {
  CatalogEntry,
  ItemListing,
  ResumeVerdict,
  RunListing,
  RunOverview,
  RunProgress,
} from '../client/index.ts';

export type * from '../client/index.ts';

export interface RunRow extends Omit<RunListing, 'inputs' | 'waiting' | 'path'> {
  /** The steps that wait for an answer. */
  waiting: string[];
}

export interface RunPage {
  runs: RunRow[];
  /** With `fold`, one run stands for each of these. */
  batches: Record<string, BatchRow>;
  has_more: boolean;
}

export interface BatchRow {
  id: string;
  name: string;
  /** Of each repository's latest run. */
  statuses: Partial<Record<RunListing['status'], number>>;
  not_started: number;
  items: RunListing['items'];
  usage: Pick<RunListing['usage'], 'model_calls' | 'cost_usd'>;
}

export interface BatchMember extends RunRow {
  requests: Pick<RunListing['waiting'][number], 'request' | 'step' | 'message'>[];
  pull_request: RunOverview['pull_request'];
  /** How many others a split opened. Known once its step has succeeded. */
  more_pull_requests: number;
  /** What the run's last `pull_request` step saw, if that says anything of its checks. */
  checks: { state: 'succeeded' | 'failed' | 'running'; text: string } | null;
}

export interface BatchPage extends BatchRow {
  runs: BatchMember[];
}

/** A value of any size: a string as it is, anything else as indented JSON. */
export interface Preview {
  text: string;
  /** Of the whole text, in characters. */
  length: number;
}

export type RunDetails = Omit<RunOverview, 'inputs'>;

export interface LiveRun extends RunProgress {
  /** Why this server stopped hosting the run, if it failed to. */
  host_error: string | null;
}

export interface ContextPreview {
  inputs: Record<string, Preview>;
  outputs: Record<string, Preview>;
  /** Only for steps that have some. */
  errors: Record<string, Preview>;
  step_statuses: Record<string, boolean | null>;
}

/** Whole lines of a log, where their length allows. Places are in bytes. */
export interface LogPage {
  text: string;
  start: number;
  end: number;
  size: number;
}

export interface DiffFile {
  path: string;
  /** The old path of a file that was renamed. */
  from: string | null;
  change: 'added' | 'deleted' | 'renamed' | 'modified';
  /** As in `executable` or `plain → executable`. Null for a file that is plain throughout. */
  mode: string | null;
  binary: boolean;
  insertions: number;
  deletions: number;
  lines: number;
  /** Stands for this change to this file, in any run. */
  digest: string;
}

/** One thing to read: a hunk that stands for all that make the same edit, or a whole file that is unlike the others. */
export interface DiffEdit {
  digest: string;
  /** The file that is shown, and which of its lines. */
  file: number;
  offset: number;
  lines: number;
  /** All that have the edit. */
  files: number[];
  /** For a file that stands out only by lacking an edit: how many files have that one. */
  lacks?: number;
}

/** A file whose changed lines have the text that was searched for, and the first such line. */
export interface DiffMatch {
  file: number;
  line: number;
}

export interface DiffIndex {
  /** Stands for the patch's bytes. */
  digest: string;
  files: DiffFile[];
  /** The rarest first. Empty if no two files share an edit. */
  edits: DiffEdit[];
}

export interface DiffLine {
  kind: 'hunk' | 'added' | 'removed' | 'context' | 'note';
  before: number | null;
  after: number | null;
  text: string;
  /** What its text does not show: `CRLF` among lines that end otherwise, and `not UTF-8`. */
  traits: string[];
  /** How many characters of a very long line are left out. */
  omitted: number;
}

/** What to do about a loop's items, which go by their indexes. */
export interface ItemRequest {
  step?: string;
  failed?: boolean;
  only?: number[];
  redo?: number[];
  drop?: number[];
}

export interface ResumeRequest extends ItemRequest {
  note?: string;
  sample?: number;
  after?: number;
  /** A changed manifest: the run's own text after editing, or a file of the catalog. */
  manifest?: { text?: string; path?: string };
  inputs?: Record<string, string>;
}

export interface ResumeCheck extends ResumeVerdict {
  /** The loop that the resume begins with. Its cost goes by the mean of the items that have ended. */
  loop: { step: string; paid_again: number; cost_usd: number | null } | null;
  /** The loops and the steps with model calls that this run did further on. Nothing of them is kept. */
  later: { step: string; items: number | null; cost_usd: number | null }[];
}

export interface Permissions {
  can_act: boolean;
  /** For a link to share. */
  read_token: string;
}

export interface CatalogPage {
  root: string;
  manifests: CatalogEntry[];
}

export interface ItemPage {
  items: ItemListing[];
  counts: Partial<Record<ItemListing['status'], number>>;
  total: number;
  cost_usd: number | null;
  /** The commonest first. */
  causes: { cause: string; count: number }[];
  /** The indexes of all that pass the filters, on any page. */
  matching: number[];
  /** The indexes of all that failed or are pending. */
  unfinished: number[];
  has_more: boolean;
}
