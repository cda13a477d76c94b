/* eslint-disable no-control-regex -- control characters are this file's subject */
// Text from steps, manifests and repositories goes through here before it reaches a terminal.

/** Colours and cursor moves, titles and links, and the short escapes. */
const SEQUENCES = /(?:\x1b\[|\x9b)[0-?]*[ -/]*[@-~]|\x1b[\]P^_X][^\x07\x1b\n]*(?:\x07|\x1b\\)|\x1b[ -/]*[0-~]/g;

/** Every control character but tab and newline, and the marks that reverse the direction of text. */
const CONTROLS = /[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]/g;

const escapeOf = (character: string): string => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`;

/** A program's output without its colours and other controls. A carriage return starts a new line. */
export function plain(text: string): string {
  return text
    .replace(SEQUENCES, '')
    .replace(/\r+\n?/g, '\n')
    .replace(CONTROLS, '');
}

/** Controls spelt out, for text that a person is to judge and so must see whole. JSON stays the same JSON. */
export function visible(text: string): string {
  return text.replaceAll('\r\n', '\n').replace(CONTROLS, escapeOf);
}

export function oneLine(text: string): string {
  return plain(text).replace(/\s+/g, ' ').trim();
}

const ASCII = /^[ -~]*$/;
const WIDE =
  /^[\u1100-\u115f\u2e80-\ua4cf\uac00-\ud7a3\uf900-\ufaff\uff00-\uff60\u{20000}-\u{3fffd}\p{Emoji_Presentation}]/u;

function columnsOf(character: string): number {
  if (/[\p{Mn}\p{Me}\p{Cf}]/u.test(character)) return 0;
  return WIDE.test(character) ? 2 : 1;
}

/** The columns that one line of plain text takes. */
export function widthOf(text: string): number {
  return ASCII.test(text) ? text.length : [...text].reduce((sum, character) => sum + columnsOf(character), 0);
}

/** One line of plain text in at most `width` columns, with an ellipsis where it was cut. */
export function fit(text: string, width: number): string {
  if (width === Infinity) return text;
  let [used, end] = [0, 0];
  for (const character of text) {
    used += columnsOf(character);
    if (used > width) return `${text.slice(0, end)}…`;
    if (used < width) end += character.length;
  }
  return text;
}

/** One line of plain text as several, broken between words. A longer word, such as a URL, stays whole. */
export function wrap(text: string, width: number): string[] {
  const lines: string[] = [];
  for (const word of width === Infinity ? [text] : text.split(' ')) {
    const last = lines.at(-1);
    if (last !== undefined && widthOf(plain(`${last} ${word}`)) <= width) lines[lines.length - 1] = `${last} ${word}`;
    else lines.push(word);
  }
  return lines;
}

export const indent = (lines: string[], by = 2): string[] => lines.map((line) => line && ' '.repeat(by) + line);

/** Lines that fit, each continued under its own margin or bar. A terminal would break one in the middle of a word. */
export function folded(lines: string[], width: number): string[] {
  return lines
    .flatMap((line) => line.split('\n'))
    .flatMap((line) => {
      if (widthOf(plain(line)) <= width) return [line];
      const margin = /^ *((\x1b\[\d+m)?│(\x1b\[\d+m)? +)?/.exec(line)![0];
      return wrap(line.slice(margin.length), width - widthOf(plain(margin))).map((part) => margin + part);
    });
}
