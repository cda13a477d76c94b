// One item of a loop, which opens to show its transcript and its changes.
import { type ReactNode, useState } from 'react';
import { itemText } from '../../../common/items.ts';
import type { ItemListing } from '../../api.ts';
import { ShortDiff } from '../diff/file.tsx';
import { withParams } from '../lib/api.ts';
import { cost } from '../lib/format.ts';
import { changedAddress, navigate, useParam } from '../lib/router.tsx';
import { Logs } from '../logs/logs.tsx';
import { Segments } from '../parts/controls.tsx';
import { Icon } from '../parts/icon.tsx';
import { StateIcon } from '../parts/status.tsx';

/** One visit to a top-level loop. */
export interface Loop {
  step: string;
  /** The visit's key, or the step's id for its last visit. */
  key: string;
  snapshot?: number;
}

interface Props {
  run: string;
  loop: Loop;
  item: ItemListing;
}

function Details({ run, loop, item: { index, value, status } }: Props): ReactNode {
  const [view, setView] = useState<'log' | 'changes' | 'value'>('log');
  const options: [typeof view, string][] = [['log', 'Transcript']];
  if (status === 'succeeded' || status === 'failed') options.push(['changes', 'Changes']);
  options.push(['value', 'Value']);
  return (
    <div className="item-details">
      <Segments label="Show" options={options} value={view} onChange={setView} />
      {view === 'log' && (
        <Logs
          run={run}
          source={withParams(`${run}/items/${index}/logs`, { key: loop.key })}
          isLive={status === 'running'}
        />
      )}
      {view === 'changes' && <ShortDiff run={run} which={{ snapshot: loop.snapshot ?? loop.step, item: index }} />}
      {view === 'value' && <pre>{typeof value === 'string' ? value : JSON.stringify(value, null, 2)}</pre>}
    </div>
  );
}

/** Without `onSelect` it cannot be selected. */
export function Item({
  isSelected,
  onSelect,
  ...props
}: Props & { isSelected: boolean; onSelect?: () => void }): ReactNode {
  const { index, value, status, reason, kept, usage } = props.item;
  const isOpen = useParam('item') === String(index);
  const toggle = (): void => navigate(changedAddress({ item: isOpen ? null : index }), { replace: true });
  return (
    <li>
      <div className="item">
        {onSelect && (
          <input type="checkbox" aria-label={`Select ${itemText(value)}`} checked={isSelected} onChange={onSelect} />
        )}
        <button className="quiet grow" aria-expanded={isOpen} onClick={toggle}>
          <Icon name="chevron" />
          <StateIcon state={status} />
          <span className="muted figure">{index}</span>
          <span className="mono clipped grow">{itemText(value)}</span>
          {kept && <span className="tag">kept</span>}
          <span className="muted figure">{cost(usage)}</span>
        </button>
      </div>
      {reason && (
        <p className="item-reason" tabIndex={reason.length > 200 ? 0 : undefined}>
          {reason}
        </p>
      )}
      {isOpen && <Details {...props} />}
    </li>
  );
}
