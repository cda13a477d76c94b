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

/** Whether a comment of its own stands above a node, with nothing between but attributes or decorators. */
export function hasCommentAbove(node: SgNode): boolean {
  let [below, above] = [node, node.prev()];
  while (above && ['attribute_item', 'decorator'].includes(kindOf(above))) [below, above] = [above, above.prev()];
  if (!above || !kindOf(above).endsWith('comment') || DIRECTIVE.test(above.text())) return false;
  const { start, end } = above.range();
  const before = above.prev();
  if (before?.isNamed() && !kindOf(before).endsWith('comment') && before.range().end.line === start.line) return false;
  // JSDoc and RDoc reach across a blank line.
  return end.line >= below.range().start.line - (/^(\/\*\*|#)/.test(above.text()) ? 2 : 1);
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
