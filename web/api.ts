// What the server sends to the page, beyond the client's own types.
import type { CatalogEntry, ItemListing, RunListing, RunOverview, RunProgress } from '../client/index.ts';

export type * from '../client/index.ts';

export interface RunRow extends Omit<RunListing, 'inputs' | 'waiting' | 'path'> {
  /** The steps that wait for an answer. */
  waiting: string[];
}

export interface RunPage {
  runs: RunRow[];
  has_more: boolean;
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
}

export interface DiffIndex {
  /** Stands for the patch's bytes. */
  digest: string;
  files: DiffFile[];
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

export interface ResumeRequest {
  after?: number;
  /** A changed manifest: the run's own text after editing, or a file of the catalog. */
  manifest?: { text?: string; path?: string };
  inputs?: Record<string, string>;
}

export interface CatalogPage {
  root: string;
  manifests: CatalogEntry[];
}

export interface ItemPage {
  items: ItemListing[];
  counts: Partial<Record<ItemListing['status'], number>>;
  total: number;
  has_more: boolean;
}
