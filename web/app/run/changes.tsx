import type { ReactNode } from 'react';
import { Diff } from '../diff/diff.tsx';
import { changedAddress, navigate, useParam } from '../lib/router.tsx';
import type { Run } from './run.ts';

/** The diff of the whole run, of one snapshot, or of one of its items. */
export function Changes({ run: { address, live } }: { run: Run }): ReactNode {
  const [snapshot, item] = [useParam('snapshot'), useParam('item')];
  return (
    <Diff run={address} which={{ snapshot, item }} revision={snapshot ?? live.visits.length}>
      <select
        aria-label="Changes of"
        value={item === null ? (snapshot ?? '') : 'item'}
        onChange={({ target }) => navigate(changedAddress({ snapshot: target.value, item: null }))}
      >
        <option value="">The whole run</option>
        {live.visits.map(({ number, step, shortstat }) => (
          <option key={number} value={number}>
            {number}. {step}
            {shortstat.files === 0 && ' (no changes)'}
          </option>
        ))}
        {item !== null && (
          <option value="item">
            Item {item} of snapshot {snapshot}
          </option>
        )}
      </select>
    </Diff>
  );
}
