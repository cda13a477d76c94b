import type { SgNode } from '@ast-grep/napi';
import type { Definition } from '../ecosystem.ts';
import { define, fieldText, findKinds, hasCommentAbove, kindOf } from '../syntax.ts';

const KINDS = new Map<string, Definition['kind']>([
  ['function_declaration', 'function'],
  ['generator_function_declaration', 'function'],
  ['function_signature', 'function'],
  ['function_expression', 'function'],
  ['generator_function', 'function'],
  ['arrow_function', 'function'],
  ['method_definition', 'function'],
  ['class_declaration', 'class'],
  ['abstract_class_declaration', 'class'],
  ['class', 'class'],
  ['interface_declaration', 'type'],
  ['type_alias_declaration', 'type'],
  ['enum_declaration', 'type'],
  ['internal_module', 'module'],
]);

export function kindOfValue(value: SgNode | null | undefined): Definition['kind'] {
  return KINDS.get(kindOf(value)) ?? 'value';
}

/** Whether a value is only something imported, and so no definition. */
export function isRequired(value: SgNode | null): boolean {
  return (
    /^(call|member|await)_expression$/.test(kindOf(value)) &&
    /^(require|await import)\([^()]*\)(\.\w+)*$/.test(value!.text())
  );
}

function methodsOf(declaration: SgNode | null, owner: string): Definition[] {
  if (kindOfValue(declaration) !== 'class') return [];
  return (declaration!.field('body')?.namedChildren() ?? []).flatMap((member) => {
    const name = fieldText(member, 'name') ?? fieldText(member, 'property');
    const callable = kindOf(member).includes('method') || kindOfValue(member.field('value')) === 'function';
    if (!name || !callable || name === 'constructor') return [];
    const hidden = /^[#_]/.test(name) || /^(private|protected)\b/.test(member.text());
    return [define(member, name, 'method', { owner, public: !hidden })];
  });
}

function boundNames(pattern: SgNode | null): string[] {
  if (!pattern) return [];
  if (kindOf(pattern) === 'identifier') return [pattern.text()];
  return findKinds(pattern, 'identifier', 'shorthand_property_identifier_pattern')
    .filter((name) => name.parent()?.field('right')?.id() !== name.id())
    .map((name) => name.text());
}

/** `Cart.prototype.total = function () {}`, and `app.listen = function () {}`. */
function assignedMethod(assignment: SgNode, documented: boolean): Definition[] {
  const [, owner, name] = /^([\w$]+)(?:\.prototype)?\.([\w$]+)$/.exec(fieldText(assignment, 'left') ?? '') ?? [];
  if (!owner || !name || ['module', 'exports'].includes(owner)) return [];
  if (kindOfValue(assignment.field('right')) !== 'function') return [];
  return [define(assignment, name, 'method', { owner, public: !name.startsWith('_'), documented })];
}

/** What a top-level statement defines. Only methods come back public: the exports decide the rest. */
export function definitionsOf(statement: SgNode, documented = hasCommentAbove(statement)): Definition[] {
  const named = (node: SgNode, name: string, value: SgNode | null): Definition[] => [
    define(node, name, kindOfValue(value), { public: false, documented }),
    ...methodsOf(value, name),
  ];
  switch (kindOf(statement)) {
    case 'export_statement':
    case 'ambient_declaration':
    case 'expression_statement':
      return statement.namedChildren().flatMap((inner) => definitionsOf(inner, documented));
    case 'lexical_declaration':
    case 'variable_declaration':
      return statement.namedChildren().flatMap((declarator) => {
        const value = declarator.field('value');
        if (isRequired(value)) return [];
        return boundNames(declarator.field('name')).flatMap((name) => named(declarator, name, value));
      });
    case 'assignment_expression':
      return assignedMethod(statement, documented);
    default: {
      if (!KINDS.has(kindOf(statement))) return [];
      const name = fieldText(statement, 'name') ?? (kindOf(statement.parent()) === 'export_statement' && 'default');
      return name ? named(statement, name, statement) : [];
    }
  }
}
