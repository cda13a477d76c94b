import { type ReactNode, useEffect, useId, useLayoutEffect, useMemo, useRef, useState } from 'react';
import { type EdgeLabel, Graph as Dagre, type GraphLabel, layout, type NodeLabel, type Point } from '@dagrejs/dagre';
import type { Graph } from '../../api.ts';
import { Icon } from '../parts/icon.tsx';
import { type State, StateIcon } from '../parts/status.tsx';

type Edge = Graph['edges'][number];

interface Props {
  graph: Graph;
  direction: Direction;
  selected?: string;
  onSelect?: (step: string) => void;
  /** For a run: how each step stands, and the edges that it has taken. */
  stateOf?: (step: string) => { state: State; note?: string };
  isTaken?: (edge: Edge) => boolean;
}

/** Below this the text is too small, and the graph scrolls instead. */
const SMALLEST_SCALE = 0.8;

/** Of the window's height, as in the style sheet. */
const TALLEST = 0.7;

/** Past this a drawing helps nobody, and laying it out would hold the page up. */
const MOST_STEPS = 300;

function Drawn({ graph, direction, selected, onSelect, stateOf, isTaken }: Props): ReactNode {
  const drawing = useMemo(() => draw(graph, direction), [graph, direction]);
  const [frame, id] = [useRef<HTMLDivElement>(null), useId()];
  const [room, setRoom] = useState(Infinity);
  const [zoom, setZoom] = useState<number>();
  const scale = zoom ?? Math.max(SMALLEST_SCALE, Math.min(1, room / drawing.width));
  const isLarge = drawing.width > room || drawing.height > innerHeight * TALLEST;
  const whole = Math.min(1, room / drawing.width, (innerHeight * TALLEST) / drawing.height);
  const zoomBy = (factor: number): void => setZoom(Math.max(Math.min(whole, 0.5), Math.min(2, scale * factor)));

  useLayoutEffect(() => {
    const observer = new ResizeObserver(([entry]) => setRoom(entry!.contentRect.width));
    observer.observe(frame.current!);
    return () => observer.disconnect();
  }, [frame]);

  const centre = drawing.nodes[graph.steps.findIndex((step) => step.id === selected)]?.x;
  useEffect(() => {
    if (centre !== undefined && room < Infinity) frame.current!.scrollTo({ left: centre * scale - room / 2 });
  }, [frame, centre, scale, room]);

  const looks = graph.edges.map((edge) => (isTaken?.(edge) ? 'taken' : 'plain'));
  return (
    <div className="graph-frame">
      {(isLarge || zoom !== undefined) && (
        <div className="graph-zoom" role="group" aria-label="Zoom">
          <button type="button" className="small square" aria-label="Zoom out" onClick={() => zoomBy(0.8)}>
            <Icon name="minus" />
          </button>
          <button type="button" className="small square" aria-label="Zoom in" onClick={() => zoomBy(1.25)}>
            <Icon name="plus" />
          </button>
          <button type="button" className="small" onClick={() => setZoom(whole)}>
            Fit
          </button>
        </div>
      )}
      <div ref={frame} className="graph" role="group" aria-label="Graph" tabIndex={0}>
        <div className="graph-canvas" style={{ width: drawing.width, height: drawing.height, zoom: scale }}>
          <svg width={drawing.width} height={drawing.height} aria-hidden="true">
            {['plain', 'taken'].map((look) => (
              <marker
                key={look}
                id={id + look}
                className={look}
                viewBox="0 0 8 8"
                refX="7.5"
                refY="4"
                markerWidth="5"
                markerHeight="5"
                orient="auto"
              >
                <path d="M0 0 8 4 0 8z" />
              </marker>
            ))}
            {drawing.edges.map(({ path }, index) => (
              <path
                key={index}
                d={path}
                className={`edge ${looks[index]}`}
                strokeDasharray={graph.edges[index]!.on === 'failure' ? '4 4' : undefined}
                markerEnd={`url(#${id}${looks[index]})`}
              />
            ))}
          </svg>
          {drawing.edges.map(
            ({ label }, index) =>
              label && (
                <span
                  key={index}
                  className="edge-label"
                  title={graph.edges[index]!.on}
                  style={{ left: label.x, top: label.y }}
                >
                  {label.text}
                </span>
              ),
          )}
          {graph.steps.map((step, index) => {
            const [{ x, y }, standing] = [drawing.nodes[index]!, stateOf?.(step.id)];
            const note = standing ? standing.note : step.id === graph.starts_with && 'start';
            return (
              <button
                key={step.id}
                type="button"
                className="node"
                title={step.name ? `${step.name} (${step.id})` : step.id}
                data-state={standing?.state}
                aria-pressed={onSelect && step.id === selected}
                disabled={!onSelect || standing?.state === 'pending'}
                style={{ ...NODE, left: x - NODE.width / 2, top: y - NODE.height / 2 }}
                onClick={() => onSelect?.(step.id)}
              >
                {standing && <StateIcon state={standing.state} />}
                <span className="node-text">
                  <strong>{standing ? (step.name ?? step.id) : step.id}</strong>
                  <small>{[step.kind, note].filter(Boolean).join(' · ')}</small>
                </span>
              </button>
            );
          })}
        </div>
      </div>
    </div>
  );
}

export function GraphView(props: Props): ReactNode {
  if (props.graph.steps.length <= MOST_STEPS) return <Drawn {...props} />;
  return <p className="blank grow">A graph of more than {MOST_STEPS} steps is not drawn.</p>;
}

const NODE = { width: 176, height: 52 };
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

function draw({ steps, edges, starts_with }: Graph, direction: Direction): Drawing {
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
