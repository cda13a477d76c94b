import type { Paint, Style } from './style.ts';
import { fit, oneLine, widthOf } from './text.ts';

export type Cell = string | { text: string; paint: Paint };

const GAP = '  ';
const NARROWEST_LAST_COLUMN = 20;

/** Aligned columns of any text. On a terminal the last column is cut to fit, unless `whole` is set. */
export function table(style: Style, rows: Cell[][], options: { header?: string[]; whole?: boolean } = {}): string[] {
  const header = options.header ? [options.header.map((text) => ({ text, paint: style.dim }))] : [];
  const cells = [...header, ...rows].map((row) =>
    row.map((cell) => (typeof cell === 'string' ? { text: oneLine(cell) } : { ...cell, text: oneLine(cell.text) })),
  );
  const widths: number[] = [];
  for (const row of cells) {
    row.slice(0, -1).forEach(({ text }, column) => (widths[column] = Math.max(widths[column] ?? 0, widthOf(text))));
  }
  const taken = widths.reduce((sum, width) => sum + width + GAP.length, 0);
  const room = options.whole ? Infinity : Math.max(NARROWEST_LAST_COLUMN, style.width() - taken);
  return cells.map((row) =>
    row
      .map(({ text, paint = String }: { text: string; paint?: Paint }, column) =>
        column < row.length - 1 ? paint(text) + ' '.repeat(widths[column]! - widthOf(text)) : paint(fit(text, room)),
      )
      .join(GAP)
      .trimEnd(),
  );
}

/** Facts beside their labels. Those with nothing to say are left out. */
export function labelled(style: Style, facts: [label: string, text: string | null][]): string[] {
  const known = facts.flatMap(([label, text]) => (text ? [[{ text: label, paint: style.dim }, text]] : []));
  return table(style, known, { whole: true });
}
