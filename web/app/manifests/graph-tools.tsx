import { useState, type FormEvent, type ReactNode } from 'react';
import type { Graph, GraphEdit } from '../../api.ts';
import { useAction } from '../lib/load.ts';
import { FieldErrors } from '../parts/controls.tsx';
import { Icon } from '../parts/icon.tsx';

interface Props {
  graph: Graph;
  step: string;
  /** The graph is behind the text, so that an edit of it could miss. */
  isStale: boolean;
  onEdit: (edit: GraphEdit) => Promise<void>;
}

/** Renames the selected step, and adds and removes the edges that leave it. */
export function GraphTools({ graph, step, isStale, onEdit }: Props): ReactNode {
  const [name, setName] = useState(step);
  const [on, setOn] = useState('success');
  const [condition, setCondition] = useState('');
  const [to, setTo] = useState(graph.steps.find(({ id }) => id !== step)?.id ?? step);
  const action = useAction();
  const apply = (edit: GraphEdit) => (event: FormEvent) => {
    event.preventDefault();
    action.run(() => onEdit(edit));
  };
  return (
    <fieldset className="graph-tools" disabled={isStale} aria-label={`Step ${step}`}>
      <form onSubmit={apply({ kind: 'rename', from: step, to: name.trim() })}>
        <input
          className="mono grow"
          aria-label="Step id"
          required
          value={name}
          onChange={({ target }) => setName(target.value)}
        />
        <button disabled={name.trim() === step}>Rename</button>
      </form>
      {graph.edges
        .filter(({ from }) => from === step)
        .map((edge, at) => (
          <form key={at} onSubmit={apply({ kind: 'remove_edge', ...edge })}>
            <span className="clipped grow muted">
              Goes to <strong>{edge.to}</strong> on <span className="mono">{edge.on}</span>
            </span>
            <button className="quiet square small" aria-label={`Remove the edge to ${edge.to} on ${edge.on}`}>
              <Icon name="close" />
            </button>
          </form>
        ))}
      <form onSubmit={apply({ kind: 'add_edge', from: step, to, on: on === 'condition' ? condition : on })}>
        <select className="grow" aria-label="Edge to" value={to} onChange={({ target }) => setTo(target.value)}>
          {graph.steps.map(({ id }) => (
            <option key={id} value={id}>
              To {id}
            </option>
          ))}
        </select>
        <select aria-label="Edge on" value={on} onChange={({ target }) => setOn(target.value)}>
          <option value="success">on success</option>
          <option value="failure">on failure</option>
          <option value="condition">on a condition</option>
        </select>
        {on === 'condition' && (
          <input
            className="mono grow"
            aria-label="Condition"
            required
            placeholder={`{{ outputs.${step} == "yes" }}`}
            value={condition}
            onChange={({ target }) => setCondition(target.value)}
          />
        )}
        <button>Add edge</button>
      </form>
      <FieldErrors errors={action.error ? [action.error] : []} />
    </fieldset>
  );
}
