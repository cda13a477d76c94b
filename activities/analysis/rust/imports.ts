import type { SgNode } from '@ast-grep/napi';
import type { Import } from '../ecosystem.ts';
import { fieldText, findKinds, kindOf } from '../syntax.ts';

const PATHS = ['scoped_identifier', 'scoped_type_identifier'].map((kind) => ({ kind }));
const OUTERMOST_PATHS = {
  rule: {
    any: [...PATHS, { kind: 'token_tree' }],
    not: { inside: { any: [...PATHS, { kind: 'token_tree' }, { kind: 'use_declaration' }], stopBy: 'end' as const } },
  },
};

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

function declared(item: SgNode): Import[] {
  if (kindOf(item) === 'use_declaration') {
    const reexported = item.text().startsWith('pub ') && kindOf(item.parent()) === 'source_file';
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

export function importsOf(root: SgNode): Import[] {
  const span = (node: SgNode): [number, number] => [node.range().start.index, node.range().end.index];
  const items = findKinds(root, 'use_declaration', 'mod_item', 'function_item');
  const regions = items
    .map((item) => ({
      item,
      module: kindOf(item) === 'mod_item' && item.field('body') ? fieldText(item, 'name') : undefined,
      testOnly: isForTests(item),
    }))
    .filter(({ module, testOnly }) => module ?? testOnly)
    .map((region) => ({ ...region, span: span(region.item) }));
  const placed = (node: SgNode, entries: Import[]): Import[] => {
    if (entries.length === 0) return [];
    const [start] = span(node);
    const around = regions.filter(({ span: [from, to] }) => from <= start && start < to);
    const [scope, testOnly] = [around.flatMap(({ module }) => module ?? []), around.some((region) => region.testOnly)];
    return entries.map((entry) => ({ ...entry, ...(scope.length > 0 && { scope }), ...(testOnly && { testOnly }) }));
  };
  const imports = [
    ...items.filter((item) => kindOf(item) !== 'function_item').flatMap((item) => placed(item, declared(item))),
    ...root.findAll(OUTERMOST_PATHS).flatMap((node) => placed(node, mentioned(node))),
  ];
  return [...new Map(imports.map((entry) => [JSON.stringify(entry), entry])).values()];
}
