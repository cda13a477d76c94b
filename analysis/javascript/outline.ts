import type { SgNode } from '@ast-grep/napi';
import { unique } from '../collections.ts';
import type { Definition, Outline } from '../ecosystem.ts';
import { childOfKind, define, fieldText, hasCommentAbove, kindOf } from '../syntax.ts';
import { definitionsOf, isRequired, kindOfValue } from './definitions.ts';
import { importsOf, specifiers } from './imports.ts';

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
