// The run as its query and its result show it, to clients that have Temporal and no store.
import type { OpenedRun } from '../activities/open-run.ts';
import type { Json } from '../common/json.ts';
import type { Answer } from '../steps/feedback/answers.ts';
import type { StepResult } from '../steps/session/types.ts';
import type { FeedbackRequest, GivenAnswer, ItemCounts, ResumePoint, RunRecord, Value } from '../store/index.ts';
import type { Failure } from '../store/runs.ts';
import type { Usage } from '../store/usage.ts';

/**
 * What the summary is made from. Plain data, so that it carries across continue-as-new. It has lists in place of maps,
 * as a step may be named `__proto__`.
 */
export interface Digest {
  name: string;
  inputs: Json;
  resumedFrom: ResumePoint | null;
  batch?: string;
  steps: { id: string; output?: Json; errors: Json[] }[];
  /** Places in `steps`. */
  path: number[];
  usage: Usage;
  answers?: GivenAnswer[];
  /** Known once the run has ended. */
  items?: Record<string, ItemCounts>;
  /** The size of the values held whole. */
  characters: number;
}

interface RunProgress {
  status: RunRecord['status'];
  waiting: FeedbackRequest[];
  failure: Failure | null;
  branch: string | null;
}

export interface WorkflowSummary extends Omit<RunProgress, 'waiting'> {
  id: string;
  name: string;
  path: string[];
  inputs: Json;
  outputs: Record<string, Json>;
  errors: Record<string, Json[]>;
  waiting: { request: string; step: string; message: string | null; value: Json; schema: Json }[];
  resumed_from: ResumePoint | null;
  batch: string | null;
  usage: Usage;
  answers: GivenAnswer[];
  items: Record<string, ItemCounts>;
}

/** Past this, even small values are references, so that the summary always fits a payload. */
const WHOLE_VALUE_CHARACTERS = 200_000;

const present = (value: Value): Json => ('inline' in value ? value.inline : { $blob: value.blob, bytes: value.bytes });

export const EMPTY_DIGEST: Digest = {
  name: '',
  inputs: {},
  resumedFrom: null,
  steps: [],
  path: [],
  usage: { model_calls: 0, input_tokens: 0, cached_input_tokens: 0, output_tokens: 0, cost_usd: 0 },
  characters: 0,
};

export function startDigest({ name, inputs, resumedFrom, batch, graph, inherited }: OpenedRun): Digest {
  const steps = graph.steps.map(({ id }, place) => {
    const { output, errors } = inherited[place] ?? {};
    return { id, output: output ? present(output) : undefined, errors: errors ? [present(errors)].flat() : [] };
  });
  return { ...EMPTY_DIGEST, name, inputs: present(inputs), resumedFrom, batch, steps, path: [] };
}

export function noteVisit(digest: Digest, id: string): void {
  digest.path.push(digest.steps.findIndex((step) => step.id === id));
}

export function noteResult(digest: Digest, id: string, { output, errors, conclusion }: StepResult): void {
  const step = digest.steps.find((candidate) => candidate.id === id)!;
  const keep = (value: Value, field: string): Json => {
    if ('inline' in value) digest.characters += JSON.stringify(value.inline).length;
    return 'inline' in value && digest.characters > WHOLE_VALUE_CHARACTERS
      ? { $blob: conclusion!.snapshot, field }
      : present(value);
  };
  step.output = keep(conclusion!.output ?? output!, 'output');
  if (errors) step.errors.push(...[keep(errors, 'errors')].flat());
  digest.usage = conclusion!.usage ?? digest.usage;
}

/** The summary has only this many of the latest, and the start of each one's reason. The store has them all. */
const ANSWERS = { most: 300, reasonCharacters: 300 };

export function noteAnswer(digest: Digest, { request, step }: FeedbackRequest, answer: Answer, now: string): void {
  const { approved, by = null, at = now } = answer;
  const reason = answer.reason?.slice(0, ANSWERS.reasonCharacters) ?? null;
  digest.answers = [...(digest.answers ?? []), { request, step, approved, reason, by, at }].slice(-ANSWERS.most);
}

export function summarize(id: string, digest: Digest, progress: RunProgress): WorkflowSummary {
  const { name, inputs, steps, path, resumedFrom, usage, answers = [], items = {} } = digest;
  return {
    id,
    name,
    ...progress,
    path: path.map((place) => steps[place]!.id),
    inputs,
    outputs: Object.fromEntries(steps.flatMap((step) => (step.output === undefined ? [] : [[step.id, step.output]]))),
    errors: Object.fromEntries(steps.map((step) => [step.id, step.errors])),
    waiting: progress.waiting.map(({ request, step, message, value, schema }) => ({
      request,
      step,
      message,
      value: present(value),
      schema: present(schema),
    })),
    resumed_from: resumedFrom,
    batch: digest.batch ?? null,
    answers,
    items,
    usage,
  };
}
