import fs from 'node:fs';
import { resolve } from 'node:path';
import { CapstanError } from '../common/errors.ts';
import type { Analysis, Module } from './analysis.ts';
import { tally, unique } from './collections.ts';
import { testLayout, testsByModule } from './coverage.ts';
import type { Source } from './ecosystem.ts';
import { ImportGraph } from './graph.ts';
import { languageOf, MARKUP } from './languages.ts';
import { listFiles, type GitCommand } from './listing.ts';
import { leavesFirst, reversed } from './order.ts';
import { overviewOf } from './overview.ts';
import { pacer, type Pace } from './pace.ts';
import { isAuxiliary, ownFiles } from './roles.ts';
import { readSources } from './sources.ts';
import { suggestionsFor } from './suggestions.ts';
import { Tree } from './tree.ts';

export interface AnalyzeOptions {
  /** Parsed files are remembered in `analysis/` below it. */
  cacheFolder: string;
  signal?: AbortSignal;
  /** By default, the git on PATH with no hooks and no file system monitor. */
  git?: GitCommand;
}

/** A folder's source files and the links between them. */
export interface Codebase {
  tree: Tree;
  sources: ReadonlyMap<string, Source>;
  graph: ImportGraph;
  /** Each module's tests. */
  tests: ReadonlyMap<string, string[]>;
  pace: Pace;
}

export async function readCodebase(folder: string, { cacheFolder, signal, git }: AnalyzeOptions): Promise<Codebase> {
  const stat = await fs.promises.stat(folder).catch(() => undefined);
  if (!stat?.isDirectory()) {
    throw new CapstanError(
      `${folder} ${stat ? 'is not a folder' : 'does not exist'}. Name a folder of code to analyze.`,
    );
  }
  const pace = pacer(signal);
  const listing = await listFiles(resolve(folder), git, signal);
  const tree = new Tree(folder, ownFiles([...listing.keys()].sort()));
  const sources = await readSources(tree, listing, cacheFolder, pace);
  const graph = await ImportGraph.build(tree, sources, pace);
  return { tree, sources, graph, tests: await testsByModule(sources, graph, pace), pace };
}

function moduleOf({ path, language, lines, definitions }: Source, { sources, graph, tests }: Codebase): Module {
  const visible = definitions.filter((entry) => entry.public);
  const explainable = visible.filter(({ kind }) => !['method', 'value', 'namespace'].includes(kind));
  // One comment serves all of a function's overloads.
  const explained = new Set(explainable.filter(({ documented }) => documented).map(({ name }) => name));
  return {
    path,
    language,
    lines,
    exports: [...graph.exportsOf(path)],
    methods: unique(visible.filter(({ kind }) => kind === 'method').map(({ owner, name }) => `${owner}.${name}`)),
    imports: graph.importsOf(path).filter((file) => sources.get(file)!.role === 'module'),
    tests: tests.get(path) ?? [],
    undocumented: unique(explainable.map(({ name }) => name)).filter((name) => !explained.has(name)),
  };
}

function languagesOf({ tree, sources }: Codebase): Analysis['languages'] {
  const names = tree.paths.flatMap((file) => {
    const language = languageOf(file);
    return language && (!language.parser || sources.has(file)) ? [language.name] : [];
  });
  return tally(names)
    .map(([name, files]) => ({ name, files }))
    .sort((a, b) => Number(MARKUP.has(a.name)) - Number(MARKUP.has(b.name)));
}

/** Describes the working tree in a folder, which need not be a repository. Writes nothing there. */
export async function analyzeFolder(folder: string, options: AnalyzeOptions): Promise<Analysis> {
  const codebase = await readCodebase(folder, options);
  const { tree, sources, pace } = codebase;
  const modules: Module[] = [];
  for (const source of sources.values()) {
    await pace();
    if (source.role === 'module') modules.push(moduleOf(source, codebase));
  }
  const imports = new Map(modules.map((module) => [module.path, module.imports]));
  const importers = reversed(imports);
  const wanting = (lacks: (module: Module) => boolean): string[] =>
    modules
      .filter((module) => !isAuxiliary(module.path) && lacks(module))
      .map(({ path }) => path)
      .sort((a, b) => importers.get(b)!.length - importers.get(a)!.length);
  const hasBehaviour = (file: string): boolean =>
    sources.get(file)!.definitions.some(({ kind }) => kind !== 'type' && kind !== 'namespace');
  await pace();
  const { testFramework, ...overview } = overviewOf(tree, sources);
  await pace();
  const known = {
    languages: languagesOf(codebase),
    ...overview,
    test_layout: testLayout(sources, testFramework),
    modules,
    ...leavesFirst(imports),
    untested: wanting(({ path, tests }) => tests.length === 0 && hasBehaviour(path)),
    undocumented: wanting(({ undocumented }) => undocumented.length > 0),
    warnings: [...new Map(tree.warnings.map((warning) => [warning.path, warning])).values()].sort((a, b) =>
      a.path < b.path ? -1 : 1,
    ),
  };
  return { ...known, suggestions: suggestionsFor(known, sources) };
}
