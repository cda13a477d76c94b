import type { Paint, Style } from './style.ts';
import { fit, oneLine, widthOf, wrap } from './text.ts';

export type Cell = string | { text: string; paint: Paint };

const GAP = '  ';
const NARROWEST_LAST_COLUMN = 12;
/** Left free, so that a table can be indented. */
const MARGIN = 2;

function safeCell(cell: Cell): Exclude<Cell, string> {
  return typeof cell === 'string' ? { text: oneLine(cell), paint: String } : { ...cell, text: oneLine(cell.text) };
}

/** Aligned columns of any text. On a terminal the last column is cut to fit, or with `whole` wrapped. */
export function table(style: Style, rows: Cell[][], options: { header?: string[]; whole?: boolean } = {}): string[] {
  const header = options.header ? [options.header.map((text) => ({ text, paint: style.dim }))] : [];
  const cells = [...header, ...rows].map((row) => row.map(safeCell));
  const widths: number[] = [];
  for (const row of cells) {
    row.slice(0, -1).forEach(({ text }, column) => (widths[column] = Math.max(widths[column] ?? 0, widthOf(text))));
  }
  const taken = widths.reduce((sum, width) => sum + width + GAP.length, 0);
  const room = Math.max(NARROWEST_LAST_COLUMN, style.width() - taken - MARGIN);
  return cells.flatMap((row) => {
    const lead = widths.map((width, column) => {
      const { text, paint } = row[column]!;
      return paint(text) + ' '.repeat(width - widthOf(text)) + GAP;
    });
    const { text, paint } = row.at(-1)!;
    const parts = options.whole ? wrap(text, room) : [fit(text, room)];
    return parts.map((part, index) => ((index === 0 ? lead.join('') : ' '.repeat(taken)) + paint(part)).trimEnd());
  });
}

/** Facts beside their labels. Those with nothing to say are left out. */
export function labelled(style: Style, facts: [label: string, text: string | null][]): string[] {
  const known = facts.flatMap(([label, text]) => (text ? [[{ text: label, paint: style.dim }, text]] : []));
  return table(style, known, { whole: true });
}
