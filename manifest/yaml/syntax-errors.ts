// YAML's own messages describe its grammar. These name the slip that people make, and the fix.
import type { YAMLError } from 'yaml';
import type { SourceFile } from '../problems.ts';

export const QUOTE_IT = 'Put the whole value in quotes, or write it as a block after "|".';
export const ODD_SPACE = 'This line is indented with a non-breaking or wide space. Use plain spaces.';
export const BARE_TEMPLATE = `YAML reads a value that starts with "{" as a map, not as a template. Put it in quotes, as in '{{ inputs.name }}'.`;

const STARTS_WITH_TEMPLATE = /^[ -]*(- |[\w-]+: ) *\{[{%#]/;

/** Tried in order on the line that holds the error. */
const SLIPS: [line: RegExp, message: string][] = [
  [/^[ -]*\t/, 'YAML does not allow tabs for indentation. Replace each tab with spaces.'],
  [/^ *[\u00a0\u2000-\u200b\u3000]/, ODD_SPACE],
  [/^(<{7}|={7}|>{7})( |$)/, 'This is a conflict marker from a merge. Resolve the conflict.'],
  [/^[ -]*[\w-]+:[\u00a0\u2000-\u200b\u3000]/, 'A non-breaking or wide space follows this key. Use a plain space.'],
  [/^ *```/, 'This is a code fence from Markdown. Remove the lines that start with "```".'],
  [/^ *\/[/*]/, 'YAML and JSON have no such comment. Remove it, or start it with "#".'],
  [STARTS_WITH_TEMPLATE, BARE_TEMPLATE],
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

/** A quote in a bare template opens a string that runs on, so the error shows lines below its cause. */
function bareTemplateAbove(text: string, end: number): number | undefined {
  let lineStart = 0;
  let blockIndent = Infinity;
  for (const line of text.slice(0, end).split('\n')) {
    const indent = line.search(/[^ ]/);
    if (indent >= 0 && indent <= blockIndent) {
      if (STARTS_WITH_TEMPLATE.test(line)) return lineStart + line.indexOf('{');
      blockIndent = /[:-] +[|>][-+\d]* *(#.*)?$/.test(line) ? line.search(/[^ -]/) : Infinity;
    }
    lineStart += line.length + 1;
  }
  return undefined;
}

export function reportSyntaxErrors(errors: YAMLError[], file: SourceFile): void {
  const { text } = file;
  const lines = new Set<number>();
  const last = Math.max(0, text.trimEnd().length - 1);
  for (const [index, { code, message, pos }] of errors.entries()) {
    const start = (index === 0 ? bareTemplateAbove(text, pos[0]) : undefined) ?? Math.min(pos[0], last);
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
