import type { SgNode } from '@ast-grep/napi';
import { unique } from '../collections.ts';
import type { Definition, Import, Outline } from '../ecosystem.ts';
import { childOfKind, define, fieldText, findKinds, findNested, hasCommentAbove, kindOf, unquoted } from '../syntax.ts';

const BRANCHES = /^(ERROR|if|unless|else|elsif|then|begin|rescue|if_modifier|unless_modifier)$/;
const LOADS = /^(require|require_relative|autoload)$/;

export function qualified({ owner, name }: Pick<Definition, 'owner' | 'name'>): string {
  return owner ? `${owner}::${name}` : name;
}

function statementsOf(node: SgNode | null): SgNode[] {
  return (node?.namedChildren() ?? []).flatMap((child) =>
    BRANCHES.test(kindOf(child)) ? statementsOf(child) : [child],
  );
}

/** The parser hangs a comment above a body's first statement on the body's owner. */
function isDocumented(node: SgNode): boolean {
  return hasCommentAbove(node) || (node.prev() === null && hasCommentAbove(node.parent()!));
}

function constantDefinition(node: SgNode, written: string, kind: Definition['kind'], outer?: string): Definition {
  const parts = [...(outer && !written.startsWith('::') ? [outer] : []), ...written.split('::').filter(Boolean)];
  const owner = parts.slice(0, -1).join('::') || undefined;
  return define(node, parts.at(-1)!, kind, { owner, public: true, documented: isDocumented(node) });
}

function classDefinitions(node: SgNode, owner?: string): Definition[] {
  const body = statementsOf(node.field('body')).filter((child) => kindOf(child) !== 'comment');
  const syntax = kindOf(node) === 'class' ? 'class' : 'module';
  const wraps = body.some((child) => /^(class|module|assignment)$/.test(kindOf(child)));
  const acts = body.some((child) => /method$|^singleton_class$/.test(kindOf(child)));
  const kind = syntax === 'module' && wraps && !acts ? 'namespace' : syntax;
  const definition = constantDefinition(node, fieldText(node, 'name') ?? '', kind, owner);
  return definition.name ? [definition, ...definitionsIn(node.field('body'), qualified(definition))] : [];
}

function definitionsIn(body: SgNode | null, owner?: string): Definition[] {
  const hidden = new Set<string>();
  let open = true;
  const method = (node: SgNode, isPublic: boolean): Definition[] => {
    const name = fieldText(node, 'name');
    const traits = { owner, public: isPublic && name !== 'initialize', documented: isDocumented(node) };
    return name ? [define(node, name, owner ? 'method' : 'function', traits)] : [];
  };
  const definitions = statementsOf(body).flatMap((node): Definition[] => {
    switch (kindOf(node)) {
      case 'class':
      case 'module':
        return classDefinitions(node, owner);
      case 'singleton_class':
        return definitionsIn(node.field('body'), owner);
      case 'method':
        return method(node, open);
      case 'singleton_method':
        return method(node, true);
      case 'assignment':
        return /^(constant|scope_resolution)$/.test(kindOf(node.field('left')))
          ? [constantDefinition(node, fieldText(node, 'left')!, 'value', owner)]
          : [];
      case 'identifier':
        if (/^(private|protected|public)$/.test(node.text())) open = node.text() === 'public';
        return [];
      case 'call': {
        const hides = /^(private|protected)/.test(fieldText(node, 'method') ?? '');
        const items = node.field('arguments')?.namedChildren() ?? [];
        if (hides)
          items.filter((item) => kindOf(item) === 'simple_symbol').forEach((item) => hidden.add(item.text().slice(1)));
        return items.flatMap((item) => (kindOf(item).endsWith('method') ? method(item, open && !hides) : []));
      }
      default:
        return [];
    }
  });
  return definitions.map((entry) =>
    entry.owner === owner && hidden.has(entry.name) ? { ...entry, public: false } : entry,
  );
}

function loaded(call: SgNode, scope: string[]): Import[] {
  const [method, list] = [fieldText(call, 'method'), call.field('arguments')];
  if (!list) return [];
  const parts = findKinds(list, 'string').map(unquoted);
  if (parts.length === 0) {
    // Active Support works the path out from the name.
    const name = method === 'autoload' ? childOfKind(list, 'simple_symbol')?.text().slice(1) : undefined;
    return name ? [{ from: name, form: 'child', scope }] : [];
  }
  const written = parts.join('/').replace(/^#\{(__dir__|File\.dirname\(__FILE__\))\}/, '.');
  if (written.includes('#{')) return [];
  if (/,\s*__FILE__/.test(list.text())) return [{ from: `./file/${written}`, form: 'relative' }];
  const isRelative = method === 'require_relative' || /__dir__|__FILE__/.test(list.text());
  return [isRelative ? { from: written, form: 'relative' } : { from: written }];
}

/** What a file loads, and each constant that it names, with the classes and modules around it. */
function importsOf(root: SgNode): Import[] {
  const imports = new Map<string, Import>();
  const declaredNames = new Set<number | undefined>();
  for (const { node, kind, around } of findNested(root, 'class', 'module', 'constant', 'scope_resolution', 'call')) {
    if (kind === 'class' || kind === 'module') {
      declaredNames.add(node.field('name')?.id());
      continue;
    }
    const isLoad = kind === 'call' && LOADS.test(fieldText(node, 'method') ?? '');
    const isMention = kind !== 'call' && around.at(-1)?.kind !== 'scope_resolution' && !declaredNames.has(node.id());
    if (!isLoad && !isMention) continue;
    const scope = around.flatMap(
      (outer) => (/^(class|module)$/.test(outer.kind) && fieldText(outer.node, 'name')) || [],
    );
    const found: Import[] = isLoad ? loaded(node, scope) : [{ from: node.text(), form: 'mention', scope }];
    for (const entry of found) imports.set(JSON.stringify(entry), entry);
  }
  return [...imports.values()];
}

export function outline(root: SgNode, text: string): Outline {
  const definitions = definitionsIn(root);
  return {
    definitions,
    exports: unique(definitions.filter((entry) => entry.public && entry.kind !== 'method').map(qualified)),
    imports: importsOf(root),
    main: text.startsWith('#!') || /^if (__FILE__ == \$|\$\w+ == __FILE__)/m.test(text),
  };
}
