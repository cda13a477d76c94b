import type { LoadRun } from '../../runs/origin.ts';
import type { Shells } from '../../sandbox/index.ts';
import { hashOf, readDocument, resultsFolder, type Store } from '../../store/index.ts';
import type { Environment } from '../../system/paths.ts';
import type { Workspaces } from '../../workspace/index.ts';
import type { CustomTool } from './custom-tool.ts';
import type { ServicePool } from './service-pool.ts';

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
  /** The `services` of manifests. */
  servicePool: ServicePool;
  /** Agent tools added through the worker factory. */
  tools: CustomTool[];
  count: Count;
  /** Whether the namespace has Capstan's search attributes. To set one that it lacks would stall a workflow. */
  hasSearchAttributes(): Promise<boolean>;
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
  /** Temporal's id of the execution that scheduled it. */
  execution?: string;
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
