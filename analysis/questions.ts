// What an agent can ask about the code. Each answer is short enough to go into a prompt whole.
import { basename } from 'node:path/posix';
import { CapstanError } from '../common/errors.ts';
import { nearest } from '../common/suggest.ts';
import type { Codebase } from './codebase.ts';
import { unique } from './collections.ts';
import type { Definition, Source } from './ecosystem.ts';
import { reversed } from './graph.ts';
import { countIn, type Document, queryTerms, rank, termsOf } from './ranking.ts';
import { abridged, clipped } from './wording.ts';

const MAX_LINES = 40;
const MAX_RESULTS = 10;
/** A term in a file's path or in a name that it defines counts as this many in its text. */
const NAME_WEIGHT = 5;

function section(title: string, lines: readonly string[], limit = MAX_LINES): string {
  return `${title}:\n${abridged(
    lines.map((line) => clipped(line, 300)),
    limit,
    '\n',
  )}`;
}

function fullName({ owner, name }: Definition): string {
  return owner ? `${owner}.${name}` : name;
}

function sourceAt({ tree, sources }: Codebase, file: string): Source {
  const source = sources.get(file);
  if (source) return source;
  if (tree.has(file)) {
    const reason = tree.warnings.find(({ path }) => path === file)?.message ?? 'Its language is not parsed.';
    throw new CapstanError(`There are no facts about ${file}. ${reason} Use search_code or read_file.`);
  }
  const near = tree.named(basename(file))[0] ?? nearest(file, sources.keys());
  throw new CapstanError(
    `There is no source file ${file}. ${near ? `Did you mean "${near}"?` : 'Give its path from the top of the repository.'}`,
  );
}

function importersByFile({ sources, graph }: Codebase): Map<string, string[]> {
  return reversed(new Map([...sources.keys()].map((file) => [file, graph.importsOf(file)])));
}

export function whereDefined({ sources }: Codebase, query: string): string {
  const wanted = `.${query.replace(/::|#(?<=.#)/g, '.').replace(/\(\)$/, '')}`;
  const all = [...sources.values()].flatMap((source) =>
    source.definitions.map((definition) => ({ source, definition })),
  );
  const name = wanted.split('.').at(-1)!;
  const named = all.filter(({ definition }) => definition.name === name);
  const exact = named.filter(({ definition }) => `.${fullName(definition).replaceAll('::', '.')}`.endsWith(wanted));
  const found = exact.length > 0 ? exact : named;
  if (found.length === 0) {
    const near = nearest(name, unique(all.map(({ definition }) => definition.name)));
    return `No definition of "${query}" was found. ${near ? `Did you mean "${near}"?` : 'It may be local to a function or come from a dependency: try search_code.'}`;
  }
  const remoteness = ({ source, definition }: (typeof found)[number]): number =>
    Number(source.role !== 'module') * 4 + Number(definition.kind === 'namespace') * 2 + Number(!definition.public);
  const lines = found
    .sort((a, b) => remoteness(a) - remoteness(b))
    .map(
      ({ source, definition }) =>
        `${source.path}:${definition.line} ${definition.public ? 'public' : 'private'} ${definition.kind} ${fullName(definition)}`,
    );
  return section(`Definitions of ${query}`, lines);
}

export function whoImports(codebase: Codebase, file: string): string {
  const importers = importersByFile(codebase).get(sourceAt(codebase, file).path)!;
  return importers.length > 0 ? section(`Files that import ${file}`, importers) : `No file imports ${file}.`;
}

export function whichTests(codebase: Codebase, file: string): string {
  const direct = codebase.tests.get(sourceAt(codebase, file).path) ?? [];
  const importers = importersByFile(codebase);
  const dependents = new Set([file]);
  const indirect = new Map<string, string>();
  for (const dependent of dependents) {
    for (const test of codebase.tests.get(dependent) ?? []) if (!indirect.has(test)) indirect.set(test, dependent);
    for (const importer of importers.get(dependent)!) dependents.add(importer);
  }
  const through = [...indirect].filter(([, via]) => via !== file).map(([test, via]) => `${test} (through ${via})`);
  return [
    direct.length > 0 ? section(`Tests of ${file}`, direct) : `No test covers ${file} directly.`,
    ...(through.length > 0 ? [section('Tests of code that imports it', through, MAX_RESULTS)] : []),
  ].join('\n\n');
}

export function outlineOf(codebase: Codebase, file: string): string {
  const { language, lines, definitions } = sourceAt(codebase, file);
  const listed = (items: Iterable<string>): string => abridged([...items], MAX_LINES) || 'nothing';
  return [
    `${file}: ${language}, ${lines} lines`,
    `Exports: ${listed(codebase.graph.exportsOf(file))}`,
    `Imports: ${listed(codebase.graph.importsOf(file))}`,
    section(
      'Definitions, by line',
      definitions.map((entry) => `${entry.line} ${entry.kind} ${fullName(entry)}`),
      100,
    ),
  ].join('\n');
}

export async function searchTopic({ sources, pace }: Codebase, query: string): Promise<string> {
  const wanted = queryTerms(query);
  const isWanted = (term: string): boolean => wanted.includes(term);
  const documents: Document<Source>[] = [];
  for (const source of sources.values()) {
    await pace();
    const inText = wanted.map((term) => countIn(source.terms, term));
    const names = inText.some(Boolean) ? source.definitions.map(({ name }) => name) : [];
    const prominent = termsOf([source.path, ...names].join(' ')).filter(isWanted);
    const counts = wanted.map(
      (term, at) => inText[at]! + NAME_WEIGHT * prominent.filter((other) => other === term).length,
    );
    documents.push({ item: source, length: source.lines, counts, weight: source.role === 'module' ? 1 : 0.6 });
  }
  const lines = rank(documents).map(({ path, definitions }, place) => {
    if (place >= MAX_RESULTS) return path;
    const matching = definitions.filter(({ name }) => termsOf(name).some(isWanted));
    const names = matching.map((entry) => `${fullName(entry)} (line ${entry.line})`);
    return names.length > 0 ? `${path}: ${abridged(names, 5)}` : path;
  });
  return lines.length > 0
    ? section(`Files about "${query}", best first`, lines, MAX_RESULTS)
    : `No file is about "${query}". Try other words, or search_code for exact text.`;
}
