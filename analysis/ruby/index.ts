// Public names are classes, modules and constants, by their full names, and top-level methods.
// Imports are `require`, `require_relative` and `autoload`, and under Zeitwerk each constant that a file names.
import { basename, dirname, join } from 'node:path/posix';
import { shellWord } from '../../common/shell-word.ts';
import type { Dependency, ProjectKind } from '../analysis.ts';
import { indexBy, memoize, unique } from '../collections.ts';
import type { DetectedProject, Ecosystem, Import, Resolver, Source } from '../ecosystem.ts';
import { isInside, type Tree, upwards } from '../tree.ts';
import { outline, qualified } from './outline.ts';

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

const REQUIREMENT = /(?:['"]|%q<)([\w.-]+)['">](?:\.freeze)?((?:\s*,\s*\[?\s*['"][^'"]*['"](?:\.freeze)?)*)/.source;

function projectFolders(tree: Tree): string[] {
  return unique([...tree.named('Gemfile'), ...tree.paths.filter((file) => file.endsWith('.gemspec'))].map(dirname));
}

function dependency(match: readonly string[], manifest: string, development: boolean): Dependency {
  const versions = [...match[2]!.matchAll(/['"]([^'"]*)['"]/g)].map((version) => version[1]);
  return { name: match[1]!, version: versions.join(', ') || null, development, manifest };
}

function fromGemspec(tree: Tree, file: string): Dependency[] {
  const calls = tree.text(file).matchAll(new RegExp(`^[^#\\n]*\\.add_\\w*dependency[( ]\\s*${REQUIREMENT}`, 'gm'));
  return [...calls].map((call) => dependency(call, file, call[0].includes('add_development')));
}

function fromGemfile(tree: Tree, file: string): Dependency[] {
  const text = tree.text(file);
  const isForDevelopment = (line: string): boolean => /\bgroups?\b.*\b(development|test)\b/.test(line);
  // Beside a gemspec, the Gemfile holds only what development needs.
  const blocks = [/^gemspec\b/m.test(text)];
  return text.split('\n').flatMap((line) => {
    if (/\bdo\s*(\|.*\|)?\s*(#.*)?$|^\s*(if|unless|case)\b/.test(line)) blocks.push(isForDevelopment(line));
    else if (/^\s*end\b/.test(line) && blocks.length > 1) blocks.pop();
    const call = new RegExp(`^\\s*gem[( ]\\s*${REQUIREMENT}`).exec(line);
    return call ? [dependency(call, file, blocks.includes(true) || isForDevelopment(line))] : [];
  });
}

const EVERY_TEST = `ruby -Ilib -Itest -e 'Dir["{test,spec}/**/{test_*,*_test,spec_*,*_spec}.rb"].each { |file| require "./#{file}" }'`;

function uses(dependencies: readonly Dependency[], gem: string): boolean {
  return dependencies.some(({ name }) => name === gem || name.startsWith(`${gem}-`));
}

/** How the tests run, or else null for both. */
function testing(
  tree: Tree,
  folder: string,
  tests: readonly Source[],
  dependencies: readonly Dependency[],
): { framework: string | null; command: string | null } {
  const requires = (library: string): boolean =>
    tests.some(({ imports }) => imports.some(({ from }) => from.startsWith(library)));
  const hasSpecs = tests.some(({ path }) => path.endsWith('_spec.rb')) && !requires('minitest');
  if (uses(dependencies, 'rspec') || hasSpecs) return { framework: 'rspec', command: 'rspec' };
  const framework = requires('test/unit') ? 'test-unit' : 'minitest';
  if (tree.has(folder, 'config/application.rb')) return { framework, command: 'rails test' };
  if (/TestTask|task\W+test\b/.test(tree.text(folder, 'Rakefile'))) return { framework, command: 'rake test' };
  return tests.length > 0 ? { framework, command: EVERY_TEST } : { framework: null, command: null };
}

function linter(tree: Tree, folder: string, dependencies: readonly Dependency[]): string | null {
  if (uses(dependencies, 'standard')) return 'standardrb';
  return uses(dependencies, 'rubocop') || tree.has(folder, '.rubocop.yml') ? 'rubocop' : null;
}

function kindOf(tree: Tree, folder: string, gem: string | null, programs: readonly string[]): ProjectKind {
  if (tree.has(folder, 'config/application.rb')) return 'web application';
  if (programs.some((file) => !gem || basename(file) === gem)) return 'command-line tool';
  if (gem) return 'library';
  return tree.has(folder, 'config.ru') ? 'web service' : 'application';
}

function projectAt(tree: Tree, folder: string, sources: readonly Source[]): DetectedProject {
  const [gemspec] = tree.filesIn(folder, /\.gemspec$/);
  const name = gemspec
    ? (/\.name\s*=\s*['"]([^'"]+)/.exec(tree.text(gemspec))?.[1] ?? basename(gemspec, '.gemspec'))
    : null;
  const dependencies = [...(gemspec ? fromGemspec(tree, gemspec) : []), ...fromGemfile(tree, join(folder, 'Gemfile'))];
  const tests = sources.filter(({ path, role }) => role !== 'module' && isInside(path, folder));
  const { framework, command } = testing(tree, folder, tests, dependencies);
  const bundled = tree.has(folder, 'Gemfile');
  const inBundle = (tool: string | null): string | null => (tool && bundled ? `bundle exec ${tool}` : tool);
  const programs = [
    ...tree.filesIn(join(folder, 'exe')),
    ...(gemspec ? tree.filesIn(join(folder, 'bin'), /^(?!console|setup|test|rake)/) : []),
  ];
  const libraries = name ? [`lib/${name}.rb`, `lib/${name.replaceAll('-', '/')}.rb`] : [];
  const loaded = [...libraries, 'config.ru'].map((file) => join(folder, file)).filter((file) => tree.has(file));
  return {
    path: folder,
    name,
    kind: kindOf(tree, folder, name, programs),
    package_manager: bundled ? 'bundler' : name && 'gem',
    commands: {
      install: bundled ? 'bundle install' : null,
      build: gemspec ? `gem build ${shellWord(basename(gemspec))}` : null,
      test: inBundle(command),
      lint: inBundle(linter(tree, folder, dependencies)),
    },
    test_framework: framework,
    entry_points: unique([...loaded, ...programs]),
    dependencies,
    leftovers: tree.has(folder, 'Gemfile.lock') ? [] : ['Gemfile.lock'],
  };
}

function projects(tree: Tree, sources: ReadonlyMap<string, Source>): DetectedProject[] {
  const [all, marked] = [[...sources.values()], projectFolders(tree)];
  const implied = all.some(({ role }) => role === 'test') ? ['.'] : [];
  return (marked.length > 0 ? marked : implied).map((folder) => projectAt(tree, folder, all));
}
