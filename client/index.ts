// The package's main export.
export type { CustomTool } from '../activities/agent/custom-tool.ts';
export type { VirtualCommand, VirtualCommandContext } from '../activities/shell/index.ts';
export { CapstanError } from '../common/errors.ts';
export type { Json, JsonObject } from '../common/json.ts';
export type { WorkerLogEntry } from '../worker/runtime.ts';
export { analyze } from './analysis.ts';
export { Capstan } from './capstan.ts';
export type { Diagnosis } from './doctor.ts';
export type { ClientOptions } from './engine.ts';
export { graphOf } from './graph.ts';
export type { LogFilter, StreamOptions } from './logs.ts';
export { ManifestError, manifestSchema, readManifest, validate, type Problem } from './manifests.ts';
export type { RunManyOptions } from './many.ts';
export { init, recipes } from './recipes.ts';
export type { DiffOptions, SnapshotName } from './snapshots.ts';
export type { Delivery, Receipt, Triggers } from './triggers.ts';
export type * from './types.ts';
export { createWorker, type CapstanWorker, type WorkerOptions } from './worker.ts';
