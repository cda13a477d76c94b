// The package's main export. The command line and the web app use nothing else of the engine.
export type { CustomTool } from '../steps/session/custom-tool.ts';
export type { VirtualCommand, VirtualCommandContext } from '../sandbox/index.ts';
export { CapstanError } from '../common/errors.ts';
export type { Json, JsonObject } from '../common/json.ts';
export { checkValue } from '../manifest/index.ts';
export type { WorkerLogEntry } from '../worker/runtime.ts';
export { analyze, type Analysis } from './analysis.ts';
export * from './authoring.ts';
export { Capstan } from './capstan.ts';
export {
  Catalog,
  FileChangedError,
  type CatalogEntry,
  type ManifestFile,
  type ManifestReport,
} from './manifests/catalog.ts';
export type { Diagnosis } from './admin/doctor.ts';
export { editManifest, type GraphEdit } from './manifests/edit/index.ts';
export type { ClientOptions } from './engine.ts';
export type { ItemName } from './read/items.ts';
export type { LogFilter, StreamOptions } from './read/logs.ts';
export type { AnswerBatchOptions, BatchOptions, RunManyOptions } from './runs/many.ts';
export { init, recipes, type Recipe } from './manifests/recipes.ts';
export type { DiffOptions, SnapshotName } from './read/snapshots.ts';
export type { Delivery, Receipt, Triggers } from './triggers/triggers.ts';
export type * from './types.ts';
export { createWorker, type CapstanWorker, type WorkerOptions } from './admin/worker.ts';
