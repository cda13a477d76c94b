import type { SgNode } from '@ast-grep/napi';
import { unique } from '../collections.ts';
import type { Definition, Import, Outline } from '../ecosystem.ts';
import { childOfKind, define, fieldText, findNested, hasCommentAbove, kindOf, publicNames } from '../syntax.ts';

const KINDS = new Map<string, Definition['kind']>([
  ['function_item', 'function'],
  ['function_signature_item', 'function'],
  ['macro_definition', 'function'],
  ['struct_item', 'type'],
  ['enum_item', 'type'],
  ['union_item', 'type'],
  ['trait_item', 'type'],
  ['type_item', 'type'],
  ['const_item', 'value'],
  ['static_item', 'value'],
  ['mod_item', 'namespace'],
]);

const PUBLIC_ITEM =
  /^pub (?:(?:async|unsafe|const) )*(?:(fn)|(struct|enum|union|trait|type)|(mod)|const|static(?: mut| ref)?) (\w+)/;

/** The public items that are written out in a macro's input, as in `bitflags!`. The parser leaves it as bare tokens. */
function definitionsInMacro(call: SgNode): Definition[] {
  const tokens = childOfKind(call, 'token_tree')?.children() ?? [];
  const words = tokens.map((token) => (kindOf(token) === 'token_tree' ? '()' : token.text()));
  return tokens.flatMap((token, at) => {
    const [, isFunction, isType, isModule, name] = PUBLIC_ITEM.exec(words.slice(at, at + 6).join(' ')) ?? [];
    if (!name) return [];
    let first = at;
    while (words[first - 2] === '#') first -= 2;
    const kind = isFunction ? 'function' : isType ? 'type' : isModule ? 'namespace' : 'value';
    return define(token, name, kind, { public: true, documented: hasCommentAbove(tokens[first]!) });
  });
}

/** Plain `pub`: `pub(crate)` shows nothing to the crate's users. */
function isPublic(item: SgNode): boolean {
  if (kindOf(item) === 'macro_definition') return attributesOf(item).includes('macro_export');
  return item.child(0)?.text() === 'pub';
}

function definitionsOf(item: SgNode, parent?: { name: string; kind: string; public: boolean }): Definition[] {
  const syntax = kindOf(item);
  if (syntax === 'macro_invocation' && !parent) return isForTests(item) ? [] : definitionsInMacro(item);
  const kind = KINDS.get(syntax);
  if ((!kind && syntax !== 'impl_item') || isForTests(item)) return [];
  const members = (owner: string, isOpen: boolean): Definition[] =>
    (item.field('body')?.namedChildren() ?? []).flatMap((member) =>
      definitionsOf(member, { name: owner, kind: syntax, public: isOpen }),
    );
  if (syntax === 'impl_item') return members(/(\w+)\s*(<[^]*)?$/.exec(fieldText(item, 'type') ?? '')?.[1] ?? '_', true);
  const name = fieldText(item, 'name');
  if (!kind || !name) return [];
  const visible = (parent?.public ?? true) && (parent?.kind === 'trait_item' || isPublic(item));
  const isMethod = kind === 'function' && parent !== undefined && parent.kind !== 'mod_item';
  const documented = hasCommentAbove(item) || attributesOf(item).includes('#[doc');
  return [
    define(item, name, isMethod ? 'method' : kind, { owner: parent?.name, public: visible, documented }),
    ...(syntax === 'mod_item' || syntax === 'trait_item' ? members(name, visible) : []),
  ];
}

function reexportedNames(item: SgNode): string[] {
  if (kindOf(item) === 'extern_crate_declaration' && isPublic(item))
    return [fieldText(item, 'alias') ?? fieldText(item, 'name')!];
  if (kindOf(item) !== 'use_declaration' || !isPublic(item) || isForTests(item)) return [];
  return usedPaths(item.field('argument')).flatMap(({ as }) => (as && as !== '_' ? [as] : []));
}

export function outline(root: SgNode, text: string): Outline {
  const items = root
    .namedChildren()
    .map((node) => (kindOf(node) === 'expression_statement' ? node.child(0)! : node))
    .map((item) => ({ item, defined: definitionsOf(item) }));
  const definitions = items.flatMap(({ defined }) => defined);
  return {
    definitions,
    exports: unique(
      items.flatMap(({ item, defined }) => (defined.length > 0 ? publicNames(defined) : reexportedNames(item))),
    ),
    imports: importsOf(root, /test\b/.test(text)),
    main: definitions.some(({ name, owner }) => name === 'main' && !owner),
    inlineTests: /^[^/\n]*#\[(\w+::)?(rs)?test\b/m.test(text),
  };
}

const PATHS = ['scoped_identifier', 'scoped_type_identifier', 'token_tree'];

/** The attributes above an item, as one text. */
function attributesOf(item: SgNode): string {
  let text = '';
  for (let above = item.prev(); above && /^attribute_item$|comment$/.test(kindOf(above)); above = above.prev()) {
    if (kindOf(above) === 'attribute_item') text += above.text();
  }
  return text;
}

function isForTests(item: SgNode): boolean {
  return /#\[(cfg\((all\()?test\b|(\w+::)?(rs)?test\b)/.test(attributesOf(item));
}

/** Each path that a `use` tree spells out. */
function usedPaths(tree: SgNode | null, prefix: string[] = []): Import[] {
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
  if (kindOf(item) === 'extern_crate_declaration') return [{ from: fieldText(item, 'name')! }];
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

function importsOf(root: SgNode, mayHaveTests: boolean): Import[] {
  const imports = new Map<string, Import>();
  const kinds = [
    'use_declaration',
    'extern_crate_declaration',
    'mod_item',
    ...PATHS,
    ...(mayHaveTests ? ['function_item'] : []),
  ];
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
