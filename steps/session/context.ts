import type { LoadRun } from '../../runs/origin.ts';
import type { Shells } from '../../sandbox/index.ts';
import { hashOf, readDocument, resultsFolder, type Store } from '../../store/index.ts';
import type { Environment } from '../../system/paths.ts';
import type { Workspaces } from '../../workspace/index.ts';

export type CounterName = 'steps' | 'model_calls' | 'model_tokens' | 'moves' | 'store_waits';
export type Count = (name: CounterName, labels?: Record<string, string>, amount?: number) => void;

/** What a worker lends to every activity. */
export interface Services {
  env: Environment;
  home: string;
  store: Store;
  loadRun: LoadRun;
  workspaces: Workspaces;
  shells: Shells;
  /** Agent tools added through the worker factory. */
  tools: CustomTool[];
  count: Count;
}

/** How the workflow sent an activity. */
export interface Delivery {
  /** How often this workflow has had to give up on an activity. */
  epoch: number;
  /** Whether this very call was sent before. */
  again: boolean;
  /** The queue of the worker that the work has just been taken from. */
  takenFrom?: string;
}

export interface ActivityContext extends Delivery {
  services: Services;
  /** Fires on a cancel, when the attempt was given up, and when the worker stops. */
  signal: AbortSignal;
  /** Throws if the attempt was given up. Call it just before starting anything that costs money or has outside effects. */
  confirm(): Promise<void>;
}

/**
 * Does `work` at most once for a name within a run. A worker can die after the work and before Temporal hears
 * of it; the result is therefore stored first, and the next attempt hands that back.
 */
export async function once<T extends object>(
  context: ActivityContext,
  runId: string,
  name: string,
  work: () => Promise<T>,
): Promise<T> {
  const { backend } = context.services.store;
  const key = `${resultsFolder(runId)}/${hashOf(name).slice(0, 24)}.json`;
  const earlier = context.again ? await readDocument<T>(backend, key) : undefined;
  if (earlier) return earlier;
  await context.confirm();
  const result = await work();
  // Temporal is about to record the result too, so failing to note it here is no reason to drop it.
  await backend.write(key, JSON.stringify(result), { ifAbsent: true }).catch(() => context.signal.throwIfAborted());
  return result;
}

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
