import type { Analysis } from './analysis.ts';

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
