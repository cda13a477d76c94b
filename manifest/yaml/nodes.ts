// YAML as the checker sees it: aliases and merge keys resolved, every value with its place in the text.
import type { Json, JsonObject } from '../../common/json.ts';
import type { Place, Reporter } from '../problems.ts';

export interface ScalarNode extends Place {
  kind: 'scalar';
  value: null | boolean | number | string;
  /** The string, or how anything else was spelled: `1.10`, `007`, `True`. */
  text: string;
  style: 'plain' | 'single' | 'double' | 'block';
}

export interface ListNode extends Place {
  kind: 'list';
  items: Node[];
  /** Written in brackets. */
  flow: boolean;
}

export interface MapNode extends Place {
  kind: 'map';
  entries: Map<string, { key: ScalarNode; value: Node }>;
}

export type Node = ScalarNode | ListNode | MapNode;

export const isNull = (node: Node): boolean => node.kind === 'scalar' && node.value === null;

export function child(node: Node | undefined, key: string): Node | undefined {
  return node?.kind === 'map' ? node.entries.get(key)?.value : undefined;
}

/** Every scalar at any depth, keys apart. */
export function scalarsIn(node: Node): ScalarNode[] {
  if (node.kind === 'scalar') return [node];
  return (node.kind === 'list' ? node.items : [...node.entries.values()].map(({ value }) => value)).flatMap(scalarsIn);
}

export function toObject(node: MapNode): JsonObject {
  return Object.fromEntries([...node.entries].map(([name, { value }]) => [name, toJson(value)]));
}

export function toJson(node: Node): Json {
  if (node.kind === 'scalar') return node.value;
  return node.kind === 'list' ? node.items.map(toJson) : toObject(node);
}

/** Reports whole numbers that would lose digits. */
export function checkNumbers(node: Node, report: Reporter): void {
  for (const scalar of scalarsIn(node)) {
    if (typeof scalar.value === 'number' && /^[-+]?\d+$/.test(scalar.text) && !Number.isSafeInteger(scalar.value)) {
      report.error(
        scalar,
        `${scalar.text} has more digits than a number can hold. Put it in quotes to keep it as text.`,
      );
    }
  }
}

const HEX_DIGITS: Record<string, number> = { x: 2, u: 4, U: 8 };
const isBlank = (character: string): boolean => ' \t\n\r'.includes(character);

/** How many characters of the source make the next piece of a scalar, and that piece. */
function nextPiece(source: string, at: number, style: ScalarNode['style']): [length: number, piece: string] {
  if (style === 'single' && source[at] === "'") return [2, "'"];
  if (style !== 'double' || source[at] !== '\\') return [1, source[at]!];
  const letter = source[at + 1] ?? '';
  const digits = HEX_DIGITS[letter];
  if (digits === undefined) return [2, 'ntr'.includes(letter) ? ' ' : letter];
  return [2 + digits, String.fromCodePoint(parseInt(source.slice(at + 2, at + 2 + digits), 16))];
}

/**
 * Gives, for rising offsets in a scalar's text, where each stands in the source.
 * Indentation and folding change only white space, so the two are lined up by counting everything else.
 */
export function locator(node: ScalarNode, source: string): (offset: number) => Place {
  const last = Math.max(0, node.text.trimEnd().length - 1);
  let at =
    node.style === 'block' ? source.indexOf('\n', node.start) + 1 : node.start + (node.style === 'plain' ? 0 : 1);
  let reached = 0;
  let toPass = 0;
  return (offset) => {
    for (; reached < Math.min(offset, last); reached++) if (!isBlank(node.text[reached]!)) toPass++;
    while (at < source.length) {
      const [length, piece] = nextPiece(source, at, node.style);
      const count = isBlank(piece) ? 0 : piece.length;
      if (count > toPass) break;
      toPass -= count;
      at += length;
    }
    return { start: at };
  };
}
