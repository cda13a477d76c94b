// The part of the main export that reads, checks and describes manifests. It loads no store and no engine,
// so a command that needs no more starts from here.
import { toMermaid, type Input } from '../manifest/index.ts';
import { compileOrThrow } from '../steps/index.ts';
import { readManifest, readOverrides, readValues, type ManifestSource } from './manifests/read.ts';
import type { StartOptions } from './types.ts';

export { ManifestError, type Input, type Problem } from '../manifest/index.ts';
export { manifestSchema } from '../steps/index.ts';
export { formatProblem, readAnswer, readManifest, readRepositoryList, validate } from './manifests/read.ts';

/** The manifest's graph, as Mermaid. */
export const mermaidOf = (manifest: ManifestSource): string => toMermaid(compileOrThrow(manifest));

export const declaredInputs = (manifest: ManifestSource): Input[] => compileOrThrow(manifest).inputs;

/** What a run starts with, from paths: a manifest, values for its inputs, and commands to lock. Each may be a pipe. */
export async function readStartFiles(files: {
  manifest: string;
  values?: string;
  overrides?: string;
}): Promise<Pick<StartOptions, 'manifest' | 'inputs' | 'overrides'>> {
  const manifest = await readManifest(files.manifest);
  const plan = compileOrThrow(manifest);
  return {
    manifest,
    inputs: files.values === undefined ? undefined : await readValues(files.values, plan),
    overrides: files.overrides === undefined ? undefined : await readOverrides(files.overrides, manifest),
  };
}
