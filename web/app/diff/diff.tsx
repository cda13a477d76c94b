// A patch of any size, by edit or by file. How it is grouped and filtered is in the address.
import { type ReactNode, useMemo, useState } from 'react';
import type { DiffIndex, DiffMatch } from '../../api.ts';
import { type Params, withParams } from '../lib/api.ts';
import { useKept } from '../lib/kept.ts';
import { useGet } from '../lib/load.ts';
import { changedAddress, Link, navigate, useParam } from '../lib/router.tsx';
import type { Run } from '../lib/run.ts';
import { Download, SearchBox } from '../parts/controls.tsx';
import { Await, Empty, Failure } from '../parts/states.tsx';
import { ChangeCounts } from '../parts/status.tsx';
import { ItemsOfFile } from './items-of-file.tsx';
import { type Part, PartList } from './list.tsx';

interface Props {
  run: Run;
  /** Which of the run's patches. */
  which: Params;
  revision?: unknown;
  /** Goes above the toolbar. */
  children?: ReactNode;
}

/** The latest are kept. */
const MOST_MARKS = 20_000;

function Filter({ label, name }: { label: string; name: string }): ReactNode {
  return (
    <SearchBox
      label={label}
      value={useParam(name) ?? ''}
      onChange={({ target }) => navigate(changedAddress({ [name]: target.value }), { replace: true })}
    />
  );
}

function Indexed({ run, which, index: { digest, files, edits } }: Props & { index: DiffIndex }): ReactNode {
  const [by, edit, filter, wanted] = [useParam('by'), useParam('edit'), useParam('file'), useParam('find')];
  const source = { run: run.address, params: { ...which, digest } };
  const search = wanted && withParams(`${run.address}/diff/find`, { ...source.params, text: wanted });
  const { data: matches, error } = useGet<DiffMatch[]>(search, { delayMs: 100, keepOld: true });
  const members = edits.find((each) => each.digest === edit)?.files;
  // With few files alike, the order of their paths is the better one.
  const isWorthGrouping = edits.some((each) => each.files.length > 2);
  const isGrouped = edits.length > 0 && !members && !filter && !wanted && (by ? by === 'edit' : isWorthGrouping);
  const parts = useMemo((): Part[] => {
    if (isGrouped) return edits;
    const found = matches && new Map(matches.map(({ file, line }) => [file, line]));
    return (members ?? [...files.keys()])
      .filter(
        (file) => files[file]!.path.toLowerCase().includes((filter ?? '').toLowerCase()) && (found?.has(file) ?? true),
      )
      .map((file) => ({
        file,
        digest: files[file]!.digest,
        offset: 0,
        lines: files[file]!.lines,
        files: [file],
        found: found?.get(file),
      }));
  }, [isGrouped, edits, files, members, filter, matches]);

  // A mark goes by the change itself, so it holds in a resumed run for all that was not redone.
  const [marks, setMarks] = useKept<string[]>(localStorage, 'viewed');
  const viewed = useMemo(() => new Set(marks), [marks]);
  const mark = (part: string, isViewed: boolean): void =>
    setMarks([...[...viewed].filter((other) => other !== part), ...(isViewed ? [part] : [])].slice(-MOST_MARKS));
  const [asked, setAsked] = useState<string>();

  const shown = isGrouped ? files : parts.map(({ file }) => files[file]!);
  const total = (key: 'insertions' | 'deletions'): number => shown.reduce((sum, file) => sum + file[key], 0);
  const unfiltered = { edit: null, file: null, find: null };
  return (
    <>
      <div className="toolbar">
        {edits.length > 0 && (
          <nav className="segments" aria-label="Group">
            <Link to={changedAddress({ ...unfiltered, by: 'edit' })} current={isGrouped}>
              By edit
            </Link>
            <Link to={changedAddress({ ...unfiltered, by: 'file' })} current={!isGrouped && !members}>
              By file
            </Link>
          </nav>
        )}
        <span className="grow">
          <ChangeCounts files={shown.length} insertions={total('insertions')} deletions={total('deletions')} />
          <span className="muted diff-progress">
            {parts.filter((part) => viewed.has(part.digest)).length.toLocaleString('en')} of{' '}
            {parts.length.toLocaleString('en')} viewed
          </span>
        </span>
        <Filter label="Filter files" name="file" />
        <Filter label="Find in changes" name="find" />
        <Download path={withParams(`${run.address}/diff/raw`, which)} name="changes.patch" />
      </div>
      <Failure error={error} />
      {parts.length === 0 ? (
        <Empty icon="file" title="No file matches" />
      ) : (
        <PartList
          {...{ source, files, parts, isGrouped, viewed }}
          wanted={wanted ?? ''}
          onViewed={mark}
          onItems={Object.keys(run.details.items).length > 0 ? setAsked : undefined}
        />
      )}
      {asked !== undefined && <ItemsOfFile run={run} path={asked} onClose={() => setAsked(undefined)} />}
    </>
  );
}

export function Diff({ run, which, revision, children }: Props): ReactNode {
  const loaded = useGet<DiffIndex>(withParams(`${run.address}/diff`, which), { revision });
  return (
    <div className="diff">
      <div className="toolbar">{children}</div>
      <Await loaded={loaded}>
        {(index) =>
          index.files.length === 0 ? (
            <Empty icon="file" title="No files changed" />
          ) : (
            <Indexed key={index.digest} run={run} which={which} index={index} />
          )
        }
      </Await>
    </div>
  );
}
