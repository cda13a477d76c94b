import { CapstanError } from '../../../common/errors.ts';
import type { Span } from '../../../secrets/index.ts';
import { MaskedText, noteOnNewStars, unmasked } from '../../conversation/masks.ts';
import { linesOf, numbered } from './output.ts';
import { plainLines, readTextFile, saveTextFile } from './text-file.ts';
import { defineTool, parameters } from './tool.ts';

const LINES_AROUND = 3;
const MOST_LINES_SHOWN = 40;

function matchesOf(text: string, sought: string): Span[] {
  const matches: Span[] = [];
  for (let start = text.indexOf(sought); start >= 0; start = text.indexOf(sought, start + sought.length))
    matches.push({ start, end: start + sought.length });
  return matches;
}

const cutsInto = (match: Span, secrets: Span[]): boolean =>
  secrets.some(({ start, end }) => [match.start, match.end].some((edge) => start < edge && edge < end));

/** The places in a file that a model means: as it was shown them, or as they are. None takes a part of a secret. */
function placesOf(sought: string, file: MaskedText, secrets: Span[]): Span[] {
  const shown = matchesOf(file.view, sought)
    .filter((match) => !cutsInto(match, file.masks))
    .map(({ start, end }) => ({ start: file.offsetOf(start), end: file.offsetOf(end) }));
  return shown.length > 0 ? shown : matchesOf(file.text, sought).filter((match) => !cutsInto(match, secrets));
}

const lineAt = (text: string, position: number): number => text.slice(0, position).split('\n').length;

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
  checksMasks: true,
  async run({ path, old_string: from, new_string: to, replace_all: all }, context) {
    const { masker, shownMasks } = context;
    const file = (await context.repositories()).forWriting(path);
    const original = await readTextFile(file, path);
    const { text } = original;
    const [sought, replacement] = [plainLines(from), plainLines(to)];
    if (sought === replacement)
      throw new CapstanError('old_string and new_string are the same, line ends apart, so nothing would change.');
    const secrets = masker.spans(text);
    const matches = placesOf(sought, new MaskedText(text, secrets), secrets);
    if (matches.length === 0)
      throw new CapstanError(`old_string is not in ${path}. ${explainMiss(masker.text(text), sought)}`);
    if (matches.length > 1 && !all) {
      const places = matches.slice(0, 10).map(({ start }) => lineAt(text, start));
      throw new CapstanError(
        `old_string is in ${path} ${matches.length} times (lines ${places.join(', ')}${matches.length > 10 ? ', …' : ''}). Add neighbouring lines to pick one, or set replace_all.`,
      );
    }

    const pieces = matches.map(({ start, end }, at) => {
      const within = secrets
        .filter((secret) => start <= secret.start && secret.end <= end)
        .map((secret) => ({ start: secret.start - start, end: secret.end - start }));
      const old = new MaskedText(text.slice(start, end), within);
      return text.slice(matches[at - 1]?.end ?? 0, start) + unmasked(old, replacement, shownMasks, path);
    });
    const edited = pieces.join('') + text.slice(matches.at(-1)!.end);
    await saveTextFile(file, path, edited, original);
    const note = noteOnNewStars(text, edited, shownMasks);
    if (matches.length > 1) return `Replaced ${matches.length} matches in ${path}.${note}`;
    const around = excerpt(
      linesOf(masker.text(edited)),
      lineAt(text, matches[0]!.start) - LINES_AROUND,
      replacement.split('\n').length + 2 * LINES_AROUND,
    );
    return `Edited ${path}:\n${around}${note}`;
  },
});
