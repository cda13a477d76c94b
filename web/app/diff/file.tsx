import { memo, type ReactNode } from 'react';
import type { DiffFile, DiffLine } from '../../api.ts';
import { count } from '../lib/format.ts';
import { useGet } from '../lib/load.ts';
import { Icon } from '../parts/icon.tsx';
import { Failure } from '../parts/states.tsx';
import { ChangeCounts } from '../parts/status.tsx';
import { counterpartsIn, Line, revealed } from './line.tsx';

/** As many as the server sends at once. */
export const LINES_A_PAGE = 500;
export const LINE_HEIGHT = 20;

const Lines = memo(function Lines({ address, expected }: { address: string; expected: number }): ReactNode {
  // A file that only flies past in a fast scroll is not fetched.
  const { data, error } = useGet<DiffLine[]>(address, { delayMs: 30 });
  if (!data) return error ? <Failure error={error} /> : <div style={{ height: expected * LINE_HEIGHT }} />;
  const counterparts = counterpartsIn(data);
  return data.map((line, at) => <Line key={at} line={line} counterpart={counterparts.get(line)} />);
});

interface Props {
  file: DiffFile;
  /** How many pages of its lines are shown: none when it is folded. */
  pages: number;
  onPages: (pages: number) => void;
  addressOf: (offset: number) => string;
}

export function FileDiff({ file, pages, onPages, addressOf }: Props): ReactNode {
  const offsets = Array.from({ length: file.lines > 0 ? pages : 0 }, (_, page) => page * LINES_A_PAGE);
  const rest = file.lines - pages * LINES_A_PAGE;
  return (
    <section className="diff-file" aria-label={file.path}>
      <button className="diff-head" aria-expanded={pages > 0} onClick={() => onPages(pages > 0 ? 0 : 1)}>
        <Icon name="chevron" />
        <span className="mono grow">{revealed(file.from ? `${file.from} → ${file.path}` : file.path)}</span>
        {file.mode && <span className="tag">{file.mode}</span>}
        {file.change !== 'modified' && <span className="tag">{file.change}</span>}
        {file.lines > 0 && <ChangeCounts insertions={file.insertions} deletions={file.deletions} />}
      </button>
      {offsets.map((offset) => (
        <Lines key={offset} address={addressOf(offset)} expected={Math.min(LINES_A_PAGE, file.lines - offset)} />
      ))}
      {pages > 0 && file.lines === 0 && <p className="blank">{file.binary ? 'A binary file.' : 'No line changed.'}</p>}
      {pages > 0 && rest > 0 && (
        <button className="diff-more" onClick={() => onPages(pages + 1)}>
          Show more ({count(rest, 'line')} left)
        </button>
      )}
    </section>
  );
}
