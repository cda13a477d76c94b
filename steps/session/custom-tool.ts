// Part of the public API, so it names no type of the engine's.

export interface CustomToolContext {
  runId: string;
  stepId: string;
  /** The same when a call is made again after a crash: use it to make outside effects idempotent. */
  callId: string;
  /** The primary repository's checkout. What the tool changes there is kept. */
  workspace: string;
  /** The agent's current folder. */
  cwd: string;
  /** Fires on a cancel, and when the step's time is up. */
  signal: AbortSignal;
}

/** A tool that a worker adds. An agent gets it by naming it under `tools`. */
export interface CustomTool {
  /** Up to 64 letters, digits, `_` and `-`. Choose one that no built-in tool has. */
  name: string;
  /** Tells the model what the tool does and when to use it. */
  description: string;
  /** The JSON Schema of the arguments, which are an object. They are checked before `run` is called. */
  schema: Record<string, unknown>;
  /** Text goes to the model as it is, and any other value as JSON. What it throws goes to the model as an error. */
  run(input: Record<string, unknown>, context: CustomToolContext): unknown;
}
