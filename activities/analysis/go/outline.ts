import type { SgNode } from '@ast-grep/napi';
import { unique } from '../collections.ts';
import type { Definition, Import, Outline } from '../ecosystem.ts';
import {
  define,
  fieldText,
  findKinds,
  hasCommentAbove,
  kindOf,
  memberReader,
  publicNames,
  unquoted,
} from '../syntax.ts';

function isPublic(name: string): boolean {
  return /^\p{Lu}/u.test(name);
}

function definitionsOf(node: SgNode, groupDocumented = false): Definition[] {
  const documented = groupDocumented || hasCommentAbove(node);
  const named = (kind: Definition['kind'], owner?: string): Definition[] =>
    node
      .fieldChildren('name')
      .map((name) => name.text())
      .filter((name) => /^[\p{L}_]/u.test(name) && name !== '_')
      .map((name) =>
        define(node, name, kind, { owner, public: isPublic(name) && isPublic(owner ?? name), documented }),
      );
  switch (kindOf(node)) {
    case 'function_declaration':
      return named('function');
    case 'method_declaration':
      return named('method', /([\p{L}\w]+)(\[.*\])?\s*\)$/u.exec(fieldText(node, 'receiver') ?? '')?.[1]);
    case 'type_spec':
    case 'type_alias':
      return named('type');
    case 'const_spec':
    case 'var_spec':
      return named('value');
    case 'type_declaration':
    case 'const_declaration':
    case 'var_declaration':
    case 'var_spec_list':
    case 'ERROR':
      return node.namedChildren().flatMap((inner) => definitionsOf(inner, documented));
    default:
      return [];
  }
}

export function outline(root: SgNode, text: string): Outline {
  const declarations = root.namedChildren();
  const definitions = declarations.flatMap((node) => definitionsOf(node));
  const membersOf = memberReader(text);
  const imports = declarations
    .filter((node) => kindOf(node) === 'import_declaration')
    .flatMap((node) => findKinds(node, 'import_spec'))
    .flatMap((spec): Import[] => {
      const path = spec.field('path');
      if (!path) return [];
      const as = fieldText(spec, 'name') ?? /(\w+)(\/v\d+)?$/.exec(unquoted(path))?.[1] ?? '';
      return [as === '.' ? { from: unquoted(path), name: '*' } : { from: unquoted(path), members: membersOf(as) }];
    });
  const hasTests = definitions.some(({ name }) => /^(Test|Example|Benchmark|Fuzz)/.test(name));
  const names = hasTests ? findKinds(root, 'identifier', 'type_identifier', 'field_identifier') : [];
  return {
    definitions,
    exports: publicNames(definitions),
    imports: hasTests ? [...imports, { from: '.', name: '*', form: 'mention' }] : imports,
    mentions: unique(names.map((name) => name.text())),
    main: /^package main\b/m.test(text) && definitions.some(({ name, owner }) => name === 'main' && !owner),
  };
}
