// Questions about a parse tree, and the expansion of aliases, which bash does as it parses.
import { forEachChild, parse, type SyntaxNode } from 'unbash';

export function descendantsOf(node: SyntaxNode): SyntaxNode[] {
  const found = [node];
  forEachChild(node, (child) => void found.push(...descendantsOf(child)));
  return found;
}

export const syntaxErrorOf = (script: string): string | undefined =>
  descendantsOf(parse(script)).flatMap((node) => (node.type === 'Script' && node.errors) || [])[0]?.message;

/** A node's text, with the here-documents that start after its end. */
export function sourceOf(node: SyntaxNode, source: string): string {
  const documents = descendantsOf(node).flatMap((each) =>
    each.type === 'HereDoc' && each.body.pos >= node.end ? `\n${each.body.text}${each.delimiter?.value}` : [],
  );
  return source.slice(node.pos, node.end) + documents.join('');
}

/** The source, with each alias that starts a command in `nodes` written out. An alias does not apply inside itself. */
export function withoutAliases(source: string, nodes: readonly SyntaxNode[], aliases: Map<string, string>): string {
  const names = nodes
    .flatMap(descendantsOf)
    .flatMap((node) => (node.type === 'Command' && node.name) || [])
    .filter(({ text, pos, end }) => aliases.has(text) && source.slice(pos, end) === text);
  for (const { text, pos, end } of names.sort((a, b) => b.pos - a.pos)) {
    const [value, others] = [aliases.get(text)!, new Map(aliases)];
    others.delete(text);
    source = source.slice(0, pos) + withoutAliases(value, parse(value).commands, others) + source.slice(end);
  }
  return source;
}
