import { type ReactNode, useState } from 'react';
import { attemptInKey, itemsInKey } from '../../../common/step-key.ts';
import type { LogEntry } from '../../api.ts';
import { size } from '../lib/format.ts';
import { useGet } from '../lib/load.ts';
import { runAddress } from '../lib/router.tsx';
import { Await } from '../parts/states.tsx';
import { LogViewer } from './viewer.tsx';

function nameOf({ id, key, steps }: LogEntry, all: LogEntry[]): string {
  const attempt = attemptInKey(key);
  const isRestart = all.find((other) => other.key === key)!.id !== id;
  const notes = [
    attempt > 1 && `attempt ${attempt}`,
    itemsInKey(key).some(({ isRerun }) => isRerun) && 'run again',
    isRestart && 'taken up again',
  ];
  return [steps.join(' › ') || key, ...notes].filter(Boolean).join(', ');
}

/** The logs that `source` lists: one for each step inside a visit or an item, and for each attempt. */
export function Logs({ run, source, isLive }: { run: string; source: string; isLive: boolean }): ReactNode {
  const loaded = useGet<(LogEntry & { run?: string })[]>(source, { everyMs: isLive && 700 });
  const [chosen, setChosen] = useState<string>();
  return (
    <Await loaded={loaded}>
      {(logs) => {
        const log = logs.find(({ id }) => id === chosen) ?? logs.at(-1);
        if (!log) return <p className="blank">{isLive ? 'Nothing has been logged yet.' : 'Nothing was logged.'}</p>;
        const picker =
          logs.length === 1 ? (
            <span className="muted figure">{size(log.bytes)}</span>
          ) : (
            <select aria-label="Which log" value={log.id} onChange={({ target }) => setChosen(target.value)}>
              {logs.map((each) => (
                <option key={each.id} value={each.id}>
                  {nameOf(each, logs)}
                </option>
              ))}
            </select>
          );
        return (
          <LogViewer key={log.id} run={log.run ? runAddress(log.run) : run} log={log} isLive={isLive} picker={picker} />
        );
      }}
    </Await>
  );
}
