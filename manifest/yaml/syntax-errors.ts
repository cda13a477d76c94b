// YAML's own messages describe its grammar. These name the slip that people make, and the fix.
import type { YAMLError } from 'yaml';
import type { SourceFile } from '../problems.ts';

export const QUOTE_IT = 'Put the whole value in quotes, or write it as a block after "|".';
export const ODD_SPACE = 'This line is indented with a non-breaking or wide space. Use plain spaces.';
export const BARE_TEMPLATE = `YAML reads a value that starts with "{" as a map, not as a template. Put it in quotes, as in '{{ inputs.name }}'.`;

/** Tried in order on the line that holds the error. */
const SLIPS: [line: RegExp, message: string][] = [
  [/^[ -]*\t/, 'YAML does not allow tabs for indentation. Replace each tab with spaces.'],
  [/^ *[\u00a0\u2000-\u200b\u3000]/, ODD_SPACE],
  [/^(<{7}|={7}|>{7})( |$)/, 'This is a conflict marker from a merge. Resolve the conflict.'],
  [/^[ -]*(- |[\w-]+: ) *\{[{%#]/, BARE_TEMPLATE],
  [/^[ -]*[\w-]+: +\[ .* \] *[&|;]/, `YAML reads a value that starts with "[" as a list. ${QUOTE_IT}`],
];

const MESSAGES: Partial<Record<YAMLError['code'], (original: string) => string>> = {
  BLOCK_AS_IMPLICIT_KEY: () =>
    `This value holds ": ", which YAML reads as another key. ${QUOTE_IT} If it is a key, line it up with its neighbours.`,
  BAD_DQ_ESCAPE: (original) => `${original} in double quotes. Double the backslash, or use single quotes.`,
  BAD_SCALAR_START: (original) => `${original}. ${QUOTE_IT}`,
  UNEXPECTED_TOKEN: (original) => `Invalid YAML: ${original}. Check the indentation. If this is text: ${QUOTE_IT}`,
};

/** What follows a syntax error is often misread, so only the first few are worth showing. */
const SHOWN = 10;

export function reportSyntaxErrors(errors: YAMLError[], file: SourceFile): void {
  const { text } = file;
  const lines = new Set<number>();
  for (const { code, message, pos } of errors) {
    const start = Math.min(pos[0], Math.max(0, text.trimEnd().length - 1));
    const lineStart = start === 0 ? 0 : text.lastIndexOf('\n', start - 1) + 1;
    if (lines.has(lineStart)) continue;
    if (lines.add(lineStart).size > SHOWN) return;
    const line = text.slice(lineStart, lineStart + 500).split('\n')[0]!;
    const original = message.slice(0, 200);
    file.error(
      { start },
      SLIPS.find(([pattern]) => pattern.test(line))?.[1] ??
        MESSAGES[code]?.(original) ??
        `Invalid YAML: ${original}. Check the indentation, quotes and brackets here and just above.`,
    );
  }
}
