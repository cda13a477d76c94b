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

/** The name that a file uses for an imported package. */
function localName(spec: SgNode): string {
  return fieldText(spec, 'name') ?? /(\w+)(\/v\d+)?"$/.exec(spec.text())?.[1] ?? '';
}

/** The names in a file that no import qualifies. A field or a method starts with a dot. */
function mentionsIn(root: SgNode, packages: ReadonlySet<string>): string[] {
  const names = findKinds(root, 'identifier', 'type_identifier', 'field_identifier').flatMap((name) => {
    if (kindOf(name) === 'identifier') return name.text();
    const parent = name.parent();
    if (kindOf(parent) === 'qualified_type' || packages.has(fieldText(parent, 'operand') ?? '.')) return [];
    return kindOf(name) === 'field_identifier' ? `.${name.text()}` : name.text();
  });
  return unique(names);
}

export function outline(root: SgNode, text: string): Outline {
  const declarations = root.namedChildren();
  const definitions = declarations.flatMap((node) => definitionsOf(node));
  const membersOf = memberReader(text);
  const specs = declarations
    .filter((node) => kindOf(node) === 'import_declaration')
    .flatMap((node) => findKinds(node, 'import_spec'));
  const imports = specs.flatMap((spec): Import[] => {
    const [path, name] = [spec.field('path'), localName(spec)];
    if (!path) return [];
    return [name === '.' ? { from: unquoted(path), name: '*' } : { from: unquoted(path), members: membersOf(name) }];
  });
  const hasTests = definitions.some(({ name }) => /^(Test|Example|Benchmark|Fuzz)/.test(name));
  return {
    definitions,
    exports: publicNames(definitions),
    imports: hasTests ? [...imports, { from: '.', name: '*', form: 'mention' }] : imports,
    mentions: hasTests ? mentionsIn(root, new Set(specs.map(localName))) : undefined,
    main: /^package main\b/m.test(text) && definitions.some(({ name, owner }) => name === 'main' && !owner),
  };
}
