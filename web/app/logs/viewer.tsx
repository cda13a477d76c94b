// One log, a page at a time. It opens at its end, and stays there as the log grows.
import { useLayoutEffect, useMemo, useRef, useState, type ReactNode } from 'react';
import type { LogEntry, LogPage } from '../../api.ts';
import { get, withParams } from '../lib/api.ts';
import { size } from '../lib/format.ts';
import { useAction, useGet } from '../lib/load.ts';
import { Download, SearchBox } from '../parts/controls.tsx';
import { Await, Failure } from '../parts/states.tsx';
import { Ansi } from './ansi.tsx';
import { isTranscript, Transcript } from './transcript.tsx';

/** Where a page starts or ends. With neither, it is the last. */
type Place = { from?: number; to?: number };

function Pager({ page, onMove }: { page: LogPage; onMove: (place: Place) => void }): ReactNode {
  const [isFirst, isLast] = [page.start === 0, page.end === page.size];
  if (isFirst && isLast) return null;
  const moves: [name: string, place: Place, isDisabled: boolean][] = [
    ['Start', { from: 0 }, isFirst],
    ['Earlier', { to: page.start }, isFirst],
    ['Later', { from: page.end }, isLast],
    ['End', {}, isLast],
  ];
  return (
    <div className="log-bar log-pager">
      <span className="muted figure grow">
        Showing {size(page.end - page.start)} from {size(page.start)}, of {size(page.size)}
      </span>
      {moves.map(([name, place, isDisabled]) => (
        <button key={name} className="small" disabled={isDisabled} onClick={() => onMove(place)}>
          {name}
        </button>
      ))}
    </div>
  );
}

function Lines({
  page,
  place,
  highlight,
  isLive,
}: {
  page: LogPage;
  place: Place;
  highlight: string;
  isLive: boolean;
}): ReactNode {
  const box = useRef<HTMLDivElement>(null);
  /** The page that the reader scrolled back in. It is not pulled away as the log's end moves on. */
  const [held, setHeld] = useState<LogPage>();
  const { text } = held && held.start !== page.start ? held : page;
  const isShaped = !highlight && isTranscript(text);
  const staysAtEnd = useRef(place.from === undefined && (isLive || !isShaped));
  const content = useMemo(
    () =>
      isShaped ? (
        <Transcript text={text} />
      ) : (
        <pre>
          <Ansi text={text} highlight={highlight} />
        </pre>
      ),
    [text, isShaped, highlight],
  );
  useLayoutEffect(() => {
    if (staysAtEnd.current) box.current!.scrollTop = box.current!.scrollHeight;
  }, [content]);
  function onScroll(): void {
    const { scrollTop, clientHeight, scrollHeight } = box.current!;
    staysAtEnd.current = place.from === undefined && scrollHeight - scrollTop - clientHeight < 24;
    setHeld(staysAtEnd.current ? undefined : (held ?? page));
  }
  return (
    <div ref={box} className="log-lines" role="region" aria-label="Log" tabIndex={0} onScroll={onScroll}>
      {content}
    </div>
  );
}

interface Props {
  run: string;
  log: LogEntry;
  isLive: boolean;
  /** Goes first in the toolbar. */
  picker: ReactNode;
}

export function LogViewer({ run, log, isLive, picker }: Props): ReactNode {
  const [place, setPlace] = useState<Place>({});
  const [wanted, setWanted] = useState('');
  /** `at` is null when the text is nowhere in the log. */
  const [match, setMatch] = useState<{ text: string; at: number | null }>();
  const finding = useAction();
  const address = withParams(`${run}/log`, { id: log.id, ...place });
  const loaded = useGet<LogPage>(address, { revision: log.bytes });

  async function findNext(): Promise<void> {
    const find = async (from: number): Promise<number | null> =>
      (await get<{ at: number | null }>(withParams(`${run}/log/find`, { id: log.id, text: wanted, from }))).at;
    const from = match?.text === wanted && match.at !== null ? match.at + 1 : 0;
    const at = (await find(from)) ?? (from > 0 ? await find(0) : null);
    setMatch({ text: wanted, at });
    if (at !== null) setPlace({ from: Math.max(0, at - 200) });
  }

  function search(text: string): void {
    setWanted(text);
    if (text || !match) return;
    setMatch(undefined);
    setPlace({});
  }

  return (
    <div className="log">
      <div className="log-bar">
        <div className="grow">{picker}</div>
        {match?.at === null && <span className="muted">Not found</span>}
        <SearchBox
          label="Find in log"
          value={wanted}
          onChange={({ target }) => search(target.value)}
          onKeyDown={({ key }) => key === 'Enter' && wanted && finding.run(findNext)}
        />
        <Download path={withParams(`${run}/log/raw`, { id: log.id })} name={`${log.key.replaceAll('/', '-')}.log`} />
      </div>
      <Failure error={finding.error} />
      <Await loaded={loaded}>
        {(page) => (
          <>
            <Lines key={address} page={page} place={place} highlight={match?.text ?? ''} isLive={isLive} />
            <Pager page={page} onMove={setPlace} />
          </>
        )}
      </Await>
    </div>
  );
}
