import { CapstanError } from '../../common/errors.ts';
import type { Json, JsonObject } from '../../common/json.ts';
import type { ScriptResult } from '../../sandbox/index.ts';

export { timeoutReason } from '../../common/duration.ts';

/** How a step ended, before it is masked and stored. */
export type Outcome =
  | { ok: true; output: Json }
  | {
      ok: false;
      reason: string;
      /** Without one, the step keeps its earlier successful output, or else gets `{reason}`. */
      output?: Json;
      /** What to append to `errors.ID`; `[{reason}]` by default. */
      errors?: JsonObject[];
      /** Ends the run whatever its edges and retries say. */
      fatal?: boolean;
      /** Whether the cause lies outside the step, so that a resumed run can go on with it. A fatal one always does. */
      isInterrupted?: boolean;
    };

/** Ends the run, whatever its edges and retries say. */
export class FatalError extends CapstanError {
  override name = 'FatalError';
}

export const succeeded = (output: Json): Outcome => ({ ok: true, output });

export const failed = (reason: string): Outcome => ({ ok: false, reason });

/** A failure that a resumed run can go on from. */
export const interrupted = (reason: string): Outcome => ({ ok: false, reason, isInterrupted: true });

/** A failure whose details are both the step's output and its error. */
export function failedWith(details: JsonObject & { reason: string }): Outcome {
  return { ok: false, reason: details.reason, output: details, errors: [details] };
}

/** Why a script failed, with its last line of standard error, or of standard output if that came well after. */
export function exitReason({ exitCode, problem, stdout, stderr, isStderrStale }: ScriptResult): string {
  if (problem) return problem;
  const errors = (isStderrStale ? stdout : stderr).trimEnd();
  const lastLine = errors.slice(errors.lastIndexOf('\n') + 1).trim();
  return `The script exited with status ${exitCode}${lastLine && lastLine.length <= 300 ? `: ${lastLine}` : '.'}`;
}

export const LEFT_RUNNING =
  'A process that the script left running was killed when the script ended. For a server that must last, use "services" in the manifest.';
