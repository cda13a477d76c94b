/**
 * A fault that the user can mend. Its message names the cause and the fix, and is shown with no stack trace.
 * Thrown inside a step, it becomes that step's failure.
 */
export class CapstanError extends Error {
  override name = 'CapstanError';
}

/** For a `catch` after making a temporary folder. */
export function blameTempFolder(cause: unknown): never {
  throw new CapstanError(
    `Cannot make a temporary folder (${messageOf(cause)}). Set TMPDIR to a folder that you can write to.`,
  );
}

export function messageOf(error: unknown): string {
  return typeof error === 'object' && error !== null && 'message' in error ? String(error.message) : String(error);
}

/** The `code` of a system error, such as `ENOENT`. */
export function codeOf(error: unknown): string | undefined {
  return typeof error === 'object' && error !== null && 'code' in error ? String(error.code) : undefined;
}
