import type { Analysis } from './analysis.ts';
import { memoize, type Pace, unique } from './collections.ts';
import type { Ecosystem, Import, Source, Target } from './ecosystem.ts';
import { ECOSYSTEMS, languageOf } from './languages.ts';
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

type Edges = ReadonlyMap<string, readonly string[]>;

/** Depth first from each start, giving one list for each: a node comes after all that it leads to. No recursion. */
function walk(starts: readonly string[], edges: Edges): string[][] {
  const seen = new Set<string>();
  return starts.flatMap((start) => {
    if (seen.has(start)) return [];
    seen.add(start);
    const finished: string[] = [];
    const stack = [{ node: start, next: 0 }];
    while (stack.length > 0) {
      const top = stack.at(-1)!;
      const node = edges.get(top.node)?.[top.next++];
      if (node === undefined) finished.push(stack.pop()!.node);
      else if (!seen.has(node)) {
        seen.add(node);
        stack.push({ node, next: 0 });
      }
    }
    return [finished];
  });
}

export function reversed(edges: Edges): Map<string, string[]> {
  const back = new Map([...edges.keys()].map((node) => [node, [] as string[]]));
  for (const [node, targets] of edges) for (const target of targets) back.get(target)?.push(node);
  return back;
}

/** A cycle has no right order. Entering at the member that imports most puts a package's front last. */
function untangle(group: string[], imports: Edges): string[] {
  if (group.length === 1) return group;
  const members = new Set(group);
  const inner = new Map(group.map((node) => [node, imports.get(node)!.filter((target) => members.has(target))]));
  return walk(
    group.toSorted((a, b) => inner.get(b)!.length - inner.get(a)!.length),
    inner,
  ).flat();
}

/** Finds cycles by Kosaraju's method, which also gives them leaves first. */
export function leavesFirst(imports: Edges): Pick<Analysis, 'order' | 'layers' | 'cycles'> {
  const importers = reversed(imports);
  const groups = walk(
    walk([...imports.keys()], importers)
      .flat()
      .reverse(),
    imports,
  );
  const layers: string[][] = [];
  /** For each node, the first wave after the whole of its group. */
  const ready = new Map<string, number>();
  for (const group of groups) {
    const outside = group.flatMap((node) => imports.get(node)!);
    const first = outside.reduce((wave, target) => Math.max(wave, ready.get(target) ?? 0), 0);
    const waves = new Map<string, number>();
    for (const node of untangle(group, imports)) {
      // Within a cycle an importer may have its place already, and the two must not share a wave.
      const neighbours = [...imports.get(node)!, ...importers.get(node)!];
      waves.set(
        node,
        neighbours.reduce((wave, other) => Math.max(wave, (waves.get(other) ?? -1) + 1), first),
      );
      (layers[waves.get(node)!] ??= []).push(node);
    }
    const next = [...waves.values()].reduce((a, b) => Math.max(a, b)) + 1;
    for (const node of group) ready.set(node, next);
  }
  for (const layer of layers) layer.sort();
  return {
    order: layers.flat(),
    layers,
    cycles: groups.filter((group) => group.length > 1).map((group) => group.toSorted()),
  };
}
