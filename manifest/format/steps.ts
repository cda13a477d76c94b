// The format of a step, given the kinds that there are.
import type { JsonSchema } from '../plan.ts';
import { exactlyOne, key, record, type Fields, type Key } from './record.ts';
import { STEP_SETTINGS } from './settings.ts';
import type { Shape } from './shapes.ts';

/** What the format needs to know of a step kind. */
export interface KindFormat {
  /** Its key in a step. */
  name: string;
  description: string;
  value: Shape<unknown>;
  /** What to say about keys that people write in a step when they mean this kind or one of its keys. */
  hints?: Record<string, string>;
  /** For a `deferred` value, which holds a step and so depends on all the kinds: its JSON Schema. */
  definition?(format: StepFormat): JsonSchema;
}

export type WrittenStep = Fields<typeof STEP_SETTINGS>;

export interface StepFormat {
  kindNames: string[];
  /** The settings, and a key for each kind. */
  keys: typeof STEP_SETTINGS;
  hints: Record<string, string>;
  step: Shape<WrittenStep>;
}

export const hint = (keys: string[], advice: string): Record<string, string> =>
  Object.fromEntries(keys.map((name) => [name, advice]));

const HINTS = {
  ...hint(['if', 'when', 'on', 'needs', 'depends_on', 'next'], 'Order and conditions go under "edges".'),
  ...hint(['cwd', 'dir', 'workdir'], 'Did you mean "working_directory"?'),
  retries: 'Did you mean "retry"?',
  environment: 'Did you mean "env"?',
};

export function stepFormat(kinds: readonly KindFormat[]): StepFormat {
  const kindNames = kinds.map(({ name }) => name);
  const kindKeys = kinds.map(({ name, value, description }): [string, Key] => [name, key(value, description)]);
  const keys = { ...STEP_SETTINGS, ...Object.fromEntries(kindKeys) };
  const hints = { ...HINTS, ...Object.fromEntries(kinds.flatMap((kind) => Object.entries(kind.hints ?? {}))) };
  return { kindNames, keys, hints, step: record('a step', keys, { hints, schema: exactlyOne(kindNames) }) };
}
