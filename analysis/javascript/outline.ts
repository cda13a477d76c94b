import type { SgNode } from '@ast-grep/napi';
import { unique } from '../collections.ts';
import type { Definition, Import, Outline } from '../ecosystem.ts';
import { childOfKind, define, fieldText, hasCommentAbove, kindOf, memberReader, unquoted } from '../syntax.ts';
import { definitionsOf, isRequired, kindOfValue } from './definitions.ts';

interface Export {
  /** What importers call it. */
  as: string;
  /** What this file calls it. */
  name?: string;
  /** Present where the export is itself the definition. */
  definition?: Definition;
}

const COMMON_JS = {
  rule: {
    any: [
      {
        kind: 'assignment_expression',
        has: { field: 'left', regex: '^(module\\.exports|(module\\.)?exports\\.[\\w$]+)$' },
      },
      { kind: 'call_expression', regex: '^Object\\.defineProperty\\(\\s*(module\\.)?exports\\s*,' },
    ],
  },
};

function moduleExports(statement: SgNode, defined: readonly Definition[]): Export[] {
  if (kindOf(statement) !== 'export_statement') return [];
  const names = defined.filter(({ owner }) => !owner).map(({ name }) => name);
  // A decorator may stand before the keyword.
  const second = kindOf(statement.child(0)) === 'decorator' ? childOfKind(statement, 'default') : statement.child(1);
  if (kindOf(second) === 'default' || kindOf(second) === '=') {
    return [{ as: 'default', name: names[0] ?? childOfKind(statement, 'identifier')?.text() }];
  }
  if (names.length > 0) return names.map((name) => ({ as: name, name }));
  const clause = childOfKind(statement, 'export_clause');
  if (clause) return specifiers(clause);
  const namespace = childOfKind(statement, 'namespace_export')?.namedChildren()[0];
  return namespace ? [{ as: namespace.text() }] : [];
}

function exportOf(as: string, value: SgNode | null, place: SgNode): Export {
  if (/identifier$/.test(kindOf(value))) return { as, name: value!.text() };
  if (isRequired(value) || /^(assignment_expression|unary_expression)$/.test(kindOf(value))) return { as };
  const name = (as === 'default' && fieldText(value, 'name')) || as;
  const documented = hasCommentAbove(place);
  return { as, definition: define(place, name, kindOfValue(value), { public: true, documented }) };
}

function commonJsExports(node: SgNode): Export[] {
  if (kindOf(node) === 'call_expression') {
    const name = /,\s*['"]([\w$]+)['"]/.exec(node.text())?.[1];
    return name && name !== '__esModule' ? [{ as: name }] : [];
  }
  const [target, value] = [fieldText(node, 'left')!, node.field('right')];
  let statement = node.parent()!;
  while (kindOf(statement) === 'assignment_expression') statement = statement.parent()!;
  if (target !== 'module.exports') return [exportOf(target.split('.').at(-1)!, value, statement)];
  // `var app = module.exports = {}` exports `app`.
  if (kindOf(statement) === 'variable_declarator') return [{ as: 'default', name: fieldText(statement, 'name') }];
  if (isRequired(value)) return [];
  if (kindOf(value) !== 'object') return [exportOf('default', value, statement)];
  return value!.namedChildren().flatMap((property) => {
    const shorthand = kindOf(property) === 'shorthand_property_identifier' ? property.text() : undefined;
    const name = shorthand ?? fieldText(property, 'key') ?? fieldText(property, 'name');
    if (!name || name.startsWith('[')) return [];
    return [exportOf(name.replace(/^['"]|['"]$/g, ''), property.field('value') ?? property, property)];
  });
}

export function outline(root: SgNode, text: string): Outline {
  const statements = root.namedChildren();
  const defined = statements.map((statement) => definitionsOf(statement));
  const assigned = /\bexports\b/.test(text) ? root.findAll(COMMON_JS) : [];
  const exports = [
    ...statements.flatMap((statement, index) => moduleExports(statement, defined[index]!)),
    ...assigned.flatMap(commonJsExports),
  ].filter(({ as }) => as !== '__esModule');
  const exported = new Set(exports.map(({ name }) => name));
  const definitions = defined.flat().map((entry) => ({
    ...entry,
    public: entry.owner ? entry.public && exported.has(entry.owner) : exported.has(entry.name),
  }));
  return {
    definitions: [...definitions, ...exports.flatMap(({ definition }) => definition ?? [])],
    exports: unique(exports.map(({ as }) => as)),
    imports: importsOf(root, statements, text),
    main: text.startsWith('#!'),
    commonJs: assigned.length > 0,
  };
}

const LOADS = { rule: { kind: 'call_expression', has: { field: 'function', regex: '^(require|import)$' } } };

/** The names in `{ a, b as c }`, in an import or an export. */
function specifiers(clause: SgNode): { name: string; as: string }[] {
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

function importsOf(root: SgNode, statements: readonly SgNode[], text: string): Import[] {
  const calls = /\b(require|import)\s*\(/.test(text) ? root.findAll(LOADS) : [];
  const membersOf = memberReader(text);
  return [...statements.flatMap(fromStatement), ...calls.flatMap(fromCall)].map((entry) =>
    entry.as && (entry.name ?? 'default') === 'default' ? { ...entry, members: membersOf(entry.as) } : entry,
  );
}
