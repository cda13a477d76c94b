import { type ReactNode, useState } from 'react';
import type { DiffFile, DiffIndex } from '../../api.ts';
import { type Params, withParams } from '../lib/api.ts';
import { count } from '../lib/format.ts';
import { useGet } from '../lib/load.ts';
import { Link } from '../lib/router.tsx';
import { Icon } from '../parts/icon.tsx';
import { Await } from '../parts/states.tsx';
import { ChangeCounts } from '../parts/status.tsx';
import { Lines, revealed } from './lines.tsx';

/** As many as the server sends at once. */
export const LINES_A_PAGE = 500;

/** One of a run's patches, once its index has come. */
export interface Source {
  run: string;
  params: Params;
}

interface Props {
  source: Source;
  file: DiffFile;
  /** The file's place in the patch, and which of its lines to show. */
  part: { file: number; offset: number; lines: number };
  /** How many pages of its lines are shown: none when it is folded. */
  pages: number;
  onPages: (pages: number) => void;
  wanted?: string;
  /** Go at the end of its heading, and below that. */
  controls?: ReactNode;
  remark?: ReactNode;
}

export function FileDiff({ source, file, part, pages, onPages, wanted = '', controls, remark }: Props): ReactNode {
  const starts = Array.from({ length: part.lines > 0 ? pages : 0 }, (_, page) => page * LINES_A_PAGE);
  const rest = part.lines - pages * LINES_A_PAGE;
  return (
    <section className="diff-file" aria-label={file.path}>
      <div className="diff-head">
        <button aria-expanded={pages > 0} onClick={() => onPages(pages > 0 ? 0 : 1)}>
          <Icon name="chevron" />
          <span className="mono grow">{revealed(file.from ? `${file.from} → ${file.path}` : file.path)}</span>
          {file.mode && <span className="tag">{file.mode}</span>}
          {file.change !== 'modified' && <span className="tag">{file.change}</span>}
          {file.lines > 0 && <ChangeCounts insertions={file.insertions} deletions={file.deletions} />}
        </button>
        {controls}
      </div>
      {remark}
      {starts.map((start) => {
        const limit = Math.min(LINES_A_PAGE, part.lines - start);
        const params = { ...source.params, file: part.file, offset: part.offset + start, limit };
        const address = withParams(`${source.run}/diff/lines`, params);
        return <Lines key={start} address={address} expected={limit} path={file.path} wanted={wanted} />;
      })}
      {pages > 0 && file.lines === 0 && <p className="blank">{file.binary ? 'A binary file.' : 'No line changed.'}</p>}
      {pages > 0 && rest > 0 && (
        <button className="diff-more" onClick={() => onPages(pages + 1)}>
          Show more ({count(rest, 'line')} left)
        </button>
      )}
    </section>
  );
}

const SHORT_FILES = 5;

/** The first files of a patch, to stand inside another view. */
export function ShortDiff({ run, which }: { run: string; which: Params }): ReactNode {
  const loaded = useGet<DiffIndex>(withParams(`${run}/diff`, which));
  const [pages, setPages] = useState<Record<number, number>>({});
  return (
    <Await loaded={loaded}>
      {({ digest, files }) => (
        <>
          {files.length === 0 && <p className="muted">No files changed.</p>}
          {files.slice(0, SHORT_FILES).map((file, at) => (
            <FileDiff
              key={at}
              source={{ run, params: { ...which, digest } }}
              file={file}
              part={{ file: at, offset: 0, lines: file.lines }}
              pages={pages[at] ?? 1}
              onPages={(shown) => setPages({ ...pages, [at]: shown })}
            />
          ))}
          {files.length > SHORT_FILES && (
            <Link to={withParams(`${run}/changes`, which)}>See all {count(files.length, 'file')}</Link>
          )}
        </>
      )}
    </Await>
  );
}
