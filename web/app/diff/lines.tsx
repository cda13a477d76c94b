// The lines of a diff, with their syntax, their changed words and what was searched for marked.
import { memo, type ReactNode } from 'react';
import type { DiffLine } from '../../api.ts';
import { count } from '../lib/format.ts';
import { useGet, useLoad } from '../lib/load.ts';
import { Failure } from '../parts/states.tsx';
import type { Span } from './syntax.ts';

export const LINE_HEIGHT = 20;

interface Props {
  address: string;
  expected: number;
  path: string;
  wanted: string;
}

export const Lines = memo(function Lines({ address, expected, path, wanted }: Props): ReactNode {
  // A file that only flies past in a fast scroll is not fetched.
  const { data, error } = useGet<DiffLine[]>(address, { delayMs: 30 });
  const spans = useLoad(data ? address : null, async () => (await import('./syntax.ts')).spansOf(path, data!)).data;
  if (!data) return error ? <Failure error={error} /> : <div style={{ height: expected * LINE_HEIGHT }} />;
  const counterparts = counterpartsIn(data);
  return data.map((line, at) => (
    <Line key={at} line={line} counterpart={counterparts.get(line)} spans={spans?.get(line)} wanted={wanted} />
  ));
});

const SIGNS: Partial<Record<DiffLine['kind'], string>> = { added: '+', removed: '−' };
/** Characters that would hide or reorder the code around them. */
const UNSEEN = /([\p{Cf}\p{Zl}\p{Zp}]|[^\P{Cc}\t])/u;

export function revealed(text: string): ReactNode {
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

/** Where `wanted` occurs, in any case of its letters. */
function matchesIn(text: string, wanted: string): Span[] {
  if (!wanted) return [];
  const pattern = new RegExp(wanted.replace(/[\\^$.*+?()[\]{}|]/g, '\\$&'), 'giu');
  return [...text.matchAll(pattern)].map(({ index, 0: found }) => ({
    from: index,
    to: index + found.length,
    name: 'found',
  }));
}

/** A part of a text, cut wherever a span starts or ends. Of spans that overlap, the first wins. */
function painted(text: string, from: number, to: number, spans: Span[]): ReactNode {
  const inside = spans.flatMap((span) => [span.from, span.to]).filter((cut) => from < cut && cut < to);
  const cuts = [...new Set([from, ...inside])].sort((a, b) => a - b);
  return cuts.map((cut, at) => (
    <span key={cut} data-syntax={spans.find((span) => span.from <= cut && cut < span.to)?.name}>
      {revealed(text.slice(cut, cuts[at + 1] ?? to))}
    </span>
  ));
}

interface LineProps {
  line: DiffLine;
  counterpart?: DiffLine;
  spans?: Span[];
  wanted: string;
}

function Line({ line, counterpart = line, spans = [], wanted }: LineProps): ReactNode {
  const { kind, before, after, text, traits, omitted } = line;
  const [start, own] = partsOf(text, counterpart.text);
  const all = [...matchesIn(text, SIGNS[kind] ? wanted : ''), ...spans];
  const ownEnd = start.length + own.length;
  return (
    <div className="diff-line" data-kind={kind}>
      <span data-text={before} />
      <span data-text={after} />
      <span data-text={SIGNS[kind]} />
      <code>
        {painted(text, 0, start.length, all)}
        {own && <b>{painted(text, start.length, ownEnd, all)}</b>}
        {painted(text, ownEnd, text.length, all)}
        {omitted > 0 && <em className="muted"> … and {count(omitted, 'more character')}, which the patch has</em>}
        {traits.map((trait) => (
          <span key={trait} className="tag" data-text={trait} />
        ))}
      </code>
    </div>
  );
}
