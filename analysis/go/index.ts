// Public names are the capitalised ones. An import reaches every file of its package, in any module of the repository.
// The files of one package do not import each other.
import { dirname, join, relative } from 'node:path/posix';
import type { Dependency } from '../analysis.ts';
import { indexBy, memoize, unique } from '../collections.ts';
import type { DetectedProject, Ecosystem, Resolver, Source } from '../ecosystem.ts';
import { isAuxiliary } from '../roles.ts';
import type { Tree } from '../tree.ts';
import { outline } from './outline.ts';

export const go: Ecosystem = { outline, resolver, projects };

/** An import leads to every file of a package. A test leads only to those whose names it uses. */
function resolver(tree: Tree, sources: ReadonlyMap<string, Source>): Resolver {
  const modules = tree
    .named('go.mod')
    .flatMap((file) => {
      const path = modulePath(tree, file);
      return path ? [{ path, folder: dirname(file) }] : [];
    })
    .sort((a, b) => b.path.length - a.path.length);
  const packages = indexBy(sources.values(), ({ path, role }) => (role === 'module' ? [dirname(path)] : []));
  const folderOf = memoize((imported) => {
    const module = modules.find(({ path }) => `${imported}/`.startsWith(`${path}/`));
    return module && join(module.folder, imported.slice(module.path.length), '.');
  });
  const definersIn = memoize((folder) =>
    indexBy(packages.get(folder) ?? [], ({ definitions }) =>
      unique(definitions.map(({ name, owner }) => (owner ? `.${name}` : name))),
    ),
  );

  return (source, entry) => {
    if (entry.form === 'mention' && source.role === 'module') return [];
    const folder = entry.from.startsWith('.') ? join(dirname(source.path), entry.from) : folderOf(entry.from);
    if (folder === undefined) return [];
    if (source.role === 'module') {
      // A program in the package's folder, such as a generator, is no part of the package.
      return (packages.get(folder) ?? []).filter(({ main }) => !main).map(({ path }) => ({ path, names: [] }));
    }
    const [definers, mentions = []] = [definersIn(folder), source.mentions];
    const used = (entry.name === '*' ? mentions : (entry.members ?? [])).flatMap((name) => {
      const files = definers.get(name) ?? [];
      // Without types, a method can be placed only if one file alone has a method of that name.
      return name.startsWith('.') && files.length > 1 ? [] : files;
    });
    return unique(used).map(({ path }) => ({ path, names: [] }));
  };
}

function modulePath(tree: Tree, file: string): string | null {
  return /^\s*module\s+"?([^\s"]+)/m.exec(tree.text(file))?.[1] ?? null;
}

function directDependencies(tree: Tree, manifest: string): Dependency[] {
  return [...tree.text(manifest).matchAll(/^\s*require\s*(?:\(([^]*?)^\s*\)|(.*))/gm)]
    .flatMap((match) => (match[1] ?? match[2]!).split('\n'))
    .flatMap((line) => {
      const [, name, version] = /^\s*"?([^\s"]+)"?\s+(v\S+)/.exec(line) ?? [];
      return name && version && !/\/\/\s*indirect/.test(line) ? [{ name, version, development: false, manifest }] : [];
    });
}

function projects(tree: Tree, sources: ReadonlyMap<string, Source>): DetectedProject[] {
  const programs = [...sources.values()].filter(({ main, role }) => main && role === 'module');
  return tree.named('go.mod').map((file) => {
    const folder = dirname(file);
    const own = programs.filter(
      ({ path }) => tree.closest(dirname(path), 'go.mod') === file && !isAuxiliary(relative(folder, path)),
    );
    const serves = own.some(({ imports }) =>
      imports.some(({ from }) => /^net\/http$|gin-gonic|go-chi|labstack|gofiber|\/grpc$/.test(from)),
    );
    const golangci = tree.filesIn(folder, /^\.golangci\.\w+$/).length > 0;
    return {
      path: folder,
      name: modulePath(tree, file),
      kind: serves ? 'web service' : own.length > 0 ? 'command-line tool' : 'library',
      package_manager: 'go',
      commands: {
        install: 'go mod download',
        build: 'go build ./...',
        test: 'go test ./...',
        lint: golangci ? 'golangci-lint run' : 'go vet ./...',
      },
      test_framework: 'go test',
      entry_points: own.map(({ path }) => path),
      dependencies: directDependencies(tree, file),
      leftovers: [],
    };
  });
}
