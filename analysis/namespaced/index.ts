// Java, Kotlin, C# and PHP, whose code names types by namespace and not by file.
import type { SgNode } from '@ast-grep/napi';
import { indexBy, unique } from '../collections.ts';
import type { Definition, Ecosystem, Import, Outline, Resolver, Source } from '../ecosystem.ts';
import { childOfKind, define, fieldText, findKinds, findNested, kindOf, publicNames } from '../syntax.ts';
import type { Tree } from '../tree.ts';
import { composerProjects, dotnetProjects, jvmProjects } from './projects.ts';

interface Syntax {
  /** The kinds of node that declare something, and those that are a name. Each must exist in the grammar. */
  types: string;
  functions: string;
  names: string;
  /** The kind of node that declares a value outside any type. */
  values?: string;
  /** Whether a declaration with no modifier is public. */
  isOpen: boolean;
  /** Whether a namespace sees into those around it. */
  nests?: boolean;
  /** The dotted names that a text imports. */
  imported(text: string): string[];
}

const found = (text: string, pattern: RegExp): string[] => [...text.matchAll(pattern)].map((match) => match[1]!);
const dotted = (name: string): string => name.replaceAll('\\', '.').replace(/^\.|\.\*?$/g, '');
const jvmImports = (text: string): string[] => found(text, /^\s*import\s+(?:static\s+)?([\w.]+)/gm);

function phpImports(text: string): string[] {
  return found(text, /^use\s+(?:function\s+|const\s+)?([^;(]+);/gm).flatMap((clause) => {
    const [, prefix = '', list = clause] = /^(.*)\{([^]*)\}/.exec(clause) ?? [];
    return list.split(',').map((name) => prefix + name.trim().split(/\s/)[0]!);
  });
}

const SYNTAX: Record<string, Syntax> = {
  program: {
    types: 'class_declaration interface_declaration enum_declaration record_declaration annotation_type_declaration',
    functions: 'method_declaration',
    names: 'identifier type_identifier',
    isOpen: false,
    imported: jvmImports,
  },
  source_file: {
    types: 'class_declaration object_declaration type_alias',
    functions: 'function_declaration',
    values: 'property_declaration',
    names: 'simple_identifier type_identifier',
    isOpen: true,
    imported: jvmImports,
  },
  compilation_unit: {
    types:
      'class_declaration interface_declaration enum_declaration record_declaration struct_declaration delegate_declaration',
    functions: 'method_declaration',
    names: 'identifier',
    isOpen: false,
    nests: true,
    imported: (text) => found(text, /^\W*(?:global\s+)?using\s+(?:static\s+|\w+\s*=\s*)?([\w.]+)\s*;/gm),
  },
};

const PHP: Syntax = {
  types: 'class_declaration interface_declaration enum_declaration trait_declaration',
  functions: 'method_declaration function_definition',
  names: 'name qualified_name',
  isOpen: true,
  imported: phpImports,
};

function definitionsIn(root: SgNode, syntax: Syntax): Definition[] {
  const types = syntax.types.split(' ');
  const nameOf = (node: SgNode): string =>
    fieldText(node, 'name') ??
    node
      .children()
      .find((child) => kindOf(child).endsWith('_identifier'))
      ?.text() ??
    '';
  const isPublic = (node: SgNode, isImplied: boolean): boolean => {
    const modifiers = node
      .children()
      .flatMap((child) => (/modifiers?$/.test(kindOf(child)) ? child.text().split(/\s+/) : []));
    return (
      modifiers.includes('public') ||
      (isImplied && !modifiers.some((word) => /^(private|protected|internal)$/.test(word)))
    );
  };
  const definitions: Definition[] = [];
  for (const { node, kind, around } of findNested(root, ...types, ...syntax.functions.split(' '))) {
    if (around.some((outer) => !types.includes(outer.kind))) continue;
    const owner = around.at(-1);
    const isVisible =
      isPublic(node, syntax.isOpen || owner?.kind === 'interface_declaration') &&
      around.every((outer) => isPublic(outer.node, syntax.isOpen));
    const sort = /^(interface|annotation|delegate|type)_/.test(kind)
      ? 'type'
      : types.includes(kind)
        ? 'class'
        : owner
          ? 'method'
          : 'function';
    definitions.push(define(node, nameOf(node), sort, { owner: owner && nameOf(owner.node), public: isVisible }));
  }
  for (const node of root.children().filter((child) => kindOf(child) === syntax.values)) {
    const variable = childOfKind(node, 'variable_declaration');
    if (variable && !childOfKind(node, 'modifiers')?.text().includes('private'))
      definitions.push(define(node, nameOf(variable), 'value', { public: isPublic(node, true) }));
  }
  return definitions;
}

function outlineWith(syntax: Syntax, root: SgNode, text: string): Outline {
  const definitions = definitionsIn(root, syntax);
  const namespace = dotted(
    found(text, /^(?:\W|<\?php)*(?:package|namespace)[ \t]+([\w.\\]+)[ \t]*(?:[;{]|\r?$)/gm)[0] ?? '',
  );
  const parts = namespace.split('.');
  const visible = syntax.nests ? ['', ...parts.map((_, at) => parts.slice(0, at + 1).join('.'))] : [namespace];
  const writtenOut = found(text.replace(/^\s*(\/?\*|\/\/).*/gm, ''), /(?<![\w.])((?:\w+[.\\]){2,}[A-Z]\w*)/g);
  // In PHP a part of a longer name is no name of its own, and one that starts with a backslash is in no namespace's reach.
  const used = findKinds(root, ...syntax.names.split(' '))
    .filter((name) => !/^(namespace_name|qualified_name)$/.test(syntax === PHP ? kindOf(name.parent()) : ''))
    .map((name) => name.text());
  // What a file defines, or a type that it imports by name, hides any other of that name. C# has partial classes,
  // and imports only namespaces.
  const own = definitions.filter(({ owner }) => !owner).map(({ name }) => name);
  const types = syntax.imported(text).flatMap((name) => /(?<=[.\\])[A-Z]\w*$/.exec(name) ?? []);
  const hidden = new Set(syntax.nests ? [] : [...own, ...types]);
  const isWhole = (name: string): boolean => name.startsWith('\\');
  const imports = unique([...syntax.imported(text), ...writtenOut, ...used.filter(isWhole)].map(dotted)).map(
    (from): Import => ({ from }),
  );
  return {
    definitions: [{ name: namespace, kind: 'namespace', line: 1, public: false, documented: true }, ...definitions],
    exports: publicNames(definitions),
    imports: [...imports, ...visible.map((from): Import => ({ from, form: 'mention' }))],
    mentions: unique(used.filter((name) => !isWhole(name) && !hidden.has(name)).map(dotted)),
    main: /\bstatic\s+(async\s+)?\S+\s+[mM]ain\s*\(|^fun main\(/m.test(text),
  };
}

/** An import of a name leads to the file that defines it. One of a namespace leads to those whose names the file uses. */
function resolver(tree: Tree, sources: ReadonlyMap<string, Source>): Resolver {
  // C# calls an extension method by its own name. Its class is often spread over many files.
  const definers = indexBy(sources.values(), ({ language, definitions: [namespace, ...own] }) =>
    unique(
      own
        .filter(({ owner }) => !owner || (language === 'C#' && owner.endsWith('Extensions')))
        .map(({ name }) => dotted(`${namespace!.name}.${name}`)),
    ),
  );
  const namespaces = new Set([...sources.values()].map(({ definitions }) => definitions[0]!.name));
  // C# can import a namespace for a whole project.
  const global = tree.paths
    .filter((file) => /(usings?\.cs|\.csproj)$/i.test(file))
    .flatMap((file) => found(tree.text(file), /(?:global using |<Using Include=")([\w.]+)/g));
  return (source, { from, form }) => {
    const opened = form === 'mention' && from === '' && source.language === 'C#' ? [from, ...global] : [from];
    const members = opened
      .filter((name) => namespaces.has(name))
      .flatMap((name) => source.mentions!.map((used) => dotted(`${name}.${used}`)));
    // A static member or a nested type is in the file of the type before it.
    const names = form === 'mention' ? members : [from, from.replace(/\.\w+$/, ''), ...members];
    return unique(names.flatMap((name) => definers.get(name) ?? []))
      .filter(({ role }) => role === 'module' || source.role !== 'module')
      .map(({ path }) => ({ path, names: [] }));
  };
}

/** The grammars' roots differ in kind, which tells Java from Kotlin. */
const outline: Ecosystem['outline'] = (root, text) => outlineWith(SYNTAX[kindOf(root)] ?? UNREADABLE, root, text);
const UNREADABLE: Syntax = {
  types: 'class_declaration',
  functions: 'class_declaration',
  names: 'ERROR',
  isOpen: true,
  imported: jvmImports,
};

/** C# without its directives, and with only the first branch of each `#if`. One in mid-declaration defeats the grammar. */
function firstBranches(text: string): string {
  const isSkipped: boolean[] = [];
  return text.replace(/^.+$/gm, (line) => {
    const directive = /^\s*#\s*(if|elif|else|endif|pragma|nullable|region|endregion)\b/.exec(line)?.[1];
    if (directive === 'if') isSkipped.push(false);
    else if (directive === 'endif') isSkipped.pop();
    else if (directive?.startsWith('el')) isSkipped.splice(-1, 1, true);
    return directive || isSkipped.includes(true) ? '' : line;
  });
}

export const jvm: Ecosystem = { outline, resolver, projects: jvmProjects };
export const dotnet: Ecosystem = { parseable: firstBranches, outline, resolver, projects: dotnetProjects };
export const php: Ecosystem = {
  outline: (root, text) => outlineWith(PHP, root, text),
  resolver,
  projects: composerProjects,
};
