import { memo, type ReactNode } from 'react';
import type { DiffFile, DiffLine } from '../../api.ts';
import { count } from '../lib/format.ts';
import { useGet } from '../lib/load.ts';
import { Icon } from '../parts/icon.tsx';
import { Failure } from '../parts/states.tsx';
import { ChangeCounts } from '../parts/status.tsx';

/** As many as the server sends at once. */
export const LINES_A_PAGE = 500;
export const LINE_HEIGHT = 20;

const SIGNS: Partial<Record<DiffLine['kind'], string>> = { added: '+', removed: '−' };
/** Characters that would hide or reorder the code around them. */
const UNSEEN = /([\u200b\u202a-\u202e\u2066-\u2069\ufeff]|[^\P{Cc}\t])/u;

function revealed(text: string): ReactNode {
  return text
    .replace(/\r$/, '')
    .split(UNSEEN)
    .map((part, at) =>
      at % 2 === 0 ? part : <mark key={at}>U+{part.charCodeAt(0).toString(16).toUpperCase().padStart(4, '0')}</mark>,
    );
}

const Lines = memo(function Lines({ address, expected }: { address: string; expected: number }): ReactNode {
  // A file that only flies past in a fast scroll is not fetched.
  const { data, error } = useGet<DiffLine[]>(address, { delayMs: 30 });
  if (!data) return error ? <Failure error={error} /> : <div style={{ height: expected * LINE_HEIGHT }} />;
  return data.map(({ kind, before, after, text, omitted }, at) => (
    <div key={at} className="diff-line" data-kind={kind}>
      <span data-text={before} />
      <span data-text={after} />
      <span data-text={SIGNS[kind]} />
      <code>
        {revealed(text)}
        {omitted > 0 && <em className="muted"> … and {count(omitted, 'more character')}, which the patch has</em>}
      </code>
    </div>
  ));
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
