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

const SIGNS: Partial<Record<DiffLine['kind'], string>> = { added: '+', removed: '−' };
/** Characters that would hide or reorder the code around them. */
const UNSEEN = /([\p{Cf}\p{Zl}\p{Zp}]|[^\P{Cc}\t])/u;

function revealed(text: string): ReactNode {
  const codeOf = (character: string): string => character.codePointAt(0)!.toString(16).toUpperCase().padStart(4, '0');
  return text.split(UNSEEN).map((part, at) => (at % 2 === 0 ? part : <mark key={at}>U+{codeOf(part)}</mark>));
}

/** Where as many lines are added as were just removed, each is taken for a rewrite of the one in its place. */
function counterpartsIn(lines: DiffLine[]): Map<DiffLine, DiffLine> {
  const changes = lines.filter(({ kind }) => kind !== 'note');
  const signs = changes.map(({ kind }) => SIGNS[kind] ?? ' ').join('');
  const counterparts = new Map<DiffLine, DiffLine>();
  for (const { index, 1: removed = '', 2: added = '' } of signs.matchAll(/(−+)(\+*)/g)) {
    if (removed.length !== added.length) continue;
    for (let at = index; at < index + removed.length; at++) {
      const [old, fresh] = [changes[at]!, changes[at + removed.length]!];
      counterparts.set(old, fresh).set(fresh, old);
    }
  }
  return counterparts;
}

const wordsOf = (text: string): string[] => text.match(/[\p{L}\p{M}\p{N}_]+|[^]/gu) ?? [];

/** A text in three parts: the words that it starts with as the other does, its own, and those that both end with. */
function partsOf(text: string, other: string): [string, string, string] {
  const [ours, theirs] = [wordsOf(text), wordsOf(other)];
  const shortest = Math.min(ours.length, theirs.length);
  let [start, end] = [0, 0];
  while (start < shortest && ours[start] === theirs[start]) start++;
  while (start + end < shortest && ours.at(-1 - end) === theirs.at(-1 - end)) end++;
  const rest = ours.length - end;
  return [ours.slice(0, start).join(''), ours.slice(start, rest).join(''), ours.slice(rest).join('')];
}

function Line({ line, counterpart = line }: { line: DiffLine; counterpart?: DiffLine }): ReactNode {
  const { kind, before, after, text, traits, omitted } = line;
  const [start, own, end] = partsOf(text, counterpart.text);
  return (
    <div className="diff-line" data-kind={kind}>
      <span data-text={before} />
      <span data-text={after} />
      <span data-text={SIGNS[kind]} />
      <code>
        {revealed(start)}
        {own && <b>{revealed(own)}</b>}
        {revealed(end)}
        {omitted > 0 && <em className="muted"> … and {count(omitted, 'more character')}, which the patch has</em>}
        {traits.map((trait) => (
          <span key={trait} className="tag" data-text={trait} />
        ))}
      </code>
    </div>
  );
}
