import { useEffect, useId, useLayoutEffect, useMemo, useRef, useState, type ReactNode } from 'react';
import type { Graph } from '../../api.ts';
import { StateIcon, type State } from '../parts/status.tsx';
import { draw, NODE, type Direction } from './layout.ts';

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

/** Past this a drawing helps nobody, and laying it out would hold the page up. */
const MOST_STEPS = 300;

function Drawn({ graph, direction, selected, onSelect, stateOf, isTaken }: Props): ReactNode {
  const drawing = useMemo(() => draw(graph, direction), [graph, direction]);
  const [frame, id] = [useRef<HTMLDivElement>(null), useId()];
  const [room, setRoom] = useState(Infinity);
  const scale = Math.max(SMALLEST_SCALE, Math.min(1, room / drawing.width));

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
    <div ref={frame} className="graph" role="group" aria-label="Graph">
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
  );
}

export function GraphView(props: Props): ReactNode {
  if (props.graph.steps.length <= MOST_STEPS) return <Drawn {...props} />;
  return <p className="blank grow">A graph of more than {MOST_STEPS} steps is not drawn.</p>;
}
