// Finds the hunks that make the same edit, so that a reviewer reads each edit once and the unusual ones first.
import { createHash } from 'node:crypto';
import path from 'node:path';
import { diffArrays } from 'diff';
import type { DiffEdit, DiffFile } from '../api.ts';

/** A change of more words than this is a rewrite, and is alike only to the very same text. */
const MOST_CHANGED_WORDS = 200;
/** An edit is expected of every file once this share of them have it. */
const NEARLY_ALL = 0.8;

export const digestOf = (text: string): string => createHash('sha256').update(text).digest('base64url').slice(0, 16);

/** Spaces count as words, since indentation can be the mistake. Bytes beyond ASCII are taken for letters. */
const wordsOf = (text: string): string[] => text.match(/[\w\x80-\uffff]+|[ \t]+|[^]/g) ?? [];

/** The words that go and come, in order, without those that stay. The file's own name counts as one word everywhere. */
function editOf(before: string, after: string, name: string): string {
  const changes = before && after && diffArrays(wordsOf(before), wordsOf(after), { maxEditLength: MOST_CHANGED_WORDS });
  const general = (words: string[]): string => words.map((word) => (word === name ? '\0' : word)).join('');
  if (!changes) return JSON.stringify([general(wordsOf(before)), general(wordsOf(after))]);
  return JSON.stringify(changes.map(({ added, removed, value }) => (added || removed) && [added, general(value)]));
}

/** Making one edit twice in a hunk is the same as making it once. */
function editsIn(rows: string[], name: string): string[] {
  const edits = new Set<string>();
  let [removed, added]: [string[], string[]] = [[], []];
  for (const row of [...rows, ' ']) {
    if (row[0] === '-') removed.push(`${row.slice(1)}\n`);
    else if (row[0] === '+') added.push(`${row.slice(1)}\n`);
    else if (row[0] === '\\') edits.add(added.length > 0 ? 'ends open' : 'ended open');
    else if (removed.length + added.length > 0) {
      if (removed.length === added.length) removed.forEach((line, at) => edits.add(editOf(line, added[at]!, name)));
      else edits.add(editOf(removed.join(''), added.join(''), name));
      [removed, added] = [[], []];
    }
  }
  return [...edits].sort();
}

function hunksOf(file: DiffFile, rows: string[]): { edit: string; offset: number; lines: number }[] {
  const name = path.posix.basename(file.path).split('.')[0]!;
  const whole = [file.change, file.mode, file.from && editOf(file.from, file.path, name)];
  // Nothing tells what a binary file's change is like.
  if (rows.length === 0) return [{ edit: file.binary ? file.digest : JSON.stringify(whole), offset: 0, lines: 0 }];
  const starts = rows.flatMap((row, at) => (row.startsWith('@') ? at : []));
  return starts.map((offset, at) => {
    const hunk = rows.slice(offset, starts[at + 1]);
    return { edit: digestOf(JSON.stringify([whole, editsIn(hunk, name)])), offset, lines: hunk.length };
  });
}

/**
 * First come whole files: those with an edit that no other has, and those that lack one which nearly all have.
 * Then comes one hunk for each shared edit, the rarest first. Empty if no edit is shared.
 */
export function groupEdits(files: DiffFile[], rowsOf: (file: number) => string[]): DiffEdit[] {
  if (files.length < 2) return [];
  const groups = new Map<string, Omit<DiffEdit, 'digest'>>();
  for (const [number, file] of files.entries()) {
    for (const { edit, offset, lines } of hunksOf(file, rowsOf(number))) {
      const group = groups.get(edit);
      if (!group) groups.set(edit, { file: number, offset, lines, files: [number] });
      else if (group.files.at(-1) !== number) group.files.push(number);
    }
  }
  const shared = [...groups].filter(([, group]) => group.files.length > 1);
  if (shared.length === 0) return [];
  shared.sort(([, a], [, b]) => a.files.length - b.files.length);

  /** With how many files have the edit that it lacks, if that is why. */
  const odd = new Map<number, number | undefined>();
  for (const group of groups.values()) if (group.files.length === 1) odd.set(group.file, undefined);
  const usual = shared.filter(([, group]) => group.files.length >= NEARLY_ALL * files.length);
  const inRareGroup = new Set(shared.slice(0, shared.length - usual.length).flatMap(([, group]) => group.files));
  for (const [, group] of usual) {
    const having = new Set(group.files);
    for (const file of files.keys())
      if (!having.has(file) && !odd.has(file) && !inRareGroup.has(file)) odd.set(file, having.size);
  }
  return [
    ...[...odd].map(([file, lacks]) => {
      const { digest, lines } = files[file]!;
      return { digest, file, offset: 0, lines, files: [file], lacks };
    }),
    // The digest changes with the files, so that a mark of having been viewed does not pass to new ones.
    ...shared.map(([edit, group]) => ({
      ...group,
      digest: digestOf(edit + group.files.map((file) => files[file]!.digest).join()),
    })),
  ];
}
