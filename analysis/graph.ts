import { memoize, unique } from './collections.ts';
import type { Ecosystem, Import, Source, Target } from './ecosystem.ts';
import { ECOSYSTEMS, languageOf } from './languages.ts';
import type { Pace } from './pace.ts';
import type { Tree } from './tree.ts';

interface Link extends Target {
  entry: Import;
}

export function sourcesOf(ecosystem: Ecosystem, sources: ReadonlyMap<string, Source>): Map<string, Source> {
  return new Map([...sources].filter(([file]) => languageOf(file)?.parser?.ecosystem === ecosystem));
}

/** Which file takes what from which. */
export class ImportGraph {
  private constructor(
    private readonly sources: ReadonlyMap<string, Source>,
    private readonly links: ReadonlyMap<string, Link[]>,
  ) {}

  static async build(tree: Tree, sources: ReadonlyMap<string, Source>, pace: Pace): Promise<ImportGraph> {
    const links = new Map<string, Link[]>();
    for (const ecosystem of ECOSYSTEMS) {
      const own = sourcesOf(ecosystem, sources);
      const resolve = ecosystem.resolver(tree, own);
      for (const source of own.values()) {
        await pace();
        const found = source.imports
          .filter(({ testOnly }) => !testOnly || source.role !== 'module')
          .flatMap((entry) =>
            resolve(source, entry).map((target) => ({ reexported: entry.reexported, ...target, entry })),
          );
        links.set(
          source.path,
          found.filter(({ path }) => path !== source.path),
        );
      }
    }
    return new ImportGraph(sources, links);
  }

  /** The files that one imports, tests among them. */
  readonly importsOf = memoize((file) => unique(this.links.get(file)!.map(({ path }) => path)).sort());

  /** A file's public names, with those that it passes on. */
  readonly exportsOf = memoize((file) => {
    const names = new Set(this.sources.get(file)!.exports);
    const reached = new Set([file]);
    for (const next of reached) {
      for (const name of this.sources.get(next)!.exports) {
        if (name !== 'default' || this.sources.get(file)!.commonJs) names.add(name);
      }
      for (const { path, entry } of this.links.get(next)!.filter(({ reexported }) => reexported)) {
        if (entry.name === '*') reached.add(path);
        else names.add(entry.as!);
      }
    }
    return names;
  });

  /** The files that one imports, and those that define the names that it takes through them. */
  reachedBy(file: string): string[] {
    return unique(
      this.links.get(file)!.flatMap(({ path, names }) => [path, ...names.flatMap((name) => this.#trail(path)(name))]),
    );
  }

  /** The files that a name passes through on its way from its definition to `file`. */
  readonly #trail = memoize((file) => memoize((name) => this.#follow(file, name, new Set())));

  #follow(file: string, name: string, seen: Set<string>): string[] {
    const visit = `${name} ${file}`;
    if (seen.has(visit)) return [];
    seen.add(visit);
    const { definitions } = this.sources.get(file)!;
    if (definitions.some((entry) => entry.name === name && !entry.owner && entry.kind !== 'namespace')) return [];
    return this.links.get(file)!.flatMap(({ path, names, entry }) => {
      if (entry.name === '*' && this.exportsOf(path).has(name)) return [path, ...this.#follow(path, name, seen)];
      if (entry.as !== name) return [];
      return [path, ...names.flatMap((original) => this.#follow(path, original, seen))];
    });
  }
}
