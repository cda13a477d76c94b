// Helpers for reading syntax trees.
import type { SgNode } from '@ast-grep/napi';
import { indexBy, unique } from './collections.ts';
import type { Definition } from './ecosystem.ts';

/** A comment that speaks to a tool. */
const DIRECTIVE = /^\W*(frozen_string_literal|rubocop:|eslint-|ts-|go:|nolint|(en)?coding:)/;

export function kindOf(node: SgNode | null | undefined): string {
  return node ? String(node.kind()) : '';
}

export function fieldText(node: SgNode | null | undefined, field: string): string | undefined {
  return node?.field(field)?.text();
}

export function childOfKind(node: SgNode | null | undefined, kind: string): SgNode | undefined {
  return node?.children().find((child) => kindOf(child) === kind);
}

export function findKinds(node: SgNode, ...kinds: string[]): SgNode[] {
  return node.findAll({ rule: { any: kinds.map((kind) => ({ kind })) } });
}

export function lineOf(node: SgNode): number {
  return node.range().start.line + 1;
}

/** The text between a string literal's quotes. */
export function unquoted(literal: SgNode): string {
  return literal.text().slice(1, -1);
}

export interface Located {
  node: SgNode;
  kind: string;
  end: number;
}

/**
 * The nodes of some kinds, in order, each with those among them that enclose it. A node knows its parent only by
 * a search from the root, so this is far cheaper than asking. `around` holds only until the next is taken.
 */
export function* findNested(root: SgNode, ...kinds: string[]): Generator<Located & { around: readonly Located[] }> {
  const around: Located[] = [];
  for (const node of findKinds(root, ...kinds)) {
    const { start, end } = node.range();
    while (around.length > 0 && around.at(-1)!.end <= start.index) around.pop();
    const located = { node, kind: kindOf(node), end: end.index };
    yield { ...located, around };
    around.push(located);
  }
}

/** Whether a comment of its own stands above a node, with nothing between but attributes or decorators. */
export function hasCommentAbove(node: SgNode): boolean {
  const above = node.prev();
  const kind = kindOf(above);
  if (kind === 'attribute_item' || kind === 'decorator') return hasCommentAbove(above!);
  if (!above || !kind.endsWith('comment')) return false;
  const [text, comment, { start }] = [above.text(), above.range(), node.range()];
  const trailsOtherCode = comment.start.column > start.column;
  // JSDoc and RDoc reach across a blank line.
  const reach = /^(\/\*\*|#)/.test(text) ? 2 : 1;
  return !trailsOtherCode && !DIRECTIVE.test(text) && comment.end.line >= start.line - reach;
}

export function define(
  node: SgNode,
  name: string,
  kind: Definition['kind'],
  rest: Pick<Definition, 'public' | 'owner'> & { documented?: boolean },
): Definition {
  return { name, kind, line: lineOf(node), ...rest, documented: rest.documented ?? hasCommentAbove(node) };
}

/** Gives the `b`s of every `a.b` in a text, for an `a`. It reads comments too, so it only refines an import. */
export function memberReader(text: string): (owner: string) => string[] {
  let accesses: Map<string, RegExpExecArray[]> | undefined;
  return (owner) => {
    accesses ??= indexBy(text.matchAll(/(?<![\w$])([\w$]+)\.(?=([\w$]+))/g), (match) => [match[1]!]);
    return unique((accesses.get(owner) ?? []).map((match) => match[2]!));
  };
}

/** The public names that belong to no class. */
export function publicNames(definitions: readonly Definition[]): string[] {
  return unique(definitions.filter((entry) => entry.public && !entry.owner).map(({ name }) => name));
}
