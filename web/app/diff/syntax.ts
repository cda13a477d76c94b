// Syntax colours for a diff. It is large, and so is fetched after the first lines are shown.
import { common, createLowlight } from 'lowlight';
import type { DiffLine } from '../../api.ts';

/** A stretch of a line, and what it is, as in `keyword`. */
export interface Span {
  from: number;
  to: number;
  name: string;
}

type Node = ReturnType<typeof lowlight.highlight>['children'][number];

const lowlight = createLowlight(common);

/** By line. */
function highlighted(language: string, text: string): Span[][] {
  const lines: Span[][] = [[]];
  let column = 0;
  function walk(node: Node, name?: string): void {
    if (node.type === 'element') {
      const [kind] = node.properties.className as string[];
      for (const child of node.children) walk(child, kind?.replace('hljs-', ''));
    } else if (node.type === 'text') {
      for (const [at, part] of node.value.split('\n').entries()) {
        if (at > 0) {
          lines.push([]);
          column = 0;
        }
        if (name) lines.at(-1)!.push({ from: column, to: column + part.length, name });
        column += part.length;
      }
    }
  }
  for (const node of lowlight.highlight(language, text).children) walk(node);
  return lines;
}

/** Each side of each hunk is read as one text, so that a comment or a string can span lines. */
export function spansOf(path: string, lines: DiffLine[]): Map<DiffLine, Span[]> {
  const language = path.replace(/^.*[./]/s, '').toLowerCase();
  const spans = new Map<DiffLine, Span[]>();
  if (!lowlight.registered(language)) return spans;
  const hunks: DiffLine[][] = [[]];
  for (const line of lines) {
    if (line.kind === 'hunk') hunks.push([]);
    else hunks.at(-1)!.push(line);
  }
  for (const hunk of hunks) {
    for (const changed of ['removed', 'added']) {
      const side = hunk.filter(({ kind }) => kind === 'context' || kind === changed);
      const found = highlighted(language, side.map(({ text }) => text).join('\n'));
      side.forEach((line, at) => spans.set(line, found[at] ?? []));
    }
  }
  return spans;
}
