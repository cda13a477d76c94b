import { Graph as Dagre, layout, type EdgeLabel, type GraphLabel, type NodeLabel, type Point } from '@dagrejs/dagre';
import type { Graph } from '../../api.ts';

export const NODE = { width: 176, height: 52 };
const LABEL = { characters: 24, characterWidth: 6.7, padding: 14, height: 20 };

export type Direction = 'LR' | 'TB';

export interface Drawing {
  width: number;
  height: number;
  /** Centres, in the order of the graph's steps. */
  nodes: Point[];
  /** In the order of the graph's edges. */
  edges: { path: string; label: (Point & { text: string }) | null }[];
}

function labelOf({ from, to, on }: Graph['edges'][number]): string {
  const text = on === 'success' && from !== to ? '' : on.replace(/^\s*\{\{|\}\}\s*$/g, '').trim();
  return text.length > LABEL.characters ? `${text.slice(0, LABEL.characters - 1)}…` : text;
}

/** A line through the points, with its corners rounded. */
function curveThrough(points: Point[]): string {
  const bends = points.slice(1, -1).map((point, at) => {
    const next = points[at + 2]!;
    const end = at + 3 === points.length ? next : { x: (point.x + next.x) / 2, y: (point.y + next.y) / 2 };
    return `Q${point.x},${point.y} ${end.x},${end.y}`;
  });
  return `M${points[0]!.x},${points[0]!.y}${bends.join('') || `L${points[1]!.x},${points[1]!.y}`}`;
}

/** From a step to itself, through its label. Dagre makes room for such an edge, but routes it wrongly. */
function loopThrough({ x, y }: Point, label: Point, direction: Direction): string {
  const beyond = (side: number, apex: number): number => side + ((apex - side) * 4) / 3;
  if (direction === 'LR') {
    const [side, half] = [y + NODE.height / 2, NODE.width / 3];
    const far = beyond(side, label.y);
    return `M${x + half},${side}C${x + half},${far} ${x - half},${far} ${x - half},${side}`;
  }
  const [side, half] = [x + NODE.width / 2, NODE.height / 3];
  const far = beyond(side, label.x);
  return `M${side},${y - half}C${far},${y - half} ${far},${y + half} ${side},${y + half}`;
}

export function draw({ steps, edges, starts_with }: Graph, direction: Direction): Drawing {
  const dagre = new Dagre<GraphLabel, NodeLabel, EdgeLabel>({ multigraph: true });
  dagre.setGraph({ rankdir: direction, nodesep: 24, edgesep: 18, ranksep: 36, marginx: 20, marginy: 20 });
  // Prefixed, as an id may be any key. The first node is where loops are unrolled from.
  const node = (id: string): string => `step ${id}`;
  for (const id of [starts_with, ...steps.map((step) => step.id)]) dagre.setNode(node(id), { ...NODE });
  const labels = edges.map(labelOf);
  for (const [index, { from, to, on }] of edges.entries()) {
    const { length } = labels[index]!;
    const box = length > 0 ? { width: length * LABEL.characterWidth + LABEL.padding, height: LABEL.height } : {};
    dagre.setEdge(node(from), node(to), { ...box, labelpos: 'c', weight: on === 'failure' ? 1 : 2 }, `${index}`);
  }
  layout(dagre);
  const { width = 0, height = 0 } = dagre.graph();
  return {
    width,
    height,
    nodes: steps.map(({ id }) => dagre.node(node(id)) as Point),
    edges: edges.map(({ from, to }, index) => {
      const { points = [], x = 0, y = 0 } = dagre.edge(node(from), node(to), `${index}`);
      const text = labels[index]!;
      const path =
        from === to ? loopThrough(dagre.node(node(from)) as Point, { x, y }, direction) : curveThrough(points);
      return { path, label: text ? { text, x, y } : null };
    }),
  };
}
