import { dirname, join } from 'node:path/posix';
import { memoize, unique } from '../collections.ts';
import { namesTaken, type Resolver, type Source } from '../ecosystem.ts';
import { entriesAt, stringsAt, type Tree, upwards } from '../tree.ts';

/** The folders that a project puts on the module search path. */
export function searchPath(tree: Tree, folder: string): string[] {
  const { tool } = tree.settings(folder, 'pyproject.toml');
  const declared = [
    ...stringsAt(tool, 'setuptools', 'package-dir', ''),
    ...stringsAt(tool, 'setuptools', 'packages', 'find', 'where'),
    ...stringsAt(tool, 'pytest', 'ini_options', 'pythonpath'),
    ...entriesAt(tool, 'poetry', 'packages').flatMap(([, entry]) => stringsAt(entry, 'from')),
  ];
  return unique([...declared, 'src', '.', 'lib'].map((inner) => join(folder, inner, '.')));
}

/** The file of a dotted module name below a folder. */
export function findModule(folder: string, dotted: string, sources: ReadonlyMap<string, Source>): string | undefined {
  const base = join(folder, ...dotted.split('.'));
  return [join(base, '__init__.py'), ...(dotted ? [`${base}.py`] : [])].find((file) => sources.has(file));
}

export function resolver(tree: Tree, sources: ReadonlyMap<string, Source>): Resolver {
  const projects = unique(['.', ...tree.named('pyproject.toml', 'setup.py', 'setup.cfg', 'manage.py').map(dirname)]);
  const pathOf = memoize((folder) => searchPath(tree, folder));
  const rootsFor = memoize((folder) => {
    const above = upwards(folder);
    // A script sees its own folder. A package's module sees the folder that holds the package, and not its siblings.
    const top = above.findLast((inner) => inner !== '.' && sources.has(join(inner, '__init__.py')));
    const enclosing = above.filter((inner) => projects.includes(inner));
    return unique([top ? dirname(top) : folder, ...[...enclosing, ...projects].flatMap(pathOf)]);
  });

  return (source, entry) => {
    const dots = /^\.*/.exec(entry.from)![0].length;
    const [folder, dotted] = [dirname(source.path), entry.from.slice(dots)];
    // Any module's imports can be imported from it, but only a package's are meant to be.
    const reexported = entry.reexported === true && source.path.endsWith('__init__.py');
    for (const root of dots > 0 ? [join(folder, '../'.repeat(dots - 1), '.')] : rootsFor(folder)) {
      const submodule = entry.name && findModule(root, `${dotted}.${entry.name}`, sources);
      if (submodule) return [{ path: submodule, names: entry.members ?? [], reexported }];
      const module = findModule(root, dotted, sources);
      if (module) return [{ path: module, names: namesTaken(entry), reexported }];
    }
    return [];
  };
}
