// Names that clients, workers and workflows agree on. The first five are public.

export const WORKFLOW_TYPE = 'runTask';
export const SHARED_QUEUE = 'capstan';
export const FEEDBACK_SIGNAL = 'feedback';
export const STATUS_QUERY = 'status';
/** Keywords. A run has them where its namespace does. */
export const SEARCH_ATTRIBUTES = ['CapstanName', 'CapstanRepository', 'CapstanStatus', 'CapstanBatch'] as const;

/** The queue of a run that the command following it serves. */
export const localQueue = (runId: string): string => `capstan-run-${runId}`;

/** How long a worker may be silent before its work goes to another. */
export const DEFAULT_HEARTBEAT_MS = 15_000;

/** The failures of an activity that are worth another attempt. */
export const FAULT_TYPES = {
  /** Its worker stopped or died. */
  interrupted: 'Interrupted',
  /** Something that it needs was down. */
  transient: 'Transient',
  /** Its workspace was deleted under it. */
  workspaceLost: 'WorkspaceLost',
} as const;

/** Temporal allows a summary 400 bytes of JSON. */
export function clip(text: string): string {
  const characters = [...text.replace(/\s+/g, ' ')];
  return characters.length > 90 ? `${characters.slice(0, 89).join('')}…` : characters.join('');
}

/** Checks a blob's hash that comes from outside. */
export const isHash = (value: unknown): value is string => typeof value === 'string' && /^[0-9a-f]{64}$/.test(value);

export const BATCH_WORKFLOW_TYPE = 'runBatch';
/** Tells a batch that one of its runs waits, and so can make room. */
export const RESTING_SIGNAL = 'resting';
/** Gives a batch answers, to pass on to its runs when there is room. */
export const ANSWERS_SIGNAL = 'answers';
export const BATCH_PREFIX = 'batch-';
