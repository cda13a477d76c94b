import { dirname, join } from 'node:path/posix';
import { indexBy, memoize, unique } from '../collections.ts';
import type { Ecosystem, Resolver, Source } from '../ecosystem.ts';
import type { Tree } from '../tree.ts';
import { outline } from './outline.ts';
import { modulePath, projects } from './projects.ts';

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
