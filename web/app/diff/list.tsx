// The parts of a patch beside their names. Only those in view are in the page, and their lines are fetched as they come.
import { useVirtualizer, useWindowVirtualizer } from '@tanstack/react-virtual';
import { type ReactNode, useCallback, useLayoutEffect, useRef, useState } from 'react';
import type { DiffEdit, DiffFile } from '../../api.ts';
import { count } from '../lib/format.ts';
import { changedAddress, Link } from '../lib/router.tsx';
import { Icon } from '../parts/icon.tsx';
import { FileDiff, LINES_A_PAGE, type Source } from './file.tsx';
import { LINE_HEIGHT } from './lines.tsx';

/** With the first line that a search found in it. */
export type Part = DiffEdit & { found?: number };

interface Props {
  source: Source;
  files: DiffFile[];
  parts: Part[];
  /** Whether the parts are edits, rather than all the files. */
  isGrouped: boolean;
  wanted: string;
  viewed: Set<string>;
  onViewed: (digest: string, isViewed: boolean) => void;
  /** Given if the run has items. */
  onItems?: (path: string) => void;
}

const FILE_FRAME_HEIGHT = 52;
const NAME_HEIGHT = 28;

function Names({ files, parts, viewed, onPick }: Props & { onPick: (index: number) => void }): ReactNode {
  const box = useRef<HTMLElement>(null);
  const list = useVirtualizer({
    count: parts.length,
    getScrollElement: () => box.current,
    estimateSize: () => NAME_HEIGHT,
    overscan: 10,
  });
  return (
    <nav ref={box} className="diff-names" aria-label="Files">
      <div style={{ height: list.getTotalSize() }}>
        {list.getVirtualItems().map(({ index, start }) => {
          const part = parts[index]!;
          const { path, change } = files[part.file]!;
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
              <span className="clipped grow">
                {path.slice(cut + 1)} <span className="faint">{path.slice(0, Math.max(0, cut))}</span>
              </span>
              {part.files.length > 1 && <span className="count">×{part.files.length.toLocaleString('en')}</span>}
              {viewed.has(part.digest) && <Icon name="succeeded" label="Viewed" />}
            </button>
          );
        })}
      </div>
    </nav>
  );
}

function Likeness({ part: { files, lacks, digest } }: { part: Part }): ReactNode {
  if (files.length === 1) {
    return (
      <p className="diff-remark odd">
        {lacks ? `Lacks an edit that ${count(lacks, 'file')} have.` : 'Has an edit that no other file has.'}
      </p>
    );
  }
  return (
    <p className="diff-remark">
      The same edit is in {count(files.length, 'file')}.{' '}
      <Link to={changedAddress({ edit: digest })}>Show them all</Link>
    </p>
  );
}

export function PartList(props: Props): ReactNode {
  const { source, files, parts, isGrouped, wanted, viewed, onViewed, onItems } = props;
  const box = useRef<HTMLDivElement>(null);
  const [top, setTop] = useState(0);
  const [pages, setPages] = useState<Record<string, number | undefined>>({});
  // What is above the list can grow at any time, as an answer does while it is typed.
  useLayoutEffect(() => {
    const observer = new ResizeObserver(() =>
      setTop(Math.round((box.current?.getBoundingClientRect().top ?? 0) + scrollY)),
    );
    observer.observe(document.body);
    return () => observer.disconnect();
  }, []);
  const pagesOf = ({ digest, found }: Part): number =>
    pages[digest] ?? (found === undefined ? Number(!viewed.has(digest)) : Math.floor(found / LINES_A_PAGE) + 1);
  const list = useWindowVirtualizer({
    count: parts.length,
    scrollMargin: top,
    overscan: 2,
    getItemKey: useCallback((index: number) => parts[index]!.digest, [parts]),
    estimateSize: (index) =>
      FILE_FRAME_HEIGHT + Math.min(parts[index]!.lines, pagesOf(parts[index]!) * LINES_A_PAGE) * LINE_HEIGHT,
  });
  function mark({ digest }: Part, isViewed: boolean): void {
    onViewed(digest, isViewed);
    setPages({ ...pages, [digest]: undefined });
  }
  return (
    <div className="diff-body">
      <Names {...props} onPick={(index) => list.scrollToIndex(index, { align: 'start' })} />
      <div ref={box} className="diff-files" style={{ height: list.getTotalSize() }}>
        {list.getVirtualItems().map(({ key, index, start }) => {
          const part = parts[index]!;
          const file = files[part.file]!;
          const controls = (
            <>
              {onItems && part.files.length === 1 && (
                <button className="small" onClick={() => onItems(file.path)}>
                  Its item…
                </button>
              )}
              <label className="check">
                <input
                  type="checkbox"
                  checked={viewed.has(part.digest)}
                  onChange={({ target }) => mark(part, target.checked)}
                />
                Viewed
              </label>
            </>
          );
          return (
            <div key={key} ref={list.measureElement} data-index={index} style={{ top: start - top }}>
              <FileDiff
                source={source}
                file={file}
                part={part}
                pages={pagesOf(part)}
                onPages={(shown) => setPages({ ...pages, [part.digest]: shown })}
                wanted={wanted}
                controls={controls}
                remark={isGrouped && <Likeness part={part} />}
              />
            </div>
          );
        })}
      </div>
    </div>
  );
}
