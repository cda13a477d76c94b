// Keeps what tools say within what a model can take in.
import { CapstanError } from '../../../common/errors.ts';

/** The most that one result holds, in characters. */
export const LONGEST_RESULT = 30_000;
export const LONGEST_PAGE = LONGEST_RESULT - 1000;
const DEFAULT_LINES = 2000;

/** The start and the end of a text, with a note in place of the rest. */
export function shortened(text: string, length: number, note = ''): string {
  if (text.length <= length) return text;
  const half = Math.floor(length / 2);
  return `${text.slice(0, half)}\n[… ${text.length - 2 * half} characters left out.${note} …]\n${text.slice(text.length - half)}`;
}

interface Range {
  offset?: number;
  limit?: number;
  column?: number;
}

export const RANGE_PARAMETERS = {
  offset: { type: 'integer', minimum: 0, description: 'The first line to show, from 1.' },
  limit: { type: 'integer', minimum: 1, description: `How many lines to show. ${DEFAULT_LINES} by default.` },
  column: {
    type: 'integer',
    minimum: 1,
    description: 'Where to start in the first line, for going on with a very long one.',
  },
} as const;

export function linesOf(text: string): string[] {
  const lines = text.split(/\r?\n/);
  return lines.at(-1) === '' ? lines.slice(0, -1) : lines;
}

export const numbered = (line: string, number: number): string => `${number}\t${line}`;

/** Numbered lines, as many as fit, and how to get the next ones. Mask the text first: a page may end inside a secret. */
export function page(text: string, { offset = 1, limit = DEFAULT_LINES, column = 1 }: Range): string {
  const lines = linesOf(text);
  const first = Math.max(1, offset);
  if (lines.length === 0) return '(empty)';
  if (first > lines.length) throw new CapstanError(`There is no line ${first}: the last is line ${lines.length}.`);

  const opening = lines[first - 1]!.slice(column - 1);
  if (opening.length > LONGEST_PAGE) {
    const note = `[Line ${first} of ${lines.length} goes on. Continue with offset ${first} and column ${column + LONGEST_PAGE}.]`;
    return `${numbered(opening.slice(0, LONGEST_PAGE), first)}\n${note}`;
  }
  const shown = [numbered(opening, first)];
  let room = LONGEST_PAGE - opening.length;
  for (const line of lines.slice(first, first - 1 + limit)) {
    const next = numbered(line, first + shown.length);
    if ((room -= next.length + 1) < 0) break;
    shown.push(next);
  }
  const last = first + shown.length - 1;
  if (last < lines.length)
    shown.push(`[Lines ${first} to ${last} of ${lines.length}. Continue with offset ${last + 1}.]`);
  return shown.join('\n');
}

/** The notes that `shortened` and `page` put in place of text. */
const NOTES = /^\[(?:… \d+ characters left out\..*|Lines? \d+ .*Continue with offset \d+.*)\]$/gm;

/** Describes what a model has copied into `content` that was only part of how it was shown `original`. */
export function leftoverOfView(content: string, original: string): string | undefined {
  const note = content.match(NOTES)?.find((line) => !original.includes(line));
  if (note) return `the note ${note}, in place of text that you have not seen. Read the rest, or use edit_file`;
  const [lines, old] = [linesOf(content), linesOf(original)];
  const copied = lines.filter((line, at) => old[at] && line === numbered(old[at], at + 1));
  return copied.length > Math.max(1, lines.length / 2) ? "read_file's line numbers. Leave them out" : undefined;
}
