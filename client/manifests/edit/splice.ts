// Changes are spliced into the text, as printing a parsed document again would lose its layout.
import { stringify, type Node, type Scalar, type YAMLMap } from 'yaml';

export interface Splice {
  start: number;
  end: number;
  text: string;
}

export const startOf = (node: unknown): number => (node as Node).range![0];
export const endOf = (node: unknown): number => (node as Node).range![1];
export const lineStart = (text: string, at: number): number => text.lastIndexOf('\n', at - 1) + 1;
export const insertion = (at: number, text: string): Splice => ({ start: at, end: at, text });

/** Just past the end of the line that holds a node's last character. */
export function lineEnd(text: string, node: unknown): number {
  return text.indexOf('\n', endOf(node) - 1) + 1 || text.length;
}

export function applySplices(text: string, splices: Splice[]): string {
  return splices
    .toSorted((a, b) => b.start - a.start)
    .reduce((result, splice) => result.slice(0, splice.start) + splice.text + result.slice(splice.end), text);
}

/** A string as YAML that fits on one line, in a block or between braces. */
export function spelled(value: string): string {
  if (/^[\w-]+$/.test(value) && stringify(value) === `${value}\n`) return value;
  return /['\p{Cc}]/u.test(value) ? JSON.stringify(value) : `'${value}'`;
}

/** Gives a scalar another value, keeping its quotes. */
export function replacement(node: Scalar, value: string): Splice {
  const quoted = node.type === 'QUOTE_SINGLE' ? `'${value.replaceAll("'", "''")}'` : JSON.stringify(value);
  const isBlock = node.type === 'BLOCK_FOLDED' || node.type === 'BLOCK_LITERAL';
  const text = node.type === 'PLAIN' ? spelled(value) : isBlock ? `${quoted}\n` : quoted;
  return { start: startOf(node), end: endOf(node), text };
}

/** A map written as JSON must stay JSON. */
export const isJson = (map: YAMLMap): boolean =>
  Boolean(map.flow) && (map.items[0]?.key as Scalar | undefined)?.type === 'QUOTE_DOUBLE';
