import type { SgNode } from '@ast-grep/napi';
import type { Import } from '../ecosystem.ts';
import { fieldText, findNested, kindOf } from '../syntax.ts';

const PATHS = ['scoped_identifier', 'scoped_type_identifier', 'token_tree'];

/** The attributes above an item, as one text. */
export function attributesOf(item: SgNode): string {
  let text = '';
  for (let above = item.prev(); above && /^attribute_item$|comment$/.test(kindOf(above)); above = above.prev()) {
    if (kindOf(above) === 'attribute_item') text += above.text();
  }
  return text;
}

export function isForTests(item: SgNode): boolean {
  return /#\[(cfg\((all\()?test\b|(\w+::)?(rs)?test\b)/.test(attributesOf(item));
}

/** Each path that a `use` tree spells out. */
export function usedPaths(tree: SgNode | null, prefix: string[] = []): Import[] {
  if (!tree || kindOf(tree).endsWith('comment')) return [];
  const segments = (text = ''): string[] => [...prefix, ...text.split(/\s*::\s*/).filter(Boolean)];
  if (kindOf(tree) === 'use_list') return tree.namedChildren().flatMap((item) => usedPaths(item, prefix));
  if (kindOf(tree) === 'scoped_use_list') return usedPaths(tree.field('list'), segments(fieldText(tree, 'path')));
  const path = segments(kindOf(tree) === 'use_as_clause' ? fieldText(tree, 'path') : tree.text());
  if (path.at(-1) === '*') return [{ from: path.slice(0, -1).join('::'), name: '*' }];
  if (path.at(-1) === 'self' && path.length > 1) path.pop();
  return [{ from: path.join('::'), as: fieldText(tree, 'alias') ?? path.at(-1) }];
}

function declared(item: SgNode, isOutermost: boolean): Import[] {
  if (kindOf(item) === 'use_declaration') {
    const reexported = item.text().startsWith('pub ') && isOutermost;
    return usedPaths(item.field('argument')).map((entry) => (entry.name === '*' ? { ...entry, reexported } : entry));
  }
  const name = fieldText(item, 'name');
  if (!name || item.field('body')) return [];
  const file = /#\[path\s*=\s*"([^"]+)"/.exec(attributesOf(item))?.[1];
  return [{ from: file ?? name, as: name, form: 'child' }];
}

/** Paths written out in code. The parser leaves a macro's input as bare tokens, so that is read as text. */
function mentioned(node: SgNode): Import[] {
  const code = node.text().replace(/"(?:[^"\\]|\\[^])*"|\/\/.*|\/\*[^]*?\*\//g, '');
  return [
    ...(code.match(/(?<![\w:])[a-z_]\w*(::\w+)+/g) ?? []).map((from): Import => ({ from, form: 'mention' })),
    ...(code.match(/(?<=\bmod )\w+(?=;)/g) ?? []).map((from): Import => ({ from, as: from, form: 'child' })),
  ];
}

export function importsOf(root: SgNode, mayHaveTests: boolean): Import[] {
  const imports = new Map<string, Import>();
  const kinds = ['use_declaration', 'mod_item', ...PATHS, ...(mayHaveTests ? ['function_item'] : [])];
  let testsEnd = 0;
  for (const { node, kind, end, around } of findNested(root, ...kinds)) {
    const outer = around.at(-1)?.kind ?? '';
    if (outer === 'use_declaration' || PATHS.includes(outer)) continue;
    if (mayHaveTests && end > testsEnd && !PATHS.includes(kind) && isForTests(node)) testsEnd = end;
    if (kind === 'function_item') continue;
    for (const entry of PATHS.includes(kind) ? mentioned(node) : declared(node, outer === '')) {
      const scope = around.flatMap((item) => (item.kind === 'mod_item' && fieldText(item.node, 'name')) || []);
      const placed = { ...entry, ...(scope.length > 0 && { scope }), ...(end <= testsEnd && { testOnly: true }) };
      imports.set(JSON.stringify(placed), placed);
    }
  }
  return [...imports.values()];
}
