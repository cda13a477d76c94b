import type { Dependency } from '../analysis.ts';
import { unique } from '../collections.ts';
import type { DetectedProject, Source } from '../ecosystem.ts';
import { basename, dirname, isInside, join, type Tree } from '../tree.ts';

const REQUIREMENT = /(?:['"]|%q<)([\w.-]+)['">](?:\.freeze)?((?:\s*,\s*\[?\s*['"][^'"]*['"](?:\.freeze)?)*)/.source;

export function projectFolders(tree: Tree): string[] {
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

function projectAt(tree: Tree, folder: string, sources: readonly Source[]): DetectedProject {
  const [gemspec] = tree.filesIn(folder, /\.gemspec$/);
  const name = gemspec
    ? (/\.name\s*=\s*['"]([^'"]+)/.exec(tree.text(gemspec))?.[1] ?? basename(gemspec, '.gemspec'))
    : null;
  const dependencies = [...(gemspec ? fromGemspec(tree, gemspec) : []), ...fromGemfile(tree, join(folder, 'Gemfile'))];
  const uses = (gem: string): boolean =>
    dependencies.some((entry) => entry.name === gem || entry.name.startsWith(`${gem}-`));
  const tests = sources.filter(({ path, role }) => role !== 'module' && isInside(path, folder));
  const requires = (library: string): boolean =>
    tests.some(({ imports }) => imports.some(({ from }) => from.startsWith(library)));
  const bundled = tree.has(folder, 'Gemfile');
  const exec = bundled ? 'bundle exec ' : '';
  const rails = tree.has(folder, 'config/application.rb');
  const rspec = uses('rspec') || (tests.some(({ path }) => path.endsWith('_spec.rb')) && !requires('minitest'));
  const rake = /TestTask|task\W+test\b/.test(tree.text(folder, 'Rakefile'));
  const everyTest = `ruby -Ilib -Itest -e 'Dir["{test,spec}/**/{test_*,*_test,spec_*,*_spec}.rb"].each { |file| require "./#{file}" }'`;
  const otherTests = rails ? 'bin/rails test' : rake ? `${exec}rake test` : tests.length > 0 ? exec + everyTest : null;
  const programs = [
    ...tree.filesIn(join(folder, 'exe')),
    ...(gemspec ? tree.filesIn(join(folder, 'bin'), /^(?!console|setup|test|rake)/) : []),
  ];
  const libraries = name ? [`lib/${name}.rb`, `lib/${name.replaceAll('-', '/')}.rb`] : [];
  const rack = tree.has(folder, 'config.ru');
  return {
    path: folder,
    name,
    kind: rails
      ? 'web application'
      : programs.some((file) => !name || basename(file) === name)
        ? 'command-line tool'
        : gemspec
          ? 'library'
          : rack
            ? 'web service'
            : 'application',
    package_manager: bundled ? 'bundler' : gemspec ? 'gem' : null,
    commands: {
      install: bundled ? 'bundle install' : null,
      build: gemspec && /^[\w.-]+$/.test(basename(gemspec)) ? `gem build ${basename(gemspec)}` : null,
      test: rspec ? `${exec}rspec` : otherTests,
      lint: uses('standard')
        ? `${exec}standardrb`
        : uses('rubocop') || tree.has(folder, '.rubocop.yml')
          ? `${exec}rubocop`
          : null,
    },
    test_framework: rspec ? 'rspec' : requires('test/unit') ? 'test-unit' : otherTests && 'minitest',
    entry_points: unique([
      ...[...libraries, 'config.ru'].map((file) => join(folder, file)).filter((file) => tree.has(file)),
      ...programs,
    ]),
    dependencies,
    leftovers: tree.has(folder, 'Gemfile.lock') ? [] : ['Gemfile.lock'],
  };
}

export function projects(tree: Tree, sources: ReadonlyMap<string, Source>): DetectedProject[] {
  const [all, marked] = [[...sources.values()], projectFolders(tree)];
  const implied = all.some(({ role }) => role === 'test') ? ['.'] : [];
  return (marked.length > 0 ? marked : implied).map((folder) => projectAt(tree, folder, all));
}
