import type { SgNode } from '@ast-grep/napi';
import { unique } from '../collections.ts';
import type { Definition, Import, Outline } from '../ecosystem.ts';
import { childOfKind, define, fieldText, findKinds, kindOf, memberReader, publicNames, unquoted } from '../syntax.ts';

const BRANCHES = /^(block|ERROR|(if|try|with)_statement|(elif|else|except|finally)_clause)$/;

function isMainGuard(node: SgNode): boolean {
  return (
    kindOf(node) === 'if_statement' && /^__name__\s*==\s*['"]__main__['"]$/.test(fieldText(node, 'condition') ?? '')
  );
}

/** The statements that run when a module or a class is loaded, those under `if` and `try` included. */
function statementsOf(node: SgNode | null): SgNode[] {
  return (node?.namedChildren() ?? []).flatMap((child) => {
    if (isMainGuard(child)) return [];
    return BRANCHES.test(kindOf(child)) ? statementsOf(child) : [child.field('definition') ?? child];
  });
}

function assignedNames(assignment: SgNode | null | undefined): string[] {
  if (kindOf(assignment) !== 'assignment') return [];
  const target = assignment!.field('left');
  const names = /pattern/.test(kindOf(target)) ? target!.namedChildren() : [target];
  return [
    ...names.filter((name) => kindOf(name) === 'identifier').map((name) => name!.text()),
    ...assignedNames(assignment!.field('right')),
  ];
}

function definitionsOf(statement: SgNode, isPublic: (name: string) => boolean, owner?: string): Definition[] {
  const kind = kindOf(statement);
  if (kind === 'expression_statement' && !owner) {
    return assignedNames(statement.child(0)).map((name) =>
      define(statement, name, 'value', { public: isPublic(name) }),
    );
  }
  const name =
    kind === 'type_alias_statement' ? /^type\s+(\w+)/.exec(statement.text())?.[1] : fieldText(statement, 'name');
  if (!name || !/_definition$|^type_alias/.test(kind)) return [];
  if (kind === 'type_alias_statement') return [define(statement, name, 'type', { owner, public: isPublic(name) })];
  const body = statement.field('body');
  const first = body?.namedChildren().find((child) => kindOf(child) !== 'comment');
  const traits = { owner, public: isPublic(name), documented: kindOf(first?.child(0)) === 'string' };
  if (kind === 'function_definition') return [define(statement, name, owner ? 'method' : 'function', traits)];
  const isPublicMember = (member: string): boolean => traits.public && !member.startsWith('_');
  return [
    define(statement, name, 'class', traits),
    ...statementsOf(body).flatMap((member) => definitionsOf(member, isPublicMember, name)),
  ];
}

/** The names in `__all__`, where it is written out and not computed. */
function declaredNames(statements: readonly SgNode[]): string[] | undefined {
  const parts = statements.filter((node) => kindOf(node) === 'expression_statement' && /^__all__\b/.test(node.text()));
  if (parts.length === 0 || parts.some((part) => findKinds(part, 'for_in_clause').length > 0)) return undefined;
  return unique(parts.flatMap((part) => findKinds(part, 'string').map(unquoted)));
}

function importsOf(statement: SgNode, membersOf: (owner: string) => string[]): Import[] {
  const from = fieldText(statement, 'module_name');
  if (from !== undefined && childOfKind(statement, 'wildcard_import')) return [{ from, name: '*' }];
  return statement.fieldChildren('name').map((item) => {
    const name = fieldText(item, 'name') ?? item.text();
    const as = fieldText(item, 'alias') ?? name;
    const members = membersOf(as.split('.').at(-1)!);
    return from === undefined ? { from: name, as, members } : { from, name, as, members };
  });
}

/** `from a import b as b` is the convention for passing a name on. */
function passedOnNames(statement: SgNode): string[] {
  return statement.fieldChildren('name').flatMap((item) => {
    const alias = fieldText(item, 'alias');
    return alias && alias === fieldText(item, 'name') ? alias : [];
  });
}

export function outline(root: SgNode, text: string): Outline {
  const statements = statementsOf(root);
  const declared = declaredNames(statements);
  const isPublic = (name: string): boolean => declared?.includes(name) ?? !name.startsWith('_');
  const definitions = statements.flatMap((statement) => definitionsOf(statement, isPublic));
  const membersOf = memberReader(text);
  const outermost = statements.filter((statement) => kindOf(statement) === 'import_from_statement');
  const visible = new Set(declared ? [] : outermost.map((statement) => statement.id()));
  const imports = findKinds(root, 'import_statement', 'import_from_statement').flatMap((statement) =>
    importsOf(statement, membersOf).map((entry) =>
      visible.has(statement.id()) && isPublic(entry.as ?? '') ? { ...entry, reexported: true } : entry,
    ),
  );
  return {
    definitions,
    exports: declared ?? unique([...outermost.flatMap(passedOnNames).filter(isPublic), ...publicNames(definitions)]),
    imports,
    main: root.namedChildren().some(isMainGuard),
  };
}
