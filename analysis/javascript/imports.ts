import type { SgNode } from '@ast-grep/napi';
import type { Import } from '../ecosystem.ts';
import { childOfKind, fieldText, kindOf, memberReader, unquoted } from '../syntax.ts';

const LOADS = { rule: { kind: 'call_expression', has: { field: 'function', regex: '^(require|import)$' } } };

/** The names in `{ a, b as c }`, in an import or an export. */
export function specifiers(clause: SgNode): { name: string; as: string }[] {
  const bare = (text: string): string => text.replace(/^['"]|['"]$/g, '');
  return clause.namedChildren().flatMap((specifier) => {
    const name = fieldText(specifier, 'name');
    return name ? [{ name: bare(name), as: bare(fieldText(specifier, 'alias') ?? name) }] : [];
  });
}

function bindings(part: SgNode): Omit<Import, 'from'>[] {
  switch (kindOf(part)) {
    case 'import_clause':
      return part.namedChildren().flatMap(bindings);
    case 'identifier':
      return [{ name: 'default', as: part.text() }];
    case 'namespace_import':
    case 'namespace_export':
    case 'import_require_clause':
      return [{ as: childOfKind(part, 'identifier')?.text() }];
    case 'named_imports':
    case 'export_clause':
      return specifiers(part);
    case '*':
      return [{ name: '*', reexported: true }];
    default:
      return [];
  }
}

function fromStatement(statement: SgNode): Import[] {
  if (!['import_statement', 'export_statement'].includes(kindOf(statement))) return [];
  const source = statement.field('source') ?? childOfKind(childOfKind(statement, 'import_require_clause'), 'string');
  if (!source) return [];
  const taken = statement.children().flatMap(bindings);
  return (taken.length > 0 ? taken : [{}]).map((binding) => ({ from: unquoted(source), ...binding }));
}

/** What becomes of the result of a `require()` or an `import()`. */
function usesOf(call: SgNode): Omit<Import, 'from'>[] {
  let user = call.parent();
  if (kindOf(user) === 'await_expression') user = user!.parent();
  if (kindOf(user) === 'member_expression') {
    return [{ name: fieldText(user, 'property'), as: fieldText(user!.parent(), 'name') }];
  }
  if (kindOf(user) === 'pair') return [{ as: fieldText(user, 'key') }];
  if (kindOf(user) === 'spread_element')
    return [{ name: '*', reexported: fieldText(user!.parent()?.parent(), 'left') === 'module.exports' }];
  const target = kindOf(user) === 'variable_declarator' ? user!.field('name') : user?.field('left');
  if (target?.text() === 'module.exports') return [{ name: '*', reexported: true }];
  if (kindOf(target) !== 'object_pattern') return [{ as: target?.text().split('.').at(-1) }];
  return target!.namedChildren().map((property) => ({
    name: fieldText(property, 'key') ?? property.text(),
    as: fieldText(property, 'value') ?? property.text(),
  }));
}

function fromCall(call: SgNode): Import[] {
  const argument = call
    .field('arguments')
    ?.namedChildren()
    .find((node) => kindOf(node) !== 'comment');
  if (!argument || !/^(template_)?string$/.test(kindOf(argument)) || argument.text().includes('${')) return [];
  return usesOf(call).map((use) => ({ from: unquoted(argument), ...use }));
}

export function importsOf(root: SgNode, statements: readonly SgNode[], text: string): Import[] {
  const calls = /\b(require|import)\s*\(/.test(text) ? root.findAll(LOADS) : [];
  const membersOf = memberReader(text);
  return [...statements.flatMap(fromStatement), ...calls.flatMap(fromCall)].map((entry) =>
    entry.as && (entry.name ?? 'default') === 'default' ? { ...entry, members: membersOf(entry.as) } : entry,
  );
}
