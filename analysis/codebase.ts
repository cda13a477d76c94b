import fs from 'node:fs';
import { resolve } from 'node:path';
import { CapstanError } from '../common/errors.ts';
import type { Analysis, Module, Suggestion } from './analysis.ts';
import { type Pace, pacer, tally, unique } from './collections.ts';
import { testLayout, testsByModule } from './coverage.ts';
import type { Source } from './ecosystem.ts';
import { ImportGraph, leavesFirst, reversed } from './graph.ts';
import { languageOf, MARKUP } from './languages.ts';
import { type GitCommand, listFiles } from './listing.ts';
import { overviewOf } from './overview.ts';
import { isAuxiliary, ownFiles } from './roles.ts';
import { readSources } from './sources.ts';
import { Tree } from './tree.ts';
import { abridged, counted } from './wording.ts';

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
  const [main] = languagesOf(codebase);
  for (const { name, files } of languagesOf(codebase)) {
    const first = tree.paths.find((file) => languageOf(file)?.name === name)!;
    const isIncidental = MARKUP.has(name) || name === 'Liquid' || (name === 'Shell' && name !== main!.name);
    if (languageOf(first)!.parser || isIncidental) continue;
    tree.warn(
      first,
      `${name} is only counted (${counted(files, 'file')}), so it is missing from the modules and the tests.`,
    );
  }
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

type Known = Omit<Analysis, 'suggestions'>;
type Evidence = (analysis: Known, modules: readonly Source[]) => string | false;

const have = (count: number): string => `${counted(count, 'module')} ${count === 1 ? 'has' : 'have'}`;

const migration: Evidence = (_, modules) => {
  const plain = modules.filter(({ language }) => language === 'JavaScript');
  const typed = modules.filter(({ language }) => language === 'TypeScript').length;
  if (plain.length > 0 && typed > 0)
    return `${counted(plain.length, 'module')} in JavaScript beside ${typed} in TypeScript`;
  const common = plain.filter(({ commonJs }) => commonJs).length;
  return common > 0 && `${have(common)} CommonJS exports`;
};

/** Each recipe, and what speaks for it. The more telling evidence comes first. */
const EVIDENCE: Record<string, Evidence> = {
  'refactor-theme': ({ kind, languages }) =>
    kind === 'Shopify theme' &&
    `a Shopify theme of ${counted(languages.find(({ name }) => name === 'Liquid')!.files, 'Liquid file')}`,
  'write-tests': ({ untested }) => untested.length > 0 && `${have(untested.length)} no test: ${abridged(untested, 3)}`,
  document: ({ undocumented }) =>
    undocumented.length > 0 &&
    `${have(undocumented.length)} public names with no comment: ${abridged(undocumented, 3)}`,
  migrate: migration,
  'fix-tests': ({ commands, test_layout: { files } }) =>
    files > 0 && commands.test !== null && `${counted(files, 'test file')} to keep passing under \`${commands.test}\``,
  'fix-lint': ({ commands }) => commands.lint !== null && `there is a linter to satisfy: \`${commands.lint}\``,
  'upgrade-dependency': ({ dependencies }) => {
    const names = [...new Set(dependencies.map(({ name }) => name))];
    return names.length > 0 && `${counted(names.length, 'dependency', 'dependencies')} declared: ${abridged(names, 3)}`;
  },
};

function suggestionsFor(analysis: Known, sources: ReadonlyMap<string, Source>): Suggestion[] {
  const modules = [...sources.values()].filter(({ path, role }) => role === 'module' && !isAuxiliary(path));
  return Object.entries(EVIDENCE).flatMap(([recipe, find]) => {
    const evidence = find(analysis, modules);
    return evidence ? [{ recipe, evidence }] : [];
  });
}
