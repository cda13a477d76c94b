import { dirname, join } from 'node:path/posix';
import type { Json } from '../../common/json.ts';
import { memoize } from '../collections.ts';
import { namesTaken, type Resolver, type Source } from '../ecosystem.ts';
import { dig, entriesAt, stringsAt, textAt, type Tree, upwards } from '../tree.ts';
import { findFile, findInPackage, findTarget, matchPattern } from './files.ts';

interface Aliases {
  baseUrl?: string;
  paths?: { map: Json; folder: string };
}

/** The folder of each package in the repository, by name. */
export function workspacePackages(tree: Tree): Map<string, string> {
  const deepestFirst = tree.named('package.json').sort((a, b) => b.length - a.length);
  return new Map(
    deepestFirst.flatMap((file) => stringsAt(tree.settings(file), 'name').map((name) => [name, dirname(file)])),
  );
}

function splitPackage(specifier: string): { name: string; subpath: string } {
  const name = /^(@[^/]*\/)?[^/]*/.exec(specifier)![0];
  return { name, subpath: `.${specifier.slice(name.length)}` };
}

/** A tsconfig's `baseUrl` and `paths`, over those of the files that it extends or refers to. */
function aliasesOf(tree: Tree, packages: Map<string, string>, file: string, seen = new Set<string>()): Aliases {
  if (seen.has(file)) return {};
  seen.add(file);
  const [config, folder] = [tree.settings(file), dirname(file)];
  const references = entriesAt(config, 'references').flatMap(([, reference]) => stringsAt(reference, 'path'));
  const inherited = [...references.filter((other) => other.endsWith('.json')), ...stringsAt(config, 'extends')].map(
    (other) => {
      const { name, subpath } = splitPackage(other);
      const base = packages.has(name) ? join(packages.get(name)!, subpath) : join(folder, other);
      const found = [base, `${base}.json`, join(base, 'tsconfig.json')].find((candidate) => tree.has(candidate));
      return found ? aliasesOf(tree, packages, found, seen) : {};
    },
  );
  const aliases = inherited.reduce((all, next) => ({ ...all, ...next }), {});
  const [baseUrl, map] = [textAt(config, 'compilerOptions', 'baseUrl'), dig(config, 'compilerOptions', 'paths')];
  if (baseUrl !== null) aliases.baseUrl = join(folder, baseUrl);
  if (map) aliases.paths = { map, folder };
  return aliases;
}

export function resolver(tree: Tree, sources: ReadonlyMap<string, Source>): Resolver {
  const exists = (file: string): boolean => sources.has(file);
  const packages = workspacePackages(tree);
  const aliasesIn = memoize((folder): Aliases => {
    const config = upwards(folder)
      .flatMap((above) => [join(above, 'tsconfig.json'), join(above, 'jsconfig.json')])
      .find((file) => tree.has(file));
    return config ? aliasesOf(tree, packages, config) : {};
  });

  const findRelative = (folder: string, specifier: string): string | undefined => {
    const target = join(folder, specifier, '.');
    if (tree.has(target) && !exists(target)) return undefined;
    const file = /(^|\/)\.{0,2}$/.test(specifier) ? undefined : findFile(target, exists);
    if (file) return file;
    return tree.has(target, 'package.json')
      ? findInPackage(tree, target, '.', exists)
      : findFile(join(target, 'index'), exists);
  };

  const findBare = (folder: string, specifier: string): string | undefined => {
    const { baseUrl, paths } = aliasesIn(folder);
    const aliased = matchPattern(paths?.map, specifier).map((target) => join(baseUrl ?? paths!.folder, target));
    const file = [...aliased, ...(baseUrl ? [join(baseUrl, specifier)] : [])]
      .map((target) => findFile(target, exists))
      .find(Boolean);
    if (file) return file;
    const manifest = specifier.startsWith('#') && tree.closest(folder, 'package.json');
    if (manifest)
      return findTarget(dirname(manifest), matchPattern(tree.settings(manifest).imports, specifier), exists);
    const { name, subpath } = splitPackage(specifier);
    return packages.has(name) ? findInPackage(tree, packages.get(name)!, subpath, exists) : undefined;
  };

  const findFrom = memoize((folder) =>
    memoize((specifier) => (/^\.\.?(\/|$)/.test(specifier) ? findRelative : findBare)(folder, specifier)),
  );

  return (source, entry) => {
    const file = findFrom(dirname(source.path))(entry.from.replace(/\?.*/, ''));
    return file ? [{ path: file, names: namesTaken(entry) }] : [];
  };
}
