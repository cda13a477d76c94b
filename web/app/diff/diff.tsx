// A patch of any size. Only the files in view are in the page, and their lines are fetched as they come into view.
import { useVirtualizer, useWindowVirtualizer } from '@tanstack/react-virtual';
import { useCallback, useLayoutEffect, useMemo, useRef, useState, type ReactNode } from 'react';
import type { DiffFile, DiffIndex } from '../../api.ts';
import { withParams, type Params } from '../lib/api.ts';
import { useGet } from '../lib/load.ts';
import { Download, SearchBox } from '../parts/controls.tsx';
import { Await, Empty } from '../parts/states.tsx';
import { ChangeCounts } from '../parts/status.tsx';
import { FileDiff, LINE_HEIGHT, LINES_A_PAGE } from './file.tsx';

interface Props {
  run: string;
  /** Which of the run's patches. */
  which: Params;
  revision?: unknown;
  /** Goes first in the toolbar. */
  children?: ReactNode;
}

type Numbered = DiffFile & { number: number };

const FILE_FRAME_HEIGHT = 52;
const NAME_HEIGHT = 28;

function FileNames({ files, onPick }: { files: Numbered[]; onPick: (index: number) => void }): ReactNode {
  const box = useRef<HTMLElement>(null);
  const list = useVirtualizer({
    count: files.length,
    getScrollElement: () => box.current,
    estimateSize: () => NAME_HEIGHT,
    overscan: 10,
  });
  return (
    <nav ref={box} className="diff-names" aria-label="Files">
      <div style={{ height: list.getTotalSize() }}>
        {list.getVirtualItems().map(({ index, start }) => {
          const { path, change } = files[index]!;
          const cut = path.lastIndexOf('/');
          return (
            <button
              key={index}
              className="quiet"
              title={path}
              style={{ top: start, height: NAME_HEIGHT }}
              onClick={() => onPick(index)}
            >
              <b data-change={change}>{change[0]!.toUpperCase()}</b>
              <span className="clipped">
                {path.slice(cut + 1)} <span className="faint">{path.slice(0, Math.max(0, cut))}</span>
              </span>
            </button>
          );
        })}
      </div>
    </nav>
  );
}

function Files({
  files,
  addressOf,
}: {
  files: Numbered[];
  addressOf: (file: number, offset: number) => string;
}): ReactNode {
  const box = useRef<HTMLDivElement>(null);
  const [top, setTop] = useState(0);
  const [pages, setPages] = useState<Record<number, number>>({});
  useLayoutEffect(() => setTop(Math.round(box.current!.getBoundingClientRect().top + scrollY)), [files]);
  const list = useWindowVirtualizer({
    count: files.length,
    scrollMargin: top,
    overscan: 2,
    getItemKey: useCallback((index: number) => files[index]!.number, [files]),
    estimateSize: (index) => FILE_FRAME_HEIGHT + Math.min(files[index]!.lines, LINES_A_PAGE) * LINE_HEIGHT,
  });
  return (
    <div className="diff-body">
      <FileNames files={files} onPick={(index) => list.scrollToIndex(index, { align: 'start' })} />
      <div ref={box} className="diff-files" style={{ height: list.getTotalSize() }}>
        {list.getVirtualItems().map(({ key, index, start }) => {
          const file = files[index]!;
          return (
            <div key={key} ref={list.measureElement} data-index={index} style={{ top: start - top }}>
              <FileDiff
                file={file}
                pages={pages[file.number] ?? 1}
                onPages={(shown) => setPages({ ...pages, [file.number]: shown })}
                addressOf={(offset) => addressOf(file.number, offset)}
              />
            </div>
          );
        })}
      </div>
    </div>
  );
}

export function Diff({ run, which, revision, children }: Props): ReactNode {
  const loaded = useGet<DiffIndex>(withParams(`${run}/diff`, which), { revision });
  const [filter, setFilter] = useState('');
  const all = loaded.data?.files;
  const files = useMemo(
    () =>
      (all ?? [])
        .map((file, number) => ({ ...file, number }))
        .filter(({ path }) => path.toLowerCase().includes(filter.toLowerCase())),
    [all, filter],
  );
  const total = (key: 'insertions' | 'deletions'): number => files.reduce((sum, file) => sum + file[key], 0);
  return (
    <div className="diff">
      <div className="toolbar">
        {children}
        {all && all.length > 0 && (
          <>
            <span className="grow">
              <ChangeCounts files={files.length} insertions={total('insertions')} deletions={total('deletions')} />
            </span>
            <SearchBox label="Filter files" value={filter} onChange={({ target }) => setFilter(target.value)} />
            <Download path={withParams(`${run}/diff/raw`, which)} name="changes.patch" />
          </>
        )}
      </div>
      <Await loaded={loaded}>
        {({ digest }) =>
          files.length === 0 ? (
            <Empty icon="file" title={all?.length ? 'No file matches' : 'No files changed'} />
          ) : (
            <Files
              key={digest}
              files={files}
              addressOf={(file, offset) => withParams(`${run}/diff/lines`, { ...which, digest, file, offset })}
            />
          )
        }
      </Await>
    </div>
  );
}
