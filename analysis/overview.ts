// From the packages in a folder to one answer for the whole of it.
import { shellWord } from '../common/shell-word.ts';
import type { Analysis, Commands, Project } from './analysis.ts';
import { indexBy, unique } from './collections.ts';
import type { DetectedProject, Source } from './ecosystem.ts';
import { sourcesOf } from './graph.ts';
import { ECOSYSTEMS } from './languages.ts';
import { isAuxiliary, testFolderOf } from './roles.ts';
import { isInside, type Tree } from './tree.ts';
import { abridged, clipped, counted } from './wording.ts';

export interface Overview extends Pick<
  Analysis,
  'name' | 'kind' | 'package_manager' | 'commands' | 'projects' | 'dependencies' | 'entry_points' | 'leftovers'
> {
  testFramework: string | null;
}

/** Those of the language with most files come first. A package among fixtures or examples is not one. */
function detect(tree: Tree, sources: ReadonlyMap<string, Source>): DetectedProject[] {
  return ECOSYSTEMS.map((ecosystem) => ({ ecosystem, own: sourcesOf(ecosystem, sources) }))
    .sort((a, b) => b.own.size - a.own.size)
    .flatMap(({ ecosystem, own }) => ecosystem.projects(tree, own))
    .filter(({ path }) => path === '.' || !(isAuxiliary(`${path}/`) || testFolderOf(`${path}/`)));
}

function makeTarget(tree: Tree, name: string): string | null {
  const rule = new RegExp(`^${name}\\s*:(?!=)`, 'm');
  return name !== 'install' && rule.test(tree.text('Makefile')) ? `make ${name}` : null;
}

function outermostOf(projects: readonly DetectedProject[]): DetectedProject[] {
  return projects.filter(({ path }) => !projects.some((other) => other.path !== path && isInside(path, other.path)));
}

/** Where the top has no way to test, the packages inside it give theirs, and what they need installed. */
function testedInside(
  tree: Tree,
  detected: readonly DetectedProject[],
  outermost: readonly DetectedProject[],
): DetectedProject[] {
  if (makeTarget(tree, 'test') || outermost.some(({ commands }) => commands.test)) return [];
  return outermostOf(detected.filter(({ commands }) => commands.test)).map((project) => {
    const isMember = outermost.some(
      ({ kind, path, package_manager }) =>
        kind === 'monorepo' && package_manager === project.package_manager && isInside(project.path, path),
    );
    const { install, test } = project.commands;
    return { ...project, commands: { install: isMember ? null : install, build: null, test, lint: null } };
  });
}

function commandsOf(tree: Tree, projects: readonly Project[]): Commands {
  const joined = (name: keyof Commands): string | null => {
    const parts = projects.flatMap(({ path, commands: { [name]: command } }) => {
      if (command === null) return [];
      return path === '.' ? command : `(cd ${shellWord(path.replace(/^-/, './-'))} && ${command})`;
    });
    return parts.join(' && ') || makeTarget(tree, name);
  };
  return { install: joined('install'), build: joined('build'), test: joined('test'), lint: joined('lint') };
}

export function overviewOf(tree: Tree, sources: ReadonlyMap<string, Source>): Overview {
  const detected = detect(tree, sources);
  const outermost = outermostOf(detected);
  const commanded = [...outermost, ...testedInside(tree, detected, outermost)];
  const several = unique(outermost.map(({ path }) => path)).length > 1;
  const [main] = outermost;
  const programs = [...sources.values()].filter(
    (source) => source.main && source.role === 'module' && !isAuxiliary(source.path),
  );
  const declared = unique(detected.flatMap(({ entry_points }) => entry_points));
  const dependencies = detected.flatMap((project) => project.dependencies);
  return {
    name: several ? null : (main?.name ?? null),
    kind: tree.has('layout/theme.liquid') ? 'Shopify theme' : several ? 'monorepo' : (main?.kind ?? null),
    package_manager: outermost.find((project) => project.package_manager)?.package_manager ?? null,
    commands: commandsOf(tree, commanded),
    projects: detected.map(({ path, name, kind, package_manager, commands, test_framework, entry_points }) => ({
      path,
      name,
      kind,
      package_manager,
      commands,
      test_framework,
      entry_points,
    })),
    dependencies: [...indexBy(dependencies, ({ manifest, name }) => [`${manifest} ${name}`]).values()].map(
      ([first]) => first!,
    ),
    entry_points: declared.length > 0 ? declared : programs.map(({ path }) => path),
    testFramework: [...outermost, ...detected].find((project) => project.test_framework)?.test_framework ?? null,
    leftovers: unique(commanded.flatMap(({ leftovers }) => leftovers)),
  };
}

/** A few lines for a coding agent's first message. Empty where nothing is known. */
export function summarize(analysis: Analysis): string {
  const { name, kind, languages, package_manager, commands, entry_points, test_layout: tests, modules } = analysis;
  const needed = [
    ...new Set(analysis.dependencies.filter(({ development }) => !development).map((entry) => entry.name)),
  ];
  const facts: [string, string | null][] = [
    ['Project', [name, kind, package_manager && `managed with ${package_manager}`].filter(Boolean).join(', ')],
    [
      'Languages',
      abridged(
        languages.map((language) => `${language.name} (${counted(language.files, 'file')})`),
        5,
      ),
    ],
    ['Install', commands.install],
    ['Build', commands.build],
    ['Test', commands.test],
    ['Lint', commands.lint],
    ['Entry points', abridged(entry_points, 5)],
    ['Depends on', abridged(needed, 10)],
    ['Tests', tests.files > 0 ? describeTests(tests) : null],
    ['Modules', modules.length > 0 ? `${modules.length}, of which ${analysis.untested.length} untested` : null],
  ];
  return facts.flatMap(([label, fact]) => (fact ? [`${label}: ${clipped(fact, 300)}`] : [])).join('\n');
}

function describeTests({ files, framework, folders, patterns }: Analysis['test_layout']): string {
  const where = folders.length > 0 ? ` in ${abridged(folders, 3)}` : '';
  return `${counted(files, 'file')}${where} (${abridged(patterns, 3)})${framework ? `, run by ${framework}` : ''}`;
}
