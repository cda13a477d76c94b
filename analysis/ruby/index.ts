import { basename, dirname, join } from 'node:path/posix';
import { indexBy, memoize, unique } from '../collections.ts';
import type { Ecosystem, Import, Resolver, Source } from '../ecosystem.ts';
import { type Tree, upwards } from '../tree.ts';
import { outline, qualified } from './outline.ts';
import { projectFolders, projects } from './projects.ts';

export const ruby: Ecosystem = { outline, resolver, projects };

/** Finds the file that defines a constant, looking outwards from where it is named, as Ruby does. */
function constantFinder(sources: ReadonlyMap<string, Source>): (entry: Import) => string | undefined {
  const modules = [...sources.values()].filter(({ role }) => role === 'module');
  const definers = indexBy(modules, ({ definitions }) =>
    unique(definitions.filter(({ kind }) => kind !== 'method' && kind !== 'function').map(qualified)),
  );
  // Many files may open one module. Its home is the one named after it.
  const homeOf = memoize((name) => {
    const files = definers.get(name)!.map(({ path }) => path);
    const expected = name.split('::').at(-1)!.toLowerCase().replaceAll('_', '');
    return files.length === 1 ? files[0] : files.find((file) => basename(file, '.rb').replaceAll('_', '') === expected);
  });
  return ({ from, scope = [] }) => {
    const parts = from.split('::').filter(Boolean);
    for (let length = parts.length; length > 0; length--) {
      for (let depth = from.startsWith('::') ? 0 : scope.length; depth >= 0; depth--) {
        const name = [...scope.slice(0, depth), ...parts.slice(0, length)].join('::');
        if (definers.has(name)) return homeOf(name);
      }
    }
    return undefined;
  };
}

function resolver(tree: Tree, sources: ReadonlyMap<string, Source>): Resolver {
  const projects = unique(['.', ...projectFolders(tree)]);
  const loadPath = memoize((folder) =>
    unique([...upwards(folder).filter((above) => projects.includes(above)), ...projects]).flatMap((project) =>
      ['lib', 'test', 'spec', '.'].map((inner) => join(project, inner)),
    ),
  );
  const findConstant = constantFinder(sources);
  // Under Zeitwerk, as in Rails, naming a constant is what loads its file.
  const autoloads = [...sources.values()].some(({ imports }) =>
    imports.some(({ from, form }) => !form && /^(zeitwerk|rails(\/all)?)$/.test(from)),
  );

  const find = (source: Source, entry: Import): string | undefined => {
    if (entry.form === 'child') return findConstant(entry);
    if (entry.form === 'mention') return autoloads || source.role !== 'module' ? findConstant(entry) : undefined;
    const folder = dirname(source.path);
    return (entry.form === 'relative' ? [folder] : loadPath(folder))
      .map((base) => `${join(base, entry.from.replace(/\.rb$/, ''))}.rb`)
      .find((file) => sources.has(file));
  };
  return (source, entry) => {
    const file = find(source, entry);
    return file ? [{ path: file, names: [] }] : [];
  };
}
