import fs from 'node:fs/promises';
import { CapstanError } from '../../../common/errors.ts';
import { linesOf, numbered } from './output.ts';
import { encodeLike, readTextFile } from './text-file.ts';
import { defineTool, parameters } from './tool.ts';

const LINES_AROUND = 3;
const MOST_LINES_SHOWN = 40;

interface Match {
  start: number;
  end: number;
}

/** A line break in `sought` matches either kind in the file. */
function matchesOf(text: string, sought: string): Match[] {
  const [first, ...rest] = sought.split(/\r?\n/) as [string, ...string[]];
  const endOfMatchAt = (start: number): number | undefined => {
    let at = start + first.length;
    for (const line of rest) {
      if (text.startsWith('\r\n', at)) at++;
      if (text[at] !== '\n' || !text.startsWith(line, at + 1)) return undefined;
      at += 1 + line.length;
    }
    return at;
  };
  const matches: Match[] = [];
  for (let start = text.indexOf(first); start >= 0 && start < text.length;) {
    const end = endOfMatchAt(start);
    if (end !== undefined) matches.push({ start, end });
    start = text.indexOf(first, end ?? start + 1);
  }
  return matches;
}

const lineAt = (text: string, position: number): number => text.slice(0, position).split('\n').length;

/** The kind of line break that ends the line at `position`, or else the one before. */
function lineBreakAt(text: string, position: number): string {
  const next = text.indexOf('\n', position);
  return text[(next < 0 ? text.lastIndexOf('\n') : next) - 1] === '\r' ? '\r\n' : '\n';
}

function excerpt(lines: string[], first: number, count: number): string {
  const from = Math.max(1, first);
  const shown = lines.slice(from - 1, first - 1 + Math.min(count, MOST_LINES_SHOWN));
  return shown.map((line, at) => numbered(line, from + at)).join('\n');
}

const squeezed = (line: string): string => line.replace(/\s+/g, '');

/** Shows the place in the file that is most like what was sought, and how it differs. */
function explainMiss(text: string, sought: string): string {
  const [lines, wanted] = [linesOf(text), linesOf(sought)];
  if (wanted.every((line) => /^\s*\d+\t/.test(line)))
    return 'It seems to hold the line numbers that read_file adds. Leave them out.';
  const [have, want] = [lines.map(squeezed), wanted.map(squeezed)];
  const isAlike = (start: number, at: number): boolean => have[start + at]?.includes(want[at]!) ?? false;
  let best = { start: 0, score: 0 };
  for (let start = 0; start < have.length; start++) {
    const score = want
      .slice(0, MOST_LINES_SHOWN)
      .reduce((sum, line, at) => sum + (isAlike(start, at) ? line.length : 0), 0);
    if (score > best.score) best = { start, score };
  }
  if (best.score === 0) return 'Nothing like it is there. Read the file again: it may have changed.';
  const differing = want.findIndex((_, at) => !isAlike(best.start, at));
  const how = differing < 0 ? 'differs in white space' : `first differs at line ${best.start + differing + 1}`;
  return `The closest text ${how}:\n${excerpt(lines, best.start + 1, wanted.length)}`;
}

export const editFile = defineTool({
  description:
    'Replaces text in a file. old_string must match exactly, indentation included, and in one place only: ' +
    "add neighbouring lines to make it unique, or set replace_all. The file's line endings and encoding are kept.",
  schema: parameters(
    { path: { type: 'string' }, old_string: { type: 'string', minLength: 1 }, new_string: { type: 'string' } },
    { replace_all: { type: 'boolean', description: 'Replace every match.' } },
  ),
  async run({ path, old_string: sought, new_string: replacement, replace_all: all }, context) {
    const { masker } = context;
    const file = (await context.repositories()).forWriting(path);
    const original = await readTextFile(file, path);
    const { text } = original;
    if (sought === replacement)
      throw new CapstanError('old_string and new_string are the same, so nothing would change.');
    const matches = matchesOf(text, sought);
    if (matches.length === 0) {
      const isMasked = matchesOf(masker.text(text), sought).length > 0;
      const why = isMasked
        ? 'The *** in it stands for a secret. Edit the text around that.'
        : explainMiss(masker.text(text), sought);
      throw new CapstanError(`old_string is not in ${path}. ${why}`);
    }
    if (matches.length > 1 && !all) {
      const places = matches.slice(0, 10).map(({ start }) => lineAt(text, start));
      throw new CapstanError(
        `old_string is in ${path} ${matches.length} times (lines ${places.join(', ')}${matches.length > 10 ? ', …' : ''}). Add neighbouring lines to pick one, or set replace_all.`,
      );
    }

    const newLines = replacement.split(/\r?\n/);
    const pieces = matches.map(
      ({ start }, at) =>
        text.slice(matches[at - 1]?.end ?? 0, start) +
        (newLines.length > 1 ? newLines.join(lineBreakAt(text, start)) : replacement),
    );
    const edited = pieces.join('') + text.slice(matches.at(-1)!.end);
    await fs.writeFile(file, encodeLike(original, edited, path));
    if (matches.length > 1) return `Replaced ${matches.length} matches in ${path}.`;
    const around = excerpt(
      linesOf(masker.text(edited)),
      lineAt(text, matches[0]!.start) - LINES_AROUND,
      newLines.length + 2 * LINES_AROUND,
    );
    return `Edited ${path}:\n${around}`;
  },
});
