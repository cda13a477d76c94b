import { dirname, join } from 'node:path/posix';
import type { JsonObject } from '../../common/json.ts';
import type { Commands, Dependency, ProjectKind } from '../analysis.ts';
import { unique } from '../collections.ts';
import type { DetectedProject, Source } from '../ecosystem.ts';
import { entriesAt, isInside, stringsAt, textAt, type Tree, upwards } from '../tree.ts';
import { findFile, findInPackage, findTarget } from './files.ts';
import { workspacePackages } from './resolver.ts';

const LOCK_FILES = [
  ['pnpm-lock.yaml', 'pnpm', 'pnpm install --frozen-lockfile'],
  ['yarn.lock', 'yarn', 'yarn install --frozen-lockfile'],
  ['bun.lock', 'bun', 'bun install --frozen-lockfile'],
  ['bun.lockb', 'bun', 'bun install --frozen-lockfile'],
  ['package-lock.json', 'npm', 'npm ci'],
  ['npm-shrinkwrap.json', 'npm', 'npm ci'],
] as const;

const FRAMEWORKS: [ProjectKind, string[]][] = [
  ['desktop application', ['electron']],
  ['mobile application', ['react-native', 'expo']],
  ['web application', ['next', 'nuxt', 'astro', '@sveltejs/kit', '@angular/core', 'react-dom', 'vue', 'svelte']],
  ['web service', ['express', 'fastify', 'koa', 'hono', '@nestjs/core', '@hapi/hapi']],
];
const TEST_FRAMEWORKS = ['vitest', 'jest', 'mocha', 'ava', 'tap', 'tape', 'jasmine', '@playwright/test', 'cypress'];

function installer(tree: Tree, folder: string): { manager: string; install: string } {
  for (const above of upwards(folder)) {
    const declared = /^(npm|pnpm|yarn|bun)@/.exec(
      textAt(tree.settings(above, 'package.json'), 'packageManager') ?? '',
    )?.[1];
    const lock = LOCK_FILES.find(([file, manager]) => tree.has(above, file) && manager === (declared ?? manager));
    if (lock?.[1] === 'yarn' && tree.has(above, '.yarnrc.yml'))
      return { manager: 'yarn', install: 'yarn install --immutable' };
    if (lock) return { manager: lock[1], install: lock[2] };
    const manager = declared ?? (tree.has(above, 'pnpm-workspace.yaml') ? 'pnpm' : 'npm');
    if (manager !== 'npm') return { manager, install: `${manager} install` };
  }
  return { manager: 'npm', install: 'npm install --no-package-lock' };
}

function commandsOf(tree: Tree, folder: string, manager: string, uses: Set<string>): Omit<Commands, 'install'> {
  const manifest = tree.settings(folder, 'package.json');
  const script = (...names: string[]): string | undefined => {
    const name = names.find((key) => !/^$|no test specified/.test(textAt(manifest, 'scripts', key) ?? ''));
    if (name === undefined) return undefined;
    return name === 'test' && manager !== 'bun' ? `${manager} test` : `${manager} run ${name}`;
  };
  const members = isMonorepo(tree, folder) ? tree.named('package.json').filter((file) => isInside(file, folder)) : [];
  const everywhere = (name: string): string | undefined => {
    if (!members.some((file) => dirname(file) !== folder && textAt(tree.settings(file), 'scripts', name)))
      return undefined;
    if (manager === 'pnpm') return `pnpm --recursive --if-present run ${name}`;
    return manager === 'npm' ? `npm run ${name} --workspaces --if-present` : undefined;
  };
  const runner = { pnpm: 'pnpm exec', yarn: 'yarn', bun: 'bunx' }[manager] ?? 'npx';
  const tool = (name: string, command: string): string | undefined =>
    uses.has(name) ? `${runner} ${command}` : undefined;
  const builtIn = uses.has('node:test') ? 'node --test' : undefined;
  return {
    build:
      script('build', 'compile') ??
      everywhere('build') ??
      (tree.has(folder, 'tsconfig.json') ? tool('typescript', 'tsc') : null) ??
      null,
    test:
      script('test', 'test:unit') ??
      everywhere('test') ??
      tool('vitest', 'vitest run') ??
      tool('jest', 'jest') ??
      tool('mocha', 'mocha') ??
      builtIn ??
      null,
    lint:
      script('lint', 'eslint') ??
      everywhere('lint') ??
      tool('eslint', 'eslint .') ??
      tool('@biomejs/biome', 'biome lint .') ??
      tool('xo', 'xo') ??
      tool('standard', 'standard') ??
      null,
  };
}

function isMonorepo(tree: Tree, folder: string): boolean {
  return (
    tree.settings(folder, 'package.json').workspaces !== undefined ||
    /^packages:/m.test(tree.text(folder, 'pnpm-workspace.yaml'))
  );
}

function kindOf(manifest: JsonObject, dependencies: readonly Dependency[]): ProjectKind {
  if (manifest.bin) return 'command-line tool';
  const runs = textAt(manifest, 'scripts', 'start') !== null;
  if (manifest.exports || manifest.types || (manifest.files && !runs)) return 'library';
  const framework = FRAMEWORKS.find(([kind, names]) =>
    dependencies.some(({ name, development }) => names.includes(name) && (!development || kind !== 'web service')),
  );
  return framework?.[0] ?? (runs || manifest.private ? 'application' : 'library');
}

function entryPoints(tree: Tree, folder: string, sources: ReadonlyMap<string, Source>): string[] {
  const manifest = tree.settings(folder, 'package.json');
  const exists = (file: string): boolean => sources.has(file);
  const subpaths = entriesAt(manifest, 'exports')
    .map(([key]) => key)
    .filter((key) => /^\.\/[^*]+$/.test(key));
  const started = /\S+\.[cm]?[jt]s\b/.exec(textAt(manifest, 'scripts', 'start') ?? '') ?? [];
  const declared = [
    ...['.', ...subpaths].map((subpath) => findInPackage(tree, folder, subpath, exists)),
    ...[...stringsAt(manifest, 'bin'), ...started].map((target) =>
      findTarget(folder, [target], (file) => tree.has(file)),
    ),
  ].filter((file) => file !== undefined);
  const usual = ['src/main', 'server', 'app'].flatMap((name) => findFile(join(folder, name), exists) ?? []);
  return unique(declared.length > 0 ? declared : usual.slice(0, 1));
}

export function projects(tree: Tree, sources: ReadonlyMap<string, Source>): DetectedProject[] {
  const local = workspacePackages(tree);
  const builtInTests = [...sources.values()].filter(({ imports }) => imports.some(({ from }) => from === 'node:test'));
  return tree.named('package.json').map((file) => {
    const [manifest, folder] = [tree.settings(file), dirname(file)];
    const dependencies = ['dependencies', 'peerDependencies', 'optionalDependencies', 'devDependencies']
      .flatMap((key) =>
        entriesAt(manifest, key).map(([name, version]) => ({
          name,
          version: textAt(version),
          development: key === 'devDependencies',
          manifest: file,
        })),
      )
      .filter(({ name }) => !local.has(name));
    const uses = new Set(dependencies.map(({ name }) => name));
    const testScript = textAt(manifest, 'scripts', 'test') ?? '';
    if (/\bnode\b.* --test\b/.test(testScript) || builtInTests.some(({ path }) => isInside(path, folder)))
      uses.add('node:test');
    const { manager, install } = installer(tree, folder);
    const frameworks = [...TEST_FRAMEWORKS, 'node:test'];
    return {
      path: folder,
      name: textAt(manifest, 'name'),
      kind: isMonorepo(tree, folder) ? 'monorepo' : kindOf(manifest, dependencies),
      package_manager: manager,
      commands: { install, ...commandsOf(tree, folder, manager, uses) },
      test_framework:
        frameworks.find((name) => testScript.split(' ').includes(name)) ??
        frameworks.find((name) => uses.has(name)) ??
        null,
      entry_points: entryPoints(tree, folder, sources),
      dependencies,
      leftovers: ['node_modules/'],
    };
  });
}
