// Public names are `pub` items and `pub use`. Imports are `mod`, `use` and written-out paths, across a workspace's
// crates. Code that is only for tests adds neither.
import { basename, dirname, join } from 'node:path/posix';
import type { Dependency, ProjectKind } from '../analysis.ts';
import { memoize, unique } from '../collections.ts';
import type { DetectedProject, Ecosystem, Import, Resolver, Source } from '../ecosystem.ts';
import { dig, entriesAt, stringsAt, textAt, type Tree } from '../tree.ts';
import { outline } from './outline.ts';

export const rust: Ecosystem = { outline, resolver, projects };

/** The file of a `mod name;`. It lies beside a crate root or a mod.rs, and below any other file. */
function findChild(parent: string, entry: Import, sources: ReadonlyMap<string, Source>): string | undefined {
  const folder = dirname(parent);
  if (entry.from.endsWith('.rs')) return [join(folder, entry.from)].find((file) => sources.has(file));
  const folders = /^(mod|lib|main)\.rs$/.test(basename(parent)) ? [folder] : [parent.slice(0, -3), folder];
  return folders
    .map((base) => join(base, ...(entry.scope ?? []), entry.from.replace(/^r#/, '')))
    .flatMap((base) => [`${base}.rs`, `${base}/mod.rs`])
    .find((file) => file !== parent && sources.has(file));
}

/** Each file's place in its crate: the crate's root file, then module names. */
function addresses(sources: ReadonlyMap<string, Source>): (file: string) => string[] {
  const parents = new Map<string, { file: string; names: string[] }>();
  for (const { path, imports } of sources.values()) {
    for (const entry of imports.filter(({ form }) => form === 'child')) {
      const child = findChild(path, entry, sources);
      if (child && (!parents.has(child) || basename(path) === 'lib.rs')) {
        parents.set(child, { file: path, names: [...(entry.scope ?? []), entry.as!] });
      }
    }
  }
  return memoize((file) => {
    const [names, seen] = [[] as string[], new Set<string>()];
    while (parents.has(file) && !seen.has(file)) {
      seen.add(file);
      names.unshift(...parents.get(file)!.names);
      file = parents.get(file)!.file;
    }
    return [file, ...names];
  });
}

function resolver(tree: Tree, sources: ReadonlyMap<string, Source>): Resolver {
  const addressOf = addresses(sources);
  const files = new Map([...sources.keys()].map((file) => [addressOf(file).join('::'), file]));
  const libraries = new Map(
    tree.named('Cargo.toml').map((file) => {
      const name = textAt(tree.settings(file), 'lib', 'name') ?? textAt(tree.settings(file), 'package', 'name');
      return [name?.replaceAll('-', '_'), libraryRoot(tree, file)];
    }),
  );

  const absolute = (source: Source, entry: Import): string[] => {
    const here = [...addressOf(source.path), ...(entry.scope ?? [])];
    const [first = '', ...rest] = entry.from.split('::');
    if (first === 'crate') return [here[0]!, ...rest];
    if (first === 'self' || first === 'super') {
      const names = [first, ...rest].filter((name) => name !== 'self');
      const ups = names.filter((name) => name === 'super').length;
      return [...here.slice(0, Math.max(1, here.length - ups)), ...names.slice(ups)];
    }
    if (files.has([...here, first].join('::'))) return [...here, first, ...rest];
    if (libraries.has(first)) return [libraries.get(first)!, ...rest];
    // `use crate::money;` and then `money::add()`.
    const brought = source.imports.find(
      ({ as, form, from }) => as === first && !form && !`${from}::`.startsWith(`${first}::`),
    );
    return brought && entry.form === 'mention' ? [...absolute(source, brought), ...rest] : [];
  };

  return (source, entry) => {
    if (entry.form === 'child') {
      const child = findChild(source.path, entry, sources);
      return child ? [{ path: child, names: [] }] : [];
    }
    const address = absolute(source, entry);
    for (let length = address.length; length > 0; length--) {
      const file = files.get(address.slice(0, length).join('::'));
      if (file) return [{ path: file, names: address.slice(length, length + 1) }];
    }
    return [];
  };
}

const WEB_FRAMEWORKS = ['axum', 'actix-web', 'rocket', 'warp', 'tonic'];

function libraryRoot(tree: Tree, manifest: string): string {
  return join(dirname(manifest), textAt(tree.settings(manifest), 'lib', 'path') ?? 'src/lib.rs');
}

function dependenciesOf(tree: Tree, manifest: string): Dependency[] {
  const settings = tree.settings(manifest);
  const tables = [settings, settings.workspace, ...entriesAt(settings, 'target').map(([, target]) => target)];
  return ['dependencies', 'build-dependencies', 'dev-dependencies'].flatMap((key) =>
    tables
      .flatMap((table) => entriesAt(table, key))
      .filter(([, detail]) => !dig(detail, 'path') && !dig(detail, 'workspace'))
      .map(([name, detail]) => ({
        name: textAt(detail, 'package') ?? name,
        version: textAt(detail) ?? textAt(detail, 'version'),
        development: key === 'dev-dependencies',
        manifest,
      })),
  );
}

function kindOf(programs: readonly string[], dependencies: readonly Dependency[]): ProjectKind {
  if (programs.length === 0) return 'library';
  const serves = dependencies.some(({ name, development }) => !development && WEB_FRAMEWORKS.includes(name));
  return serves ? 'web service' : 'command-line tool';
}

function projects(tree: Tree): DetectedProject[] {
  return tree.named('Cargo.toml').map((file) => {
    const [settings, folder] = [tree.settings(file), dirname(file)];
    const declared = entriesAt(settings, 'bin').flatMap(([, program]) => stringsAt(program, 'path'));
    const programs = [
      ...['src/main.rs', ...declared].map((program) => join(folder, program)),
      ...tree.filesIn(join(folder, 'src/bin'), /\.rs$/),
    ].filter((program) => tree.has(program));
    const dependencies = dependenciesOf(tree, file);

    const scope = stringsAt(settings, 'workspace', 'members').length > 0 ? ' --workspace' : '';
    return {
      path: folder,
      name: textAt(settings, 'package', 'name'),
      kind: !settings.package && settings.workspace ? 'monorepo' : kindOf(programs, dependencies),
      package_manager: 'cargo',
      commands: {
        install: 'cargo fetch',
        build: `cargo build${scope}`,
        test: `cargo test${scope}`,
        lint: `cargo clippy${scope} -- -D warnings`,
      },
      test_framework: 'cargo test',
      entry_points: unique([libraryRoot(tree, file), ...programs].filter((entry) => tree.has(entry))),
      dependencies,
      leftovers: ['target/', ...(tree.closest(folder, 'Cargo.lock') ? [] : ['Cargo.lock'])],
    };
  });
}
