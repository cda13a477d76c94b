// From a file in a diff to the items that changed it.
import { type ReactNode, useState } from 'react';
import { itemText } from '../../../common/items.ts';
import type { ItemListing, ItemRequest } from '../../api.ts';
import { withParams } from '../lib/api.ts';
import { useGet } from '../lib/load.ts';
import { useCanAct } from '../lib/permissions.ts';
import { Link } from '../lib/router.tsx';
import type { Run } from '../lib/run.ts';
import { Dialog } from '../parts/controls.tsx';
import { Await } from '../parts/states.tsx';
import { ResumeDialog } from '../resume/dialog.tsx';

export function ItemsOfFile({ run, path, onClose }: { run: Run; path: string; onClose: () => void }): ReactNode {
  const loaded = useGet<ItemListing[]>(withParams(`${run.address}/items/of-file`, { path }));
  const [choices, setChoices] = useState<ItemRequest>();
  const canAct = useCanAct();
  if (choices) return <ResumeDialog run={run} choices={choices} onClose={onClose} />;
  return (
    <Dialog title={`Items that changed ${path}`} onClose={onClose}>
      <Await loaded={loaded}>
        {(items) => (
          <ul className="stack">
            {items.length === 0 && <li className="muted">No item did. The change is from a step outside the loops.</li>}
            {items.map(({ step, index, value }) => (
              <li key={`${step} ${index}`} className="actions">
                <Link
                  className="mono grow"
                  to={withParams(`${run.address}/items`, {
                    loop: step,
                    search: itemText(value).slice(0, 200),
                    item: index,
                  })}
                >
                  {itemText(value)}
                </Link>
                {canAct && (
                  <>
                    <button className="small" onClick={() => setChoices({ step, redo: [index] })}>
                      Redo…
                    </button>
                    <button className="small" onClick={() => setChoices({ step, drop: [index] })}>
                      Drop…
                    </button>
                  </>
                )}
              </li>
            ))}
          </ul>
        )}
      </Await>
      <footer className="actions">
        <button onClick={onClose}>Close</button>
      </footer>
    </Dialog>
  );
}
